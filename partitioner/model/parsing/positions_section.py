"""The keys aperture.positions and position_unit, and the checks on a forgotten unit."""

from dataclasses import replace

import numpy as np

from beamcore.types import Floats
from partitioner.errors import InputError
from partitioner.model.geometry.aperture import Aperture
from partitioner.model.geometry.planes import fit_plane
from partitioner.model.geometry.positions import (
    ROUNDING,
    aperture_from_positions,
    last_digit,
    nearest_distances,
)
from partitioner.model.parsing import units
from partitioner.model.parsing.section import Section
from partitioner.readers.positions import Positions, read_positions
from partitioner.support import size_limits

SPACINGS = (0.01, 50.0)
# Unitless spacings outside these are far more likely metres or millimetres.
_LIKELY_SPACINGS = (0.1, 4.0)
_USUAL_SPACINGS = (0.35, 0.8)
_FLATNESS = 0.0101  # wavelengths


def forgotten_unit(pitch: float, frequency_hz: float | None) -> str | None:
    """Why a pitch that has no unit looks as if it should have one."""
    said = f"a pitch of {pitch:.3g} has no unit, so it is taken as wavelengths"
    if frequency_hz and not 0.3 <= pitch <= 1:
        for unit in ("mm", "m"):
            meant = pitch * units.wavelengths_in(unit, frequency_hz)
            if _USUAL_SPACINGS[0] <= meant <= _USUAL_SPACINGS[1]:
                return f"{said}, though in {unit} it would be {meant:.2f} wavelengths"
    return None if _LIKELY_SPACINGS[0] <= pitch <= _LIKELY_SPACINGS[1] else said


def read_positions_key(section: Section, frequency_hz: float | None) -> Aperture:
    if "spacing" in section:
        raise section.error("spacing", "cannot be used with positions; remove it")
    with section.at("positions"):
        found = _given(section)
    given = str(section.get("position_unit", ""))
    scale = section.strictly_or_as_stored(
        "positions",
        lambda: _scale(section, found, given, frequency_hz),
        lambda: units.wavelengths_in(given, frequency_hz),
    )
    with section.at("positions"):
        points, digit = _in_space(found.table) * scale, last_digit(found.table) * scale
        plane = fit_plane(points, _FLATNESS)
        if (height := np.abs(points @ plane.axes[2] - plane.height).max()) > max(
            ROUNDING, digit / 2
        ):
            section.warn(
                "positions", f"lie up to {height:.3g} wavelengths off their plane, which is ignored"
            )
        if not plane.is_xy:
            across, up = (
                "({:z.3g}, {:z.3g}, {:z.3g})".format(*axis) if len(name) > 1 else name
                for axis, name in zip(plane.axes, plane.names)
            )
            section.warn(
                "positions",
                f"are not in the x-y plane, so u is measured along {across} and v along {up}",
            )
        keep_rows = "triangular" in str(section.get("lattice")).lower() or section.files.lenient
        aperture = aperture_from_positions(points @ plane.axes[:2].T, digit, keep_rows)
    if aperture.free_positions is None:
        from scipy.spatial import KDTree

        placed = KDTree(aperture.positions + aperture.centre)
        misfits, order = placed.query(points @ plane.axes[:2].T)
        if (np.diff(order) < 0).any():
            aperture = replace(aperture, file_order=order)
        if (moved := misfits.max()) > 0.005:
            section.warn(
                "positions",
                f"are taken as a rounded lattice, which moves some by {moved:.3f} wavelengths; "
                "give more digits if they are meant as they are",
            )
    return replace(aperture, plane=plane)


def _in_space(table: Floats) -> Floats:
    return np.pad(table, ((0, 0), (0, 3 - table.shape[1])))


def _given(section: Section) -> Positions:
    if isinstance(section.get("positions"), str):
        source = section.file("positions", "positions", size_limits.TABLE_BYTES)
        found = section.strictly_or_as_stored(
            "positions", lambda: read_positions(source), lambda: read_positions(source, False)
        )
        section.files.unused_columns = (source, found.unused)
    else:
        try:
            found = Positions(np.array(section.get("positions"), float), None)
        except (ValueError, TypeError, OverflowError):
            raise section.expected("positions", "a file name or a list of [x, y]") from None
    table = found.table[:, None] if found.table.ndim == 1 else found.table
    if table.ndim != 2 or not 1 <= table.shape[1] <= 3 or not (np.abs(table) < 1e9).all():
        raise InputError("is not a table of positions; give a finite x and y for each element")
    if not 2 <= len(table) <= size_limits.GRID_CELLS:
        raise InputError(f"has {len(table)} elements; give 2 to {size_limits.GRID_CELLS:,}")
    _, firsts, counts = np.unique(table, axis=0, return_index=True, return_counts=True)
    if counts.min() == counts.max() > 1 and len(counts) > 1:
        section.warn(
            "positions",
            f"has {counts[0]} ports at each place, as a dual-polarised array has; each place is "
            "taken as one element",
        )
        table = table[np.sort(firsts)]
    return found._replace(table=table)


def _scale(section: Section, found: Positions, given: str, frequency_hz: float | None) -> float:
    """Wavelengths for each unit of the table."""
    stated = given or found.unit or ""
    if not stated and found.mentioned:
        raise InputError(
            f"mentions {found.mentioned} but gives its columns no unit; set aperture.position_unit "
            f'to "{found.mentioned}" or "wavelengths"'
        )
    scale = units.wavelengths_in(stated, frequency_hz)
    if found.unit and units.wavelengths_in(found.unit, frequency_hz) != scale:
        raise InputError(f"is in {found.unit}, but position_unit is {stated}; remove one")
    spacing = scale * float(np.median(nearest_distances(found.table)))
    low, high = SPACINGS if stated else _LIKELY_SPACINGS
    fix = 'set aperture.position_unit to "m", "mm" or "wavelengths"'
    if spacing and not low <= spacing <= high:
        raise InputError(
            f"the elements are {spacing:.3g} wavelengths apart, which suggests another unit; {fix}"
        )
    if spacing and not stated and (doubt := forgotten_unit(spacing, frequency_hz)):
        section.warn("positions", f"{doubt}; {fix}")
    return scale

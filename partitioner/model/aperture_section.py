"""The [aperture] table."""

from typing import Any

import numpy as np

from beamcore.types import Bools
from partitioner import limits
from partitioner.errors import InputError
from partitioner.model import units
from partitioner.model.aperture import Aperture
from partitioner.model.lattice import LATTICES, Lattice
from partitioner.model.outlines import OUTLINES, outline_mask
from partitioner.model.positions import aperture_from_positions, nearest_distances
from partitioner.model.section import Section
from partitioner.readers import mask as masks
from partitioner.readers.positions import read_positions

KEYS = (
    *("columns", "rows", "spacing", "lattice", "outline"),
    *("mask", "positions", "position_unit", "edge", "max_gaps"),
)
_SPACINGS = (0.01, 50.0)
# Unitless positions outside these spacings are far more likely metres or millimetres.
_LIKELY_SPACINGS = (0.1, 4.0)


def read_aperture(section: Section, frequency_hz: float | None) -> Aperture:
    shaped_by = [key for key in ("outline", "mask", "positions") if key in section]
    if len(shaped_by) > 1:
        raise section.error(shaped_by[1], f"cannot be used with {shaped_by[0]}; remove one")
    if "position_unit" in section and "positions" not in section:
        raise section.error("position_unit", "is only for a positions file; remove it")
    lattice = LATTICES[section.choice("lattice", LATTICES)]
    if "positions" in section:
        aperture = _from_positions(section, frequency_hz)
        if "lattice" in section and (
            aperture.lattice is not lattice or aperture.free_positions is not None
        ):
            raise section.error("lattice", "does not match the positions; remove it")
    else:
        aperture = Aperture(
            _mask(section, lattice), lattice, _pitches(section, lattice, frequency_hz)
        )
    for key, size in zip(("rows", "columns"), aperture.shape):
        if section.get(key, size) != size:
            raise section.expected(key, f"{size} to match the {shaped_by[0]}, or remove it")
    if not aperture.size:
        raise section.error(shaped_by[0], "leaves no element; mark at least one cell")
    aperture.mask.setflags(write=False)
    return aperture


def _mask(section: Section, lattice: Lattice) -> Bools:
    given = section.get("mask")
    if given is None:
        columns = section.integer("columns", None, 1, limits.GRID_SIDE)
        rows = section.integer("rows", None, 1, limits.GRID_SIDE)
        with section.at("columns"):
            masks.check_grid_size(rows, columns)
        return outline_mask(section.choice("outline", OUTLINES), rows, columns, lattice)
    with section.at("mask"):
        if isinstance(given, str) and "\n" not in given:
            return masks.read_mask(section.file("mask", "mask", limits.TABLE_BYTES))
        return drawn_grid(given)


def drawn_grid(given: Any) -> Bools:
    """A drawing as lines, as one string with line breaks, or as rows of 0 and 1."""
    if isinstance(given, str):
        given = given.replace("/", " ").split()
    if isinstance(given, list) and all(isinstance(line, str) for line in given):
        return masks.parse_drawing(given)
    try:
        return masks.mask_from_array(np.array(given, float))
    except InputError:
        raise
    except (ValueError, TypeError, OverflowError):
        raise InputError('is not a drawing; write rows such as [".##.", "####"]') from None


def _pitches(section: Section, lattice: Lattice, frequency_hz: float | None) -> tuple[float, float]:
    given = section.get("spacing", 0.5)
    with section.at("spacing"):
        if not isinstance(given, list):
            dx = units.wavelengths(given, frequency_hz)
            dy = dx * 3**0.5 / 2 if lattice.shear else dx
        elif len(given) == 2:
            dx, dy = (units.wavelengths(length, frequency_hz) for length in given)
        else:
            raise section.expected("spacing", "one length, or two as [dx, dy]")
    if not _SPACINGS[0] <= min(dx, dy) <= max(dx, dy) <= _SPACINGS[1]:
        raise section.expected("spacing", "{:g} to {:g} wavelengths".format(*_SPACINGS))
    return dx, dy


def _from_positions(section: Section, frequency_hz: float | None) -> Aperture:
    if "spacing" in section:
        raise section.error("spacing", "cannot be used with positions; remove it")
    unit = None
    with section.at("positions"):
        if isinstance(section.get("positions"), str):
            table, unit = read_positions(section.file("positions", "positions", limits.TABLE_BYTES))
        else:
            try:
                table = np.array(section.get("positions"), float)
            except (ValueError, TypeError, OverflowError):
                raise section.expected("positions", "a file name or a list of [x, y]") from None
        table = table[:, None] if table.ndim == 1 else table
        if table.ndim != 2 or not 1 <= table.shape[1] <= 3 or not (np.abs(table) < 1e9).all():
            raise InputError("is not a table of positions; give a finite x and y for each element")
        if not 2 <= len(table) <= limits.GRID_CELLS:
            raise InputError(f"has {len(table)} elements; give 2 to {limits.GRID_CELLS:,}")
        stated = str(section.get("position_unit", unit or ""))
        scale = units.wavelengths_in(stated, frequency_hz)
        if unit and units.wavelengths_in(unit, frequency_hz) != scale:
            raise InputError(f"is headed in {unit}, but position_unit is {stated}; remove one")
        table = np.pad(table * scale, ((0, 0), (0, 3 - table.shape[1])))
        if np.ptp(table[:, 2]) > 1e-3:
            raise InputError("the third column varies, but arrays must be planar; give x and y")
        spacing = float(np.median(nearest_distances(table[:, :2])))
        low, high = _SPACINGS if stated else _LIKELY_SPACINGS
        if spacing and not low <= spacing <= high:
            raise InputError(
                f"the elements are {spacing:.3g} wavelengths apart, which suggests another unit; "
                'set aperture.position_unit to "m", "mm" or "wavelengths"'
            )
        return aperture_from_positions(table[:, :2])

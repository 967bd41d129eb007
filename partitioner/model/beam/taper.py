"""The beam.taper table: a weight for each element."""

import numpy as np

from beamcore import tapers
from beamcore.feed import Taper
from beamcore.types import Floats
from partitioner.errors import InputError
from partitioner.model.geometry.aperture import Aperture
from partitioner.model.geometry.positions import rows_of_elements
from partitioner.model.parsing.section import Files, Section
from partitioner.readers.numbers import read_element_values
from partitioner.readers.source import Source
from partitioner.readers.taper import TaperFile, read_taper
from partitioner.support import size_limits

_KEYS = ("kind", "sidelobe_db", "nbar", "level", "file", "widening")
_KEYS_OF_KIND = {
    "uniform": (),
    "taylor": ("sidelobe_db", "nbar"),
    "chebyshev": ("sidelobe_db", "nbar"),
    "circular-taylor": ("sidelobe_db", "nbar"),
    "file": ("file",),
    "equal-power": ("widening",),
}


def read_taper_table(beam: Section, aperture: Aperture) -> Taper:
    if isinstance(beam.get("taper"), str):
        beam.values["taper"] = {"kind": beam.get("taper")}
    section = beam.table("taper", _KEYS)
    if "file" in section:
        section.values.setdefault("kind", "file")
    kind = section.choice("kind", _KEYS_OF_KIND)
    for key in section.values.keys() - {"kind", "level", *_KEYS_OF_KIND[kind]}:
        if kind != "uniform" or "kind" not in section or key == "file":
            raise section.error(key, f"does not apply to a {kind} taper; set kind, or remove it")
    with beam.at("taper"):
        weights = (
            _from_file(section, aperture) if kind == "file" else _computed(kind, section, aperture)
        )
        if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.max() > 0):
            raise InputError("has weights that are negative, NaN or all zero; give amplitudes ≥ 0")
    _warn_of_unused_columns(beam.files)
    weights = within_single_precision(weights)
    weights.setflags(write=False)
    is_even = section.choice("level", ("element", "subarray")) == "subarray"
    if kind == "equal-power":
        return Taper(weights, True, True, section.number("widening", 1.5, 1, 4))
    return Taper(weights, is_even)


def profile(beam: Section, places: Floats, weights: Floats) -> Floats:
    """The taper on its central cut, at each element's place from −1 to 1. Its peak is 1."""
    section = beam.table("taper", _KEYS)
    kind = section.choice("kind", _KEYS_OF_KIND)
    if kind in ("taylor", "circular-taylor"):
        shape = tapers.taylor if kind == "taylor" else tapers.circular_taylor
        return shape(np.abs(places), section.get("sidelobe_db"), int(section.get("nbar", 5)))
    lines = np.unique(places.round(6), return_inverse=True)[1]
    highest = np.zeros(lines.max() + 1)
    np.maximum.at(highest, lines, weights)
    return highest[lines] / highest.max()


def within_single_precision(amplitudes: Floats) -> Floats:
    """Their scale means nothing, but the kernels' powers must fit a float32."""
    return amplitudes if 1e-3 <= amplitudes.max() <= 1e3 else amplitudes / amplitudes.max()


def _warn_of_unused_columns(files: Files) -> None:
    source, names = files.unused_columns or (None, ())
    tapers = [data for name, data in files.kept.items() if name.startswith("files/taper")]
    if source and names and source.data not in tapers:
        source.warn(
            f"only its positions are used, and not {', '.join(names[:6])}; to use its amplitudes, "
            "give it as beam.taper.file too"
        )


def _from_file(section: Section, aperture: Aperture) -> Floats:
    source = section.file("file", "taper", size_limits.TABLE_BYTES)
    return section.strictly_or_as_stored(
        "file",
        lambda: _by_element(source, read_taper(source, aperture.mask), aperture),
        lambda: read_element_values(source, aperture.mask),
    )


def _by_element(source: Source, taper: TaperFile, aperture: Aperture) -> Floats:
    if taper.cells is not None:
        rows = np.lexsort(taper.cells.T[::-1])
        if not np.array_equal(taper.cells[rows].T, aperture.cells):
            raise source.error("its rows and columns are not the aperture's; export it again")
        return taper.amplitudes[rows]
    if taper.places is not None:
        if (found := rows_of_elements(taper.places, aperture)) is None:
            raise source.error(
                "its positions are not those of the aperture's elements; check them, or remove them"
            )
        return taper.amplitudes[found]
    if taper.is_list and (doubt := aperture.doubt_on_order(taper.amplitudes)):
        source.warn(doubt)
    return aperture.from_list(taper.amplitudes) if taper.is_list else taper.amplitudes


def _computed(kind: str, section: Section, aperture: Aperture) -> Floats:
    if kind in ("uniform", "equal-power"):
        return np.ones(aperture.size)
    level = abs(section.number("sidelobe_db", None, -150, 150))
    if level < 5:
        raise section.expected("sidelobe_db", "the design level in dB, such as 30")
    nbar = section.integer("nbar", 5, 1, 50)
    # A taper spans the elements, so empty margins of a mask do not change it.
    positions = aperture.grid_positions
    offsets, extent = positions - positions.min(axis=0), np.ptp(positions, axis=0)
    scaled = (2 * offsets - extent) / (extent + aperture.pitches)
    if kind == "taylor":
        return tapers.taylor(scaled, level, nbar).prod(axis=1, where=extent > 0)
    if kind == "circular-taylor":
        return tapers.circular_taylor(np.hypot(*scaled.T), level, nbar)
    if aperture.free_positions is not None:
        raise InputError("a Chebyshev taper needs a lattice; use taylor for free positions")
    steps = np.rint(offsets / aperture.pitches * (2 if aperture.stagger else 1, 1)).astype(int)
    across, down = (tapers.chebyshev(axis.max() + 1, level)[axis] for axis in steps.T)
    return across * down

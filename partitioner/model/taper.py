"""The beam.taper table: a weight for each element."""

import numpy as np

from beamcore import tapers
from beamcore.types import Floats
from partitioner import limits
from partitioner.errors import InputError
from partitioner.model.aperture import Aperture
from partitioner.model.section import Section
from partitioner.readers.numbers import read_taper

_KEYS = ("kind", "sidelobe_db", "nbar", "level", "file")
_KEYS_OF_KIND = {
    "uniform": (),
    "taylor": ("sidelobe_db", "nbar"),
    "chebyshev": ("sidelobe_db", "nbar"),
    "circular-taylor": ("sidelobe_db", "nbar"),
    "file": ("file",),
}


def read_weights(beam: Section, aperture: Aperture) -> tuple[Floats, bool]:
    """The element weights, and whether each subarray takes their mean instead."""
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
    weights.setflags(write=False)
    return weights, section.choice("level", ("element", "subarray")) == "subarray"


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


def _from_file(section: Section, aperture: Aperture) -> Floats:
    source = section.file("file", "taper", limits.TABLE_BYTES)
    weights = read_taper(source, aperture.mask)
    if weights.shape == aperture.shape:
        return weights[aperture.mask]
    if weights.size != aperture.size or np.squeeze(weights).ndim > 1:
        raise source.error(f"has shape {weights.shape}; give {aperture.shape} or {aperture.size}")
    return weights.ravel()


def _computed(kind: str, section: Section, aperture: Aperture) -> Floats:
    if kind == "uniform":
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

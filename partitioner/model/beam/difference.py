"""The beam.difference key: monopulse beams along x and y."""

import numpy as np

from beamcore import tapers
from beamcore.monopulse import Difference
from beamcore.types import Floats
from partitioner.model.beam.taper import profile
from partitioner.model.geometry.aperture import Aperture
from partitioner.model.parsing.section import Section


def read_differences(beam: Section, aperture: Aperture, weights: Floats) -> tuple[Difference, ...]:
    """One along each axis that the array extends in."""
    if "difference" not in beam:
        return ()
    if isinstance(beam.get("difference"), str):
        beam.values["difference"] = {"kind": beam.get("difference")}
    section = beam.table("difference", ("kind", "sidelobe_db", "nbar"))
    by_sign = section.choice("kind", ("bayliss", "halves")) == "halves"
    if by_sign and (stray := section.values.keys() - {"kind"}):
        raise section.error(min(stray), 'does not apply to "halves"; remove it')
    positions, extent = aperture.positions, np.ptp(aperture.positions, axis=0)
    offsets = positions - positions.min(axis=0) - extent / 2
    pitches = aperture.pitches[::-1] if abs(aperture.turn_deg) > 45 else aperture.pitches
    scaled, found = 2 * offsets / (extent + pitches), []
    for axis in np.flatnonzero(extent > 1e-9).tolist():
        wanted = offsets[:, axis].round(9)
        if not by_sign:
            across = profile(beam, scaled[:, 1 - axis], weights) if extent.min() > 1e-9 else 1.0
            wanted = _bayliss(section, scaled[:, axis]) * across * weights.max()
        found.append(Difference(axis, positions, weights, np.ascontiguousarray(wanted), by_sign))
    return tuple(found)


def _bayliss(section: Section, places: Floats) -> Floats:
    level_db = abs(section.number("sidelobe_db", None, -150, 150))
    (low, high) = tapers.BAYLISS_LEVELS_DB
    if not low <= level_db <= high:
        raise section.expected("sidelobe_db", f"the design level, from {low} to {high} dB")
    # A lower level needs more nulls to be moved, or its further lobes rise above it.
    usual = 5 + max(0, int(np.ceil((level_db - 30) / 3)))
    return tapers.bayliss(places, level_db, section.integer("nbar", usual, 4, 50))

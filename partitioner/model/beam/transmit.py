"""The [transmit] table: where the amplifiers are, and what they give."""

import numpy as np

from beamcore.figures import directivity_dbi
from beamcore.patterns import Pattern
from beamcore.transmit import Amplifiers
from partitioner.model.beam.antenna import Antenna
from partitioner.model.geometry.aperture import Aperture
from partitioner.model.parsing.section import Section, is_number

_KEYS = ("amplifiers", "power_dbm", "loss_db", "element_gain_dbi")


def read_amplifiers(problem: Section, aperture: Aperture, antenna: Antenna) -> Amplifiers | None:
    if "transmit" not in problem:
        return None
    section = problem.table("transmit", _KEYS)
    if "amplifiers" not in section:
        raise section.expected("amplifiers", 'where they are: "elements" or "subarrays"')
    at_subarrays = section.choice("amplifiers", ("elements", "subarrays")) == "subarrays"
    power_dbw = section.number("power_dbm", None, -100, 120) - 30
    if is_number(section.get("loss_db")) and section.get("loss_db") < 0:
        raise section.error(
            "loss_db", f"is negative, which would be a gain; write {-section.get('loss_db'):g}"
        )
    if "element_gain_dbi" in section:
        gain_dbi = section.number("element_gain_dbi", None, -50, 60)
    else:
        uniform = Pattern(
            aperture.positions,
            np.ones(aperture.size),
            element=antenna.element,
            mirrored=antenna.mirrored,
        )
        gain_dbi = directivity_dbi(uniform) - 10 * np.log10(aperture.size)
    return Amplifiers(
        at_subarrays, float(power_dbw + gain_dbi - section.number("loss_db", 0, 0, 100))
    )

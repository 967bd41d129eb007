"""The beams that exports give sources for, and the settings that the hardware needs for each."""

import numpy as np

from beamcore import Beam, steering
from beamcore.types import Floats
from partitioner.scoring.solution import Solution
from partitioner.support import size_limits

_RIM_COUNT = 4


def exported_beams(design: Solution) -> list[Beam]:
    """The listed beams; for a region, its worst beam, eight on its rim, and its centre."""
    antenna, score = design.spec.antenna, design.score
    if antenna.scan.listed is not None:
        worst = np.argsort(-score.survey.levels_db, kind="stable")[: size_limits.TABLE_BEAMS]
        return [antenna.beam(*beam) for beam in score.survey.beam_rows[np.sort(worst)].tolist()]
    directions = [
        *antenna.scan.directions(antenna.axis, False, _RIM_COUNT),
        antenna.scan.centre(antenna.axis),
    ]
    around = [antenna.beam(u, v, f) for f in antenna.frequency_ratios for u, v in directions]
    return list(dict.fromkeys([score.beam, *around]))[: size_limits.TABLE_BEAMS]


def hardware_settings(design: Solution, beam: Beam) -> dict[str, Floats]:
    """For each used element, its shifter and what lies behind its subarray. LFOV has no shifter.

    A tilt in its feeds takes the shifter's place, and is the same in every beam.
    """
    if beam.mode == "lfov" and not any(beam.tilt):
        return {}
    array = design.array
    centres = array.positions
    if beam.phase != "element":
        centres = array.t0 @ steering.steering_centres(
            array.positions, array.weights, array.t0, beam
        )
    shifters = array.element_phases(beam) - centres @ beam.element_slope
    shifters = np.zeros(len(centres)) if beam.phase == "element" else shifters
    name = "feed_phase_deg" if beam.mode == "lfov" else "shifter_deg"
    settings = {name: np.angle(np.exp(-1j * shifters), deg=True)}
    if beam.mode != "wbws" or beam.phase == "ideal":
        behind = array.element_phases(beam) + array.t0 @ array.subarray_phases(beam) - shifters
        return settings | {"subarray_phase_deg": np.angle(np.exp(-1j * behind), deg=True)}
    settings["delay_periods"] = centres @ (beam.u, beam.v)
    if design.tuned and design.tuned.trims:
        added = array.t0 @ design.tuned.trims.of_beam(beam)[1]
        settings["subarray_phase_deg"] = np.angle(np.exp(1j * added), deg=True)
    if hertz := design.spec.antenna.frequency_hz:
        settings["delay_ps"] = settings["delay_periods"] / hertz * 1e12
    return settings


def attenuator_settings(design: Solution, beam: Beam) -> dict[str, Floats]:
    """For identical tiles: each subarray's whole amplitude below the strongest, in dB."""
    if (
        not design.spec.antenna.taper.is_even
        or design.spec.antenna.taper.is_equal_power
        or (design.tuned and design.spec.weight_spec.fixed == "elements")
    ):
        return {}
    t0 = design.array.t0
    amplitudes = t0.T @ np.abs(design.array.excitation(beam)) / t0.sum(axis=0)
    return {"attenuation_db": 20 * np.log10(amplitudes.max() / amplitudes)}

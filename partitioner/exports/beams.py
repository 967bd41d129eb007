"""The beams that exports give sources for, and the settings that the hardware needs for each."""

from typing import Any

import numpy as np

from beamcore import Beam, steering
from beamcore.types import Floats
from beamcore.weights import subarray_amplitudes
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
    rounding = steering.delay_errors(centres, beam)
    shifters = array.element_phases(beam) - centres @ beam.element_slope - rounding
    shifters = np.zeros(len(centres)) if beam.phase == "element" else shifters
    name = "feed_phase_deg" if beam.mode == "lfov" else "shifter_deg"
    settings = {name: np.angle(np.exp(-1j * shifters), deg=True)}
    if beam.mode != "wbws" or beam.phase == "ideal":
        behind = array.element_phases(beam) + array.t0 @ array.subarray_phases(beam) - shifters
        return settings | {"subarray_phase_deg": np.angle(np.exp(-1j * behind), deg=True)}
    delays = settings["delay_periods"] = centres @ (beam.u, beam.v) + rounding / (2 * np.pi)
    if design.tuned and design.tuned.trims:
        added = array.t0 @ design.tuned.trims.of_beam(beam)[1]
        settings["subarray_phase_deg"] = np.angle(np.exp(1j * added), deg=True)
    if hertz := design.spec.antenna.frequency_hz:
        settings["delay_ps"] = settings["delay_periods"] / hertz * 1e12
    if beam.delay_step:  # a delay that all share changes nothing, so the earliest has none
        settings["delay_state"] = np.rint((delays - delays.min()) / beam.delay_step).astype(int)
    return settings


def attenuator_settings(design: Solution, beam: Beam) -> dict[str, Floats]:
    """For identical tiles: each subarray's whole amplitude below the strongest, in dB."""
    taper, fixed = (
        design.spec.antenna.taper,
        design.spec.weight_spec.fixed if design.tuned else "taper",
    )
    if fixed != "parts" and (not taper.is_even or taper.is_equal_power or fixed == "elements"):
        return {}
    amplitudes = subarray_amplitudes(design.element_labels, np.abs(design.excitation(beam)))
    return {"attenuation_db": 20 * np.log10(amplitudes.max() / amplitudes)}


def chip_columns(design: Solution) -> dict[str, Any]:
    """For each subarray: its chip, where that is, and the feed from there."""
    if not (chips := design.chips):
        return {}
    columns: dict[str, Any] = {"chip": chips.of_subarrays + 1, "chip_channel": chips.channels + 1}
    plane, metres = design.spec.aperture.plane, design.spec.antenna.wavelength_m
    places = chips.positions[chips.of_subarrays]
    lengths = dict(
        zip(("chip_x", "chip_y", "chip_z"), (places if plane.is_xy else plane.in_space(places)).T)
    )
    for unit, scale in ({"wavelengths": 1.0} | ({"mm": metres * 1000} if metres else {})).items():
        columns |= {
            f"{name}_{unit}": scale * values
            for name, values in (lengths | {"feed": chips.feeds}).items()
        }
    return columns

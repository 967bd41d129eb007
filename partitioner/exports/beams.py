"""The beams that exports give sources for, and the settings that the hardware needs for each."""

from typing import Any

import numpy as np

from beamcore import Beam, steering
from beamcore.types import Floats
from beamcore.weights import subarray_gains
from partitioner.designs.design import Design
from partitioner.errors import InputError
from partitioner.exports.data import difference_arrays
from partitioner.support import size_limits
from partitioner.support.writing import csv_bytes

_RIM_COUNT = 4
_MOST_ROWS = 2_000_000  # for a region, whose beams are only a sample


def check_rows(beams: float, count: int, what: str, most: int = size_limits.EXPORTED_ROWS) -> None:
    if beams * count > most:
        raise InputError(
            f"{beams:,.0f} beams of {count:,} {what} make {beams * count:,.0f} rows, over the "
            f"limit of {most:,}; export fewer beams, or take a larger step"
        )


def _at_each_frequency(design: Design, scans: Floats) -> list[Beam]:
    antenna = design.problem.antenna
    return [antenna.beam(u, v, ratio) for ratio in antenna.frequency_ratios for u, v in scans]


def exported_beams(design: Design, scans: Floats | None = None) -> list[Beam]:
    """Those asked for or listed; for a region, its worst beam, eight on its rim, and its centre."""
    antenna = design.problem.antenna
    if (scans := antenna.scan.listed if scans is None else scans) is not None:
        count = len(scans) * len(antenna.frequency_ratios)
        check_rows(count, design.problem.aperture.size, "elements", size_limits.EXPORTED_SOURCES)
        return _at_each_frequency(design, scans)
    directions = [
        *antenna.scan.directions(antenna.axis, False, _RIM_COUNT),
        antenna.scan.centre(antenna.axis),
    ]
    around = [antenna.beam(u, v, f) for f in antenna.frequency_ratios for u, v in directions]
    return list(dict.fromkeys([design.score.beam, *around]))


def hardware_settings(design: Design, beam: Beam) -> dict[str, Floats]:
    """For each used element, its shifter and what lies behind its subarray. LFOV has no shifter.

    A tilt in its feeds takes the shifter's place, and is the same in every beam.
    """
    array = design.array
    if beam.mode == "lfov" and not any(beam.tilt) and not array.line_phases.any():
        return {}
    centres = array.positions
    if beam.phase != "element":
        centres = array.t0 @ steering.steering_centres(
            array.positions, array.weights, array.t0, beam
        )
    rounding = steering.delay_errors(centres, beam)
    shifters = array.element_phases(beam) - centres @ beam.element_slope - rounding
    shifters = np.zeros(len(centres)) if beam.phase == "element" else shifters
    shifters -= array.t0 @ array.offsets if beam.mode == "wbws" else 0
    settings, lines = {}, array.line_phases - (shifters if beam.mode == "lfov" else 0)
    if beam.mode != "lfov":
        settings["shifter_deg"] = np.angle(np.exp(-1j * shifters), deg=True)
    if beam.mode == "lfov" or lines.any():
        settings["feed_phase_deg"] = np.angle(np.exp(1j * lines), deg=True)
    if beam.mode != "wbws" or beam.phase == "ideal":
        behind = array.element_phases(beam) + array.t0 @ array.subarray_phases(beam) - shifters
        return settings | {"subarray_phase_deg": np.angle(np.exp(-1j * behind), deg=True)}
    delays = settings["delay_periods"] = centres @ (beam.u, beam.v) + rounding / (2 * np.pi)
    if design.tuned and design.tuned.trims:
        added = array.t0 @ design.tuned.trims.of_beam(beam)[1]
        settings["subarray_phase_deg"] = np.angle(np.exp(1j * added), deg=True)
    if hertz := design.problem.antenna.frequency_hz:
        settings["delay_ps"] = settings["delay_periods"] / hertz * 1e12
    if beam.delay_step:  # a delay that all share changes nothing, so the earliest has none
        settings["delay_state"] = np.rint((delays - delays.min()) / beam.delay_step).astype(int)
    return settings


def attenuator_settings(design: Design, beam: Beam) -> dict[str, Floats]:
    """For identical tiles: the power into each subarray's divider, in dB below the strongest."""
    taper = design.problem.antenna.taper
    fixed = design.problem.weight_spec.fixed if design.tuned else "taper"
    if fixed != "parts" and (not taper.is_even or taper.is_equal_power or fixed == "elements"):
        return {}
    gains = subarray_gains(design.element_labels, np.abs(design.sources(beam)))
    return {"attenuation_db": 20 * np.log10(gains.max() / gains)}


def chip_columns(design: Design) -> dict[str, Any]:
    """For each subarray: its chip, where that is, and the feed from there."""
    if not (chips := design.chips):
        return {}
    columns: dict[str, Any] = {"chip": chips.of_subarrays + 1, "chip_channel": chips.channels + 1}
    plane, places = design.problem.aperture.plane, chips.positions[chips.of_subarrays]
    places = places if plane.is_xy else plane.in_space(places)
    lengths = dict(zip(("chip_x", "chip_y", "chip_z"), places.T)) | {"feed": chips.feeds}
    columns |= in_each_unit(design, lengths)
    if lines := design.score.feeds and design.score.feeds.chip_lines:
        columns |= in_each_unit(design, dict(zip(("chip_line", "chip_meander"), lines)))
    return columns


def in_each_unit(design: Design, lengths: dict[str, Floats]) -> dict[str, Floats]:
    """In wavelengths, and in millimetres where the frequency is known."""
    metres = design.problem.antenna.wavelength_m
    scales = {"wavelengths": 1.0} | ({"mm": metres * 1000} if metres else {})
    return {
        f"{name}_{unit}": scale * one
        for unit, scale in scales.items()
        for name, one in lengths.items()
    }


def beams_bytes(design: Design, scans: Floats | None = None) -> bytes:
    if scans is not None:
        check_rows(
            len(scans) * len(design.problem.antenna.frequency_ratios), design.subarrays, "subarrays"
        )
    beams = sampled_beams(design) if scans is None else _at_each_frequency(design, scans)
    lines, of_chips = list[bytes](), chip_columns(design)
    for number, beam in enumerate(beams, 1):
        table = _settings(design, number, beam) | of_chips
        columns = ((one.round(10) + 0).tolist() for one in np.broadcast_arrays(*table.values()))
        lines.append(csv_bytes([*([] if lines else [table]), *zip(*columns)]))
    return b"".join(lines)


def sampled_beams(design: Design) -> list[Beam]:
    """Every listed beam; for a region, its worst beam and then its usual sample."""
    antenna = design.problem.antenna
    if antenna.scan.listed is not None:
        return antenna.beams()
    sample = antenna.unhalved_beams()
    return list(dict.fromkeys([design.score.beam, *sample]))[: 1 + _MOST_ROWS // design.subarrays]


def _settings(design: Design, number: int, beam: Beam) -> dict[str, Any]:
    array, trims = design.array, design.tuned and design.tuned.trims
    gains = trims.of_beam(beam)[0] if trims else np.ones(design.subarrays)
    firsts = np.unique(design.element_labels[design.element_labels > 0], return_index=True)[1]
    behind = {name: values[firsts] for name, values in hardware_settings(design, beam).items()}
    phases = behind.get("subarray_phase_deg", np.zeros(design.subarrays))
    if beam.mode == "lfov" and "subarray_phase_deg" not in behind:
        phases = np.angle(np.exp(-1j * array.subarray_phases(beam)), deg=True)
    return (
        {
            "beam": number,
            "u": beam.u,
            "v": beam.v,
            "frequency_ratio": beam.frequency_ratio,
            "subarray": np.arange(1, design.subarrays + 1),
            "amplitude": gains,
            "gain_db": 20 * np.log10(gains),
            "phase_deg": phases,
        }
        | {name: values for name, values in behind.items() if name.startswith("delay")}
        | difference_arrays(design)
        | attenuator_settings(design, beam)
    )

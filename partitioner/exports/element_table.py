"""A row for each element, with the source that a field solver should give it at each beam."""

from typing import Any

import numpy as np

from beamcore import Beam
from beamcore.fast.scorer import LEVEL_DB
from partitioner import limits
from partitioner.scoring.design import Design
from partitioner.writing import csv_bytes, inert

_RIM_COUNT = 4


def table_bytes(design: Design) -> bytes:
    problem, labels = design.problem, design._labels
    names = [inert(tile.name) for tile in problem._layout.tiles]
    kinds = [None, *design.score._tiles.kinds]
    rows, cells = problem._aperture.cells
    columns: dict[str, Any] = {"element": np.arange(len(labels)) + 1, "row": rows, "column": cells}
    columns["x_wavelengths"], columns["y_wavelengths"] = problem.positions.T
    if metres := problem._antenna.wavelength_m:
        columns["x_mm"], columns["y_mm"] = problem.positions.T * metres * 1000
    columns["subarray"] = labels
    columns["tile"] = np.array([names[kind[0]] if kind else "" for kind in kinds])[labels]
    columns["orientation"] = np.array([kind[1] if kind else 0 for kind in kinds])[labels]
    columns["weight"] = design.weights
    for number, beam in enumerate(_beams(design), 1):
        columns |= {f"{name}_{number}": part for name, part in _sources(design, beam).items()}
    values = [
        (column.round(10) + 0.0 if column.dtype.kind == "f" else column).tolist()
        for column in columns.values()
    ]
    return csv_bytes([list(columns)]) + csv_bytes(zip(*values), quote_text=True)


def _beams(design: Design) -> list[Beam]:
    """The listed beams; for a region, its worst beam, eight on its rim, and broadside."""
    antenna, score = design.problem._antenna, design.score
    if antenna.scan.listed is not None:
        worst = np.argsort(-score._measured[:, LEVEL_DB], kind="stable")[: limits.TABLE_BEAMS]
        return [score._judge.beams[n] for n in np.sort(worst)]
    directions = [*antenna.scan.directions(antenna.axis, False, _RIM_COUNT), (0, 0)]
    around = [antenna.beam(u, v, f) for f in antenna.frequency_ratios for u, v in directions]
    return list(dict.fromkeys([score._beam, *around]))[: limits.TABLE_BEAMS]


def _sources(design: Design, beam: Beam) -> dict[str, Any]:
    array, used = design.array, design._labels > 0
    excitation = array.excitation(beam)
    parts = {"amplitude": np.abs(excitation), "phase_deg": np.angle(excitation, deg=True)}
    if beam.mode == "wbws" and beam.phase != "ideal":
        parts |= _shifters_and_delays(design, beam)
    columns = {
        name: np.full(len(used), getattr(beam, name)) for name in ("u", "v", "frequency_ratio")
    }
    for name, part in parts.items():
        columns[name] = np.zeros(len(used))
        columns[name][used] = part
    return columns


def _shifters_and_delays(design: Design, beam: Beam) -> dict[str, Any]:
    """The settings that hold over the band: phase_deg = shifter_deg − 360·(f/f_c)·delay_periods."""
    antenna, array = design.problem._antenna, design.array
    phases = []
    for ratio in (1.0, 2.0):
        probe = antenna.beam(beam.u, beam.v, ratio)
        phases.append(array.element_phases(probe) + array.t0 @ array.subarray_phases(probe))
    delay = phases[1] - phases[0]
    parts = {
        "shifter_deg": np.angle(np.exp(-1j * (phases[0] - delay)), deg=True),
        "delay_periods": delay / (2 * np.pi),
    }
    if antenna.frequency_hz:
        parts["delay_ps"] = parts["delay_periods"] / antenna.frequency_hz * 1e12
    return parts

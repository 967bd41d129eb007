"""A row for each subarray in each beam, with the setting that the beamformer must give it."""

from typing import Any

import numpy as np

from beamcore import Beam
from partitioner.exports.beams import attenuator_settings, chip_columns, hardware_settings
from partitioner.scoring.arrays import difference_arrays
from partitioner.scoring.solution import Solution
from partitioner.support.writing import csv_bytes

_MOST_ROWS = 2_000_000  # for a region, whose beams are only a sample


def beams_bytes(design: Solution) -> bytes:
    tables = [_settings(design, number, beam) for number, beam in enumerate(_beams(design), 1)]
    lines = [csv_bytes([list(tables[0])])]
    for table in tables:
        columns = np.broadcast_arrays(*table.values())
        lines.append(csv_bytes(zip(*((c.round(10) + 0).tolist() for c in columns))))
    return b"".join(lines)


def _beams(design: Solution) -> list[Beam]:
    """Every listed beam; for a region, its worst beam and then its usual sample."""
    antenna = design.spec.antenna
    if antenna.scan.listed is not None:
        return antenna.beams()
    sample = antenna.unhalved_beams()
    return list(dict.fromkeys([design.score.beam, *sample]))[: 1 + _MOST_ROWS // design.subarrays]


def _settings(design: Solution, number: int, beam: Beam) -> dict[str, Any]:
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
        | chip_columns(design)
    )

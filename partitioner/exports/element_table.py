"""A row for each element, with the source that a field solver should give it at each beam."""

from typing import Any

import numpy as np

from beamcore import Beam
from partitioner.exports.beams import (
    attenuator_settings,
    chip_columns,
    exported_beams,
    hardware_settings,
)
from partitioner.readers.weights import weight_arrays
from partitioner.scoring.arrays import difference_arrays
from partitioner.scoring.solution import Solution
from partitioner.support.writing import csv_bytes, inert


def table_bytes(design: Solution) -> bytes:
    spec, labels = design.spec, design.element_labels
    names = [inert(tile.name) for tile in spec.layout.tiles]
    kinds = [None, *design.tiles.kinds]
    rows, cells = spec.aperture.cells
    columns: dict[str, Any] = {
        "element": spec.aperture.from_list(np.arange(len(labels)) + 1),
        "row": rows,
        "column": cells,
    }
    plane, metres = spec.aperture.plane, spec.antenna.wavelength_m
    places = spec.positions if plane.is_xy else plane.in_space(spec.positions)
    columns |= {f"{axis}_wavelengths": values for axis, values in zip("xyz", places.T)}
    if metres:
        columns |= {f"{axis}_mm": values * metres * 1000 for axis, values in zip("xyz", places.T)}
    columns["subarray"] = labels
    columns["tile"] = np.array([names[kind[0]] if kind else "" for kind in kinds])[labels]
    columns["orientation"] = np.array([kind[1] if kind else 0 for kind in kinds])[labels]
    columns["weight"] = design.weights
    for number, beam in enumerate(exported_beams(design), 1):
        columns |= {f"{name}_{number}": part for name, part in _sources(design, beam).items()}
    columns |= _optimised(design)
    if spec.layout.panels is not None:
        columns["panel"] = spec.layout.panels
    columns |= {name: np.append(0, d)[labels] for name, d in difference_arrays(design).items()}
    columns |= {name: np.append(0, part)[labels] for name, part in chip_columns(design).items()}
    values = [
        (column.round(10) + 0.0 if column.dtype.kind == "f" else column).tolist()
        for column in map(spec.aperture.to_list, columns.values())
    ]
    return csv_bytes([list(columns)]) + csv_bytes(zip(*values), quote_text=True)


def _optimised(design: Solution) -> dict[str, Any]:
    """What reading the weights back needs beside the column `weight`."""
    labels = design.element_labels
    arrays = weight_arrays(design.tuned) if design.tuned else {}
    columns = {name: value for name, value in arrays.items() if not value.ndim}
    if trims := design.tuned and design.tuned.trims:
        kind = "scan" if trims.is_table else "power"
        for m, (term, gains, phases) in enumerate(
            zip(trims.terms, trims.gain_db, trims.phase_deg), 1
        ):
            columns |= {f"trim_{kind}_{axis}_{m}": value for axis, value in zip("uv", term)}
            columns[f"trim_gain_db_{m}"] = np.append(0, gains)[labels]
            columns[f"trim_phase_deg_{m}"] = np.append(0, phases)[labels]
    return {name: np.broadcast_to(value, labels.shape) for name, value in columns.items()}


def _sources(design: Solution, beam: Beam) -> dict[str, Any]:
    array, used = design.array, design.element_labels > 0
    excitation = array.excitation(beam)
    parts = {"amplitude": np.abs(excitation), "phase_deg": np.angle(excitation, deg=True)}
    parts |= hardware_settings(design, beam) | {"power": np.abs(excitation) ** 2}
    parts |= {name: array.t0 @ values for name, values in attenuator_settings(design, beam).items()}
    columns = {
        name: np.full(len(used), getattr(beam, name)) for name in ("u", "v", "frequency_ratio")
    }
    for name, part in parts.items():
        columns[name] = np.zeros(len(used))
        columns[name][used] = part
    return columns

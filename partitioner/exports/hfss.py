"""Sources for HFSS's Edit Sources dialog: modal, in watts and degrees, with one file a beam."""

import numpy as np

from beamcore.types import Ints
from partitioner.exports.beams import exported_beams
from partitioner.model.geometry.positions import rows_of_elements
from partitioner.model.specification import Specification
from partitioner.readers.element_table import read_source_names
from partitioner.readers.source import Source
from partitioner.scoring.solution import Solution
from partitioner.support.writing import csv_bytes, inert


def hfss_files(design: Solution) -> dict[str, bytes]:
    """Each file, under the end of its name."""
    names, elements = _sources_of(design.spec)
    files = {}
    for number, beam in enumerate(exported_beams(design), 1):
        sources = np.append(design.excitation(beam), 0)[elements]
        watts = np.abs(sources / np.abs(sources).max()) ** 2
        rows = (
            [inert(name), f"{power:.10g}W", f"{phase:z.6f}deg"]
            for name, power, phase in zip(names, watts, np.angle(sources, deg=True))
        )
        files[f"beam-{number:03}.csv"] = csv_bytes([["Source", "Magnitude", "Phase"], *rows])
    return files


def _sources_of(spec: Specification) -> tuple[list[str], Ints]:
    """The names in the user's element table, and each one's element; −1 for a second port."""
    for name in sorted(spec.files):
        is_table = name.startswith(("files/elements.", "files/positions."))
        if is_table and (found := read_source_names(Source(name, spec.files[name]))):
            names, places = found
            if (rows := rows_of_elements(places, spec.aperture)) is not None:
                elements = np.full(len(names), -1)
                elements[rows] = np.arange(len(rows))
                return names, elements
    elements = spec.aperture.to_list(np.arange(spec.aperture.size))
    return [f"Port{number}:1" for number in range(1, len(elements) + 1)], elements

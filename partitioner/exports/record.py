"""A design with its problem and figures, as JSON."""

import json

from partitioner.scoring.arrays import chip_arrays, difference_arrays, listed_weight_arrays
from partitioner.scoring.solution import Solution
from partitioner.version import VERSION


def json_bytes(design: Solution) -> bytes:
    record = {
        "version": VERSION,
        "seed": design.seed,
        "problem": design.spec.tables,
        "figures": design.score.to_dict(),
        "labels": design.labels.tolist(),
    }
    if design.tiles.panels is not None:
        record["panels"] = design.tiles.panels.tolist()
    record |= {
        name: array.tolist()
        for name, array in (difference_arrays(design) | chip_arrays(design)).items()
    }
    record |= {name: array.tolist() for name, array in listed_weight_arrays(design).items()}
    lines = (
        f" {json.dumps(key)}: {json.dumps(value, default=str)}" for key, value in record.items()
    )
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()

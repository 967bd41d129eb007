"""A design with its problem and figures, as JSON."""

import json

import partitioner
from partitioner.scoring.design import Design


def json_bytes(design: Design) -> bytes:
    record = {
        "version": partitioner.__version__,
        "seed": design._seed,
        "problem": design.problem._spec,
        "figures": design.score.to_dict(),
        "labels": design.labels.tolist(),
    }
    lines = (
        f" {json.dumps(key)}: {json.dumps(value, default=str)}" for key, value in record.items()
    )
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()

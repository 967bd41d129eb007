"""The label grid as CSV."""

from partitioner.scoring.solution import Solution
from partitioner.support import writing


def csv_bytes(design: Solution) -> bytes:
    return writing.csv_bytes(design.labels.tolist())

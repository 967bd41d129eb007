"""The label grid as CSV."""

from partitioner import writing
from partitioner.scoring.design import Design


def csv_bytes(design: Design) -> bytes:
    return writing.csv_bytes(design.labels.tolist())

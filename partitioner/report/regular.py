"""The regular layout that a design is compared with."""

import math

import numpy as np

from partitioner.errors import InputError
from partitioner.scoring.reading.partition import element_labels
from partitioner.scoring.solution import Solution


def regular_counterpart(design: Solution) -> tuple[Solution, tuple[int, int]] | None:
    """Equal blocks of the design's mean subarray size, and their rows and columns."""
    spec = design.spec
    if spec.aperture.free_positions is not None:
        return None
    size, (height, width) = round(np.bincount(design.element_labels)[1:].mean()), spec.mask.shape
    fitting = range(1, min(math.isqrt(size), height, width) + 1)
    short = max(side for side in fitting if size % side == 0)
    block = (short, size // short) if width >= height else (size // short, short)
    rows, columns = np.indices((height, width))
    labels = (rows // block[0] * width + columns // block[1] + 1) * spec.mask
    try:
        return Solution(design.prepared, element_labels(design.prepared, labels)), block
    except InputError:  # a block has no weight
        return None

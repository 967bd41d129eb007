"""The most compact tiles of a size, which steer best."""

from functools import cache

import numpy as np

from partitioner.model.geometry import shapes
from partitioner.model.geometry.lattice import Lattice
from partitioner.model.geometry.shapes import Shape

_KEPT = 150  # at each size, to grow the next from


def spread(shape: Shape, lattice: Lattice) -> float:
    """The mean square distance of the cells from their middle, in pitches."""
    rows, q = np.array(shape, float).T
    x, y = q + lattice.shear * rows / 2, rows * (1 - lattice.shear / 4) ** 0.5
    return round(float(x.var() + y.var()), 9)


@cache
def compact_shapes(size: int, lattice: Lattice) -> tuple[Shape, ...]:
    """Most compact first, counting turns and mirror images as the same."""
    if size == 1:
        return shapes.free_shapes(1, lattice)
    grown = shapes.grown(compact_shapes(size - 1, lattice), lattice)
    return tuple(sorted(grown, key=lambda shape: spread(shape, lattice))[:_KEPT])

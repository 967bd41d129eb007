"""Polyominoes and polyhexes."""

from collections.abc import Iterable
from functools import cache
from typing import TypeAlias

import numpy as np

from beamcore.types import Bools
from partitioner.model.geometry.lattice import Lattice

# Lattice points in reading order, the first at (0, 0).
Shape: TypeAlias = tuple[tuple[int, int], ...]


def normalise(points: Iterable[Iterable[int]]) -> Shape:
    ordered = sorted((int(row), int(q)) for row, q in points)
    return tuple((row - ordered[0][0], q - ordered[0][1]) for row, q in ordered)


def from_grid(grid: Bools, lattice: Lattice) -> Shape:
    return normalise(lattice.points(*np.nonzero(grid)))


def draw(shape: Shape, lattice: Lattice) -> list[str]:
    """The drawing that reads back as this shape."""
    rows, columns = lattice.cells(np.array(shape))
    grid = np.full((rows.max() + 1, np.ptp(columns) + 1), ".")
    grid[rows, columns - columns.min()] = "#"
    return ["".join(row) for row in grid]


def is_connected(shape: Shape, lattice: Lattice) -> bool:
    unvisited, frontier = set(shape[1:]), [shape[0]]
    while frontier:
        row, q = frontier.pop()
        reached = {(row + i, q + j) for i, j in lattice.neighbours} & unvisited
        unvisited -= reached
        frontier += reached
    return not unvisited


def all_orientations(shape: Shape, lattice: Lattice) -> list[Shape]:
    """Orientation 1 first. Those of a symmetric tile repeat."""
    turned = np.array(shape) @ lattice.orientations.transpose(0, 2, 1)
    return [normalise(points) for points in turned.tolist()]


def lowest_numbers(images: list[Shape]) -> dict[int, int]:
    """For each orientation, the lowest number of those that coincide with it."""
    return {n: images.index(image) + 1 for n, image in enumerate(images, 1)}


@cache
def free_shapes(size: int, lattice: Lattice) -> tuple[Shape, ...]:
    """One of every shape of this size, counting turns and mirror images as the same."""
    if size == 1:
        return (((0, 0),),)
    return grown(free_shapes(size - 1, lattice), lattice)


def grown(smaller: Iterable[Shape], lattice: Lattice) -> tuple[Shape, ...]:
    """The different shapes that one more cell makes of these."""
    found = {
        normalise([*shape, (row + i, q + j)])
        for shape in smaller
        for row, q in shape
        for i, j in lattice.neighbours
        if (row + i, q + j) not in shape
    }
    free = []
    while found:
        images = all_orientations(found.pop(), lattice)
        found.difference_update(images)
        free.append(min(images))
    return tuple(sorted(free))

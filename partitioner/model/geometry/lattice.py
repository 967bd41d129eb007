"""The two lattices: their coordinates, orientations and symmetries.

A point is a pair (row, q). On the square lattice q is the column. On the triangular one it is the
column less half the row, which makes every turn and mirror a matrix of integers.
"""

from dataclasses import dataclass

import numpy as np

from beamcore.types import Ints


@dataclass(frozen=True, eq=False)
class Lattice:
    name: str
    orientations: Ints  # (count, 2, 2); orientation n is orientations[n − 1]
    rotations: tuple[int, ...]
    symmetries: dict[str, tuple[int, ...]]  # the orientations that make up each group
    neighbours: tuple[tuple[int, int], ...]
    shear: int  # 1 where odd rows sit half a pitch to the right

    def points(self, rows: Ints, columns: Ints) -> Ints:
        return np.stack([rows, columns - self.shear * (rows // 2)], axis=-1)

    def cells(self, points: Ints) -> tuple[Ints, Ints]:
        """Rows and columns of points."""
        rows = points[..., 0]
        return rows, points[..., 1] + self.shear * (rows // 2)

    def turn(self, points: Ints, orientation: int) -> Ints:
        return points @ self.orientations[orientation - 1].T


def _square() -> Lattice:
    flips = [np.diag(signs) for signs in ((1, 1), (1, -1), (-1, -1), (-1, 1))]
    symmetries = {
        "none": (1,),
        "left-right": (1, 2),
        "up-down": (1, 4),
        "both-mirrors": (1, 2, 3, 4),
        "half-turn": (1, 3),
        "quarter-turn": (1, 3, 6, 8),
    }
    orientations = np.array(flips + [flip[::-1] for flip in flips])
    neighbours = ((0, 1), (1, 0), (0, -1), (-1, 0))
    return Lattice("square", orientations, (1, 3, 6, 8), symmetries, neighbours, 0)


def _triangular() -> Lattice:
    turns = [np.linalg.matrix_power(np.array([[0, -1], [1, 1]]), n) for n in range(6)]
    mirror = np.array([[1, 0], [-1, -1]])
    symmetries = {
        "none": (1,),
        "left-right": (1, 7),
        "up-down": (1, 10),
        "both-mirrors": (1, 4, 7, 10),
        "half-turn": (1, 4),
        "third-turn": (1, 3, 5),
        "sixth-turn": (1, 2, 3, 4, 5, 6),
    }
    orientations = np.array(turns + [mirror @ turn for turn in turns])
    neighbours = ((0, 1), (1, 0), (1, -1), (0, -1), (-1, 0), (-1, 1))
    return Lattice("triangular", orientations, (1, 2, 3, 4, 5, 6), symmetries, neighbours, 1)


SQUARE, TRIANGULAR = _square(), _triangular()
LATTICES = {lattice.name: lattice for lattice in (SQUARE, TRIANGULAR)}

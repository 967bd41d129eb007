"""The edges of subarrays and of panels, and where a subarray's number goes."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from beamcore.types import Floats, Ints
from partitioner.model.geometry.aperture import Aperture
from partitioner.model.tiling.rules import Kind
from partitioner.scoring.solution import Solution

# A cell's corners from its centre, in whole units so that neighbours share them exactly.
_SQUARE = ((-1, -1), (-1, 1), (1, 1), (1, -1))
_HEXAGON = ((0, -2), (-1, -1), (-1, 1), (0, 2), (1, 1), (1, -1))
Corner = tuple[int, int]


class Outline(NamedTuple):
    """A subarray's closed edges: one loop, unless it has holes or several parts."""

    loops: list[Floats]  # in wavelengths, in the coordinates of `problem.positions`
    kind: Kind | None


def number_places(design: Solution) -> Floats:
    """The element nearest to each subarray's middle, which may itself lie outside it."""
    groups = (design.spec.positions[elements] for elements in design.members)
    return np.array([at[((at - at.mean(axis=0)) ** 2).sum(axis=1).argmin()] for at in groups])


def panel_loops(design: Solution) -> list[Floats]:
    aperture, panels = design.spec.aperture, design.spec.layout.panels
    if panels is None or aperture.free_positions is not None:
        return []
    parts = (np.flatnonzero(panels == panel) for panel in np.unique(panels))
    return [loop + aperture.centre for part in parts for loop in _traced(aperture, part)]


def outlines(design: Solution) -> list[Outline]:
    aperture = design.spec.aperture
    if (
        aperture.free_positions is not None
        and design.spec.layout.free_form
        and design.spec.antenna.axis is None
    ):
        return [Outline(loops, None) for loops in _voronoi_loops(design)]
    trace = _traced if aperture.free_positions is None else _ringed
    return [
        Outline([loop + aperture.centre for loop in trace(aperture, elements)], kind)
        for elements, kind in zip(design.members, design.tiles.kinds)
    ]


def cell_corners(aperture: Aperture) -> Floats:
    """About an element. Elements on no lattice have no cells, so each gets a ring."""
    if aperture.free_positions is not None:
        turns = np.arange(12) * np.pi / 6
        return 0.45 * aperture.pitches[0] * np.column_stack([np.cos(turns), np.sin(turns)])
    corners, row_height = (_HEXAGON, 3) if aperture.lattice.shear else (_SQUARE, 2)
    return aperture.turned(np.multiply(corners, aperture.pitches) / (2, row_height))


def _voronoi_loops(design: Solution) -> list[list[Floats]]:
    """Off a lattice, an element's cell is what lies nearest to it, within about a pitch."""
    from scipy.spatial import KDTree, Voronoi

    positions, pitch = design.spec.positions, design.spec.aperture.pitches[0]
    turns = np.arange(8) * np.pi / 4 + 0.1
    around = (
        positions[:, None] + 1.4 * pitch * np.column_stack([np.cos(turns), np.sin(turns)])
    ).reshape(-1, 2)
    diagram = Voronoi(
        np.vstack([positions, around[KDTree(positions).query(around)[0] > 1.39 * pitch]])
    )
    labels = np.append(design.element_labels, np.zeros(len(diagram.points) - len(positions), int))
    onward: list[dict[int, list[int]]] = [defaultdict(list) for _ in range(design.subarrays + 1)]
    for (first, second), (start, end) in zip(diagram.ridge_points, diagram.ridge_vertices):
        if labels[first] != labels[second] and min(start, end) >= 0:
            (x, y), (dx, dy) = (
                diagram.points[first] - diagram.points[second],
                diagram.vertices[end] - diagram.vertices[start],
            )
            start, end = (start, end) if dx * y > dy * x else (end, start)
            onward[labels[first]][start].append(end)
            onward[labels[second]][end].append(start)
    return [[diagram.vertices[loop[:-1]] for loop in _closed_paths(edges)] for edges in onward[1:]]


def _closed_paths(onward: dict[Any, list[Any]]) -> Iterator[list[Any]]:
    """From the corners that each corner leads to. Each path ends where it starts."""
    for start, ends in list(onward.items()):
        loop = [start]
        while (ends or loop[-1] != start) and onward[loop[-1]]:
            loop.append(onward[loop[-1]].pop())
        if len(loop) > 1:
            yield loop


def _ringed(aperture: Aperture, elements: Ints) -> list[Floats]:
    return list(aperture.positions[elements, None] + cell_corners(aperture))


def _traced(aperture: Aperture, elements: Ints) -> list[Floats]:
    shear = aperture.lattice.shear
    corners, row_height = (_HEXAGON, 3) if shear else (_SQUARE, 2)
    edges: set[tuple[Corner, Corner]] = set()
    for row, column in zip(*(axis[elements].tolist() for axis in aperture.cells)):
        ring = [(2 * column + shear * (row % 2) + x, row_height * row + y) for x, y in corners]
        edges.update(zip(ring, ring[1:] + ring[:1]))
    onward = defaultdict(list)
    for start, end in sorted(edges):
        if (end, start) not in edges:
            onward[start].append(end)
    origin = aperture.place(np.array(0), np.array(0))
    unit = np.divide(aperture.pitches, (2, -row_height))
    loops = []
    for loop in _closed_paths(onward):
        steps = np.diff(loop, axis=0)
        turning = (steps != np.roll(steps, 1, axis=0)).any(axis=1)
        loops.append(aperture.turned(origin + np.array(loop[:-1])[turning] * unit))
    return loops

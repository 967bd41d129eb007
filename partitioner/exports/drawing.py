"""What every drawing of a tiling shares: its outlines, its colours and its legend."""

import colorsys
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from beamcore.types import Floats, Ints
from partitioner.designs.design import Design
from partitioner.designs.wording import faults
from partitioner.model.geometry.aperture import Aperture
from partitioner.model.tiling.rules import Kind
from partitioner.support.writing import one_line

# A cell's corners from its centre, in whole units so that neighbours share them exactly.
_SQUARE = ((-1, -1), (-1, 1), (1, 1), (1, -1))
_HEXAGON = ((0, -2), (-1, -1), (-1, 1), (0, 2), (1, 1), (1, -1))
Corner = tuple[int, int]
# Okabe and Ito's colours, then some of Paul Tol's; both sets suit colour-blind readers.
_COLOURS = (
    *("#e69f00", "#56b4e9", "#009e73", "#f0e442", "#0072b2", "#d55e00"),
    *("#cc79a7", "#999999", "#332288", "#882255", "#aaddcc", "#eeccaa"),
)
_OTHER_COLOUR = "#dddddd"
_LONGEST_NAME, _LINE_LENGTH = 24, 80
# Viridis from its light end, and the least size that takes each colour where there are many sizes.
_SIZE_COLOURS = (
    *("#fde725", "#bddf26", "#7ad151", "#44bf70", "#22a884"),
    *("#21918c", "#2a788e", "#355f8d", "#414487", "#6a4a9c"),
)
_LEAST_SIZES = (1, 3, 4, 5, 7, 9, 13, 17, 25, 33)


class Outline(NamedTuple):
    """A subarray's closed edges: one loop, unless it has holes or several parts."""

    loops: list[Floats]  # in wavelengths, in the coordinates of `problem.positions`
    kind: Kind | None


def number_places(design: Design) -> Floats:
    """The element nearest to each subarray's middle, which may itself lie outside it."""
    groups = (design.problem.aperture.coordinates[elements] for elements in design.members)
    return np.array([at[((at - at.mean(axis=0)) ** 2).sum(axis=1).argmin()] for at in groups])


def panel_loops(design: Design) -> list[Floats]:
    aperture, panels = design.problem.aperture, design.problem.layout.panels
    if panels is None or aperture.free_positions is not None:
        return []
    parts = (np.flatnonzero(panels == panel) for panel in np.unique(panels))
    return [loop + aperture.centre for part in parts for loop in _traced(aperture, part)]


def outlines(design: Design) -> list[Outline]:
    aperture = design.problem.aperture
    if (
        aperture.free_positions is not None
        and design.problem.layout.free_form
        and design.problem.antenna.axis is None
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


def _voronoi_loops(design: Design) -> list[list[Floats]]:
    """Off a lattice, an element's cell is what lies nearest to it, within about a pitch."""
    from scipy.spatial import KDTree, Voronoi

    positions, pitch = design.problem.aperture.coordinates, design.problem.aperture.pitches[0]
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
            (x, y) = diagram.points[first] - diagram.points[second]
            (dx, dy) = diagram.vertices[end] - diagram.vertices[start]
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


class Legend:
    """One kind of tile is coloured by orientation. Several are by tile, and paler if flipped.

    Free-form subarrays are coloured by size, or by part if those are few.
    """

    def __init__(self, design: Design) -> None:
        tiles, used = design.problem.layout.tiles, sorted(design.tiles.counts)
        self._design = design
        numbers = list(dict.fromkeys(tile for tile, _ in used))
        self.title = "Tile" if len(numbers) > 1 else "Orientation"
        self._colours: dict[Kind | None, str] = {None: _OTHER_COLOUR}
        self.entries: dict[str, str] = {}  # a label for each colour
        for tile, orientation in used:
            colour, label = _COLOURS[orientation - 1], str(orientation)
            if len(numbers) > 1:
                is_flipped = orientation in tiles[tile].flipped
                colour = _tile_colour(numbers.index(tile), is_flipped)
                label = one_line(tiles[tile].name)[:_LONGEST_NAME] + (
                    " flipped" if is_flipped else ""
                )
            self._colours[tile, orientation], self.entries[colour] = colour, label
        self.colours = [self._colours[kind] for kind in design.tiles.kinds]  # of each subarray
        form = design.problem.layout.free_form
        if form and form.has_few_parts and len(design.tiles.parts) <= 2 * len(_COLOURS):
            self._colour_by_part()
        elif form:
            self._colour_by_size(np.bincount(design.element_labels)[1:])
        elif None in design.tiles.kinds:
            self.entries[_OTHER_COLOUR] = "other"

    @property
    def faults(self) -> list[str]:
        """Short lines on the limits that the design misses."""
        found = faults(self._design)
        return textwrap.wrap(f"MISSES A LIMIT: {'; '.join(found)}", _LINE_LENGTH) if found else []

    def _colour_by_part(self) -> None:
        self.title = "Part"
        for number, copies in enumerate(self._design.tiles.parts.values()):
            colour = _tile_colour(number % len(_COLOURS), number >= len(_COLOURS))
            self.entries[colour] = str(number + 1)
            for copy in copies:
                self.colours[copy] = colour

    def _colour_by_size(self, sizes: Ints) -> None:
        self.title, distinct = "Elements", np.unique(sizes)
        ranks = np.searchsorted(_LEAST_SIZES, sizes, side="right") - 1
        if len(distinct) <= len(_SIZE_COLOURS):
            ranks = (
                np.searchsorted(distinct, sizes)
                * (len(_SIZE_COLOURS) - 1)
                // max(len(distinct) - 1, 1)
            )
        self.colours = [_SIZE_COLOURS[rank] for rank in ranks]
        for rank in np.unique(ranks):
            ends = dict.fromkeys(map(str, (sizes[ranks == rank].min(), sizes[ranks == rank].max())))
            self.entries[_SIZE_COLOURS[rank]] = " to ".join(ends)


def _tile_colour(number: int, is_pale: bool) -> str:
    if number < len(_COLOURS):
        shares = np.array(list(bytes.fromhex(_COLOURS[number][1:]))) / 255
    else:
        shares = np.array(
            colorsys.hls_to_rgb(number * 0.381966 % 1, 0.35 + 0.1 * (number % 3), 0.7)
        )
    return (
        "#"
        + bytes(np.rint(255 * (1 - (1 - shares) * (0.5 if is_pale else 1))).astype(np.uint8)).hex()
    )


def scale_bar(design: Design) -> tuple[float, str]:
    """A round length of about a sixth of the aperture's width, in wavelengths and in words."""
    metres, problem = design.problem.antenna.wavelength_m, design.problem
    unit, name = (metres * 1000, "mm") if metres else (1.0, "λ")
    wanted = (np.ptp(problem.aperture.coordinates[:, 0]) + problem.aperture.pitches[0]) * unit / 4
    decade = 10.0 ** np.floor(np.log10(wanted))
    length = float(decade * max(step for step in (1, 2, 5) if decade * step <= wanted * (1 + 1e-9)))
    return length / unit, f"{length:g} {name}"

"""Quick proofs that no tiling exists. Each gives its reason and what would work instead."""

from collections.abc import Iterable

import numpy as np

from beamcore.types import Bools, Ints
from partitioner.cover.matrix.options import Cover
from partitioner.cover.matrix.placements import Placements
from partitioner.cover.proofs.reasons import impossible, ways_out
from partitioner.errors import InputError
from partitioner.model.tiling.layout import Layout


def checked_cover(placements: Placements) -> Cover:
    """The exact-cover problem, unless a quick argument shows that it has no solution."""
    layout = placements.layout
    if layout.free_form:
        raise InputError(
            'tiles: shape = "any" has far too many partitions to count or list, and needs no '
            "solver; use `generate` without --solver, or `optimise`"
        )
    if not layout.tiles:
        raise InputError('the problem has no tiles; add a [[tiles]] table, such as shape = "L8"')
    if layout.aperture.free_positions is not None:
        raise InputError(
            "aperture.positions lie on no lattice, so no listed tile fits them; "
            'set shape = "any", or give positions on a square or triangular lattice'
        )
    if layout.edge != "clip":
        _check_areas(layout)
    if layout.symmetry_images is None:
        raise impossible(
            f"the aperture lacks {layout.symmetry} symmetry",
            "change constraints.symmetry, or make the aperture symmetric",
        )
    cover = Cover(placements)
    _check_every_cell_reachable(cover)
    return cover


def reachable_areas(sizes: Iterable[int], most: int) -> Bools:
    """Which areas from 0 to `most` whole tiles of these sizes can add up to."""
    reachable = np.arange(most + 1) == 0
    for size in set(sizes):
        while size <= most:
            reachable[size:] |= reachable[:-size].copy()
            size *= 2
    return reachable


def islands(layout: Layout) -> Ints:
    """The connected part that each element is in. Panels' borders part them too."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    neighbours = layout.aperture.neighbours
    is_joined = neighbours >= 0
    if layout.panels is not None:
        is_joined &= layout.panels[neighbours] == layout.panels[:, None]
    elements, sides = np.nonzero(is_joined)
    links = (np.ones(len(elements)), (elements, neighbours[elements, sides]))
    return connected_components(coo_array(links, (len(neighbours),) * 2), directed=False)[1]


def leftovers(layout: Layout) -> tuple[Ints, Ints]:
    """The elements that each island must leave over, by area alone; and each element's island."""
    parts = islands(layout)
    reachable = reachable_areas((tile.size for tile in layout.tiles), len(parts))
    areas = np.bincount(parts)
    return areas - np.maximum.accumulate(np.arange(len(reachable)) * reachable)[areas], parts


def _check_areas(layout: Layout) -> None:
    spare, parts = leftovers(layout)
    allowed = layout.max_gaps if layout.edge == "gaps" else 0
    if allowed is None or spare.sum() <= allowed:
        return
    sizes = sorted({tile.size for tile in layout.tiles})
    tiles = f"tiles of {' or '.join(map(str, sizes))} cells"
    if len(spare) > 1:
        first = int(np.flatnonzero(spare[parts])[0])
        area = (parts == parts[first]).sum()
        part = "the island of" if layout.panels is None else f"panel {layout.panels[first]}'s"
        where = f"{part} {area} elements at {_place(layout, first)}"
    else:
        where = f"the aperture's area of {len(parts)} elements"
    raise impossible(
        f"{tiles} cannot add up to {where} (at least {spare.sum()} are left over)",
        _nearby_size(layout, sizes) + ways_out(layout),
    )


def _nearby_size(layout: Layout, sizes: list[int]) -> str:
    if layout.panels is not None:
        return "resize the panels, or "
    if not layout.aperture.mask.all():
        return ""
    rows, columns = layout.aperture.shape
    reach = min(max(sizes), 16)
    reachable = reachable_areas(sizes, (rows + reach) * (columns + reach))
    nearby = [
        (abs(r - rows) + abs(c - columns), r, c)
        for r in (range(max(rows - reach, 2), rows + reach + 1) if rows > 1 else [1])
        for c in range(max(columns - reach, 1), columns + reach + 1)
        if reachable[r * c]
    ]
    if not nearby:
        return ""
    _, rows, columns = min(nearby)
    return f"try columns = {columns} and rows = {rows}, whose area fits; or "


def _place(layout: Layout, element: int) -> str:
    rows, columns = layout.aperture.cells
    return f"row {rows[element]}, column {columns[element]}"


def _uncovered(cover: Cover) -> Ints:
    if cover.pieces.is_gap[cover.pieces.members[:, 0]].all():
        return np.arange(len(cover.item_of))
    return np.flatnonzero(np.diff(cover.options.touching_start)[cover.item_of] == 0)


def _check_every_cell_reachable(cover: Cover) -> None:
    layout, uncovered = cover.layout, _uncovered(cover)
    if not len(uncovered):
        return
    limits = [f"{layout.symmetry} symmetry"] * (layout.symmetry != "none")
    limits += ["the fixed tiles"] * bool(layout.fixed_cells) + ["the counts"] * bool(layout.rules)
    limits += ["the panels"] * (layout.panels is not None)
    given = f", given {' and '.join(limits)}" if limits else ""
    raise impossible(
        f"no tile can cover the element at {_place(layout, uncovered[0])}{given}",
        f"allow more orientations, {'relax those constraints, ' * bool(limits)}{ways_out(layout)}",
    )

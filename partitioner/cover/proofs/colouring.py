"""Proofs from counting: by area and the count rules, and by colouring the cells.

Options that cover the same number of cells of each colour, and count alike under the rules, are
interchangeable. If no whole numbers of those few types add up, there is no tiling.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from beamcore.types import Ints
from partitioner.cover.matrix.options import Cover, distinct_rows
from partitioner.cover.proofs.reasons import impossible, ways_out
from partitioner.model.tiling.layout import Layout

_MOST_COLOURS = 8


def check_by_counting(cover: Cover, halt: Callable[[], bool] = lambda: False) -> None:
    """Raise InfeasibleError if one applies."""
    layout = cover.layout
    every_rule = list(range(len(cover.rule_list)))
    for name, colours in _colourings(layout):
        if halt():
            return
        types = _types(cover, colours)
        if _adds_up(cover, types, colours, every_rule, halt):
            continue
        needed = every_rule
        for rule in every_rule:
            fewer = [other for other in needed if other != rule]
            needed = needed if _adds_up(cover, types, colours, fewer, halt) else fewer
        texts = dict.fromkeys(repr(cover.rule_list[rule].text) for rule in needed)
        limits = [*texts, *[f"{layout.symmetry} symmetry"] * (layout.symmetry != "none")]
        given = f" under {' and '.join(limits)}" if limits else ""
        fix = "relax that" if limits else f"change the size, {ways_out(layout)}"
        if colours.max() == 0:
            reason = f"no numbers of tiles add up to the area of {len(colours)} elements{given}"
        else:
            totals = ", ".join(map(str, np.bincount(colours)))
            reason = (
                f"colour the cells {name}. The colours then have {totals} cells, and no numbers "
                f"of tiles cover exactly those{given}"
            )
        raise impossible(reason, fix)


def _colourings(layout: Layout) -> Iterator[tuple[str, Ints]]:
    rows, columns = layout.aperture.points.T
    yield "alike", np.zeros(len(rows), int)
    yield "like a chessboard", (rows + columns) % 2
    for period in range(2, min(max(tile.size for tile in layout.tiles), _MOST_COLOURS) + 1):
        yield f"by columns in {period} repeating colours", columns % period
        yield f"by rows in {period} repeating colours", rows % period
        if period > 2:
            yield f"by diagonals in {period} repeating colours", (rows + columns) % period
            yield f"by falling diagonals in {period} repeating colours", (rows - columns) % period
    yield "in a repeating 2×2 block of 4 colours", rows % 2 * 2 + columns % 2
    yield "like a chessboard of 2×2 squares", (rows // 2 + columns // 2) % 2


def _types(cover: Cover, colours: Ints) -> Ints:
    """Distinct rows of (option class, cells of each colour)."""
    in_item = np.zeros((colours.max() + 1, cover.item_count + 1), np.int16)
    np.add.at(in_item, (colours, cover.item_of), 1)
    cells = [by_item[cover.options.items].sum(axis=1) for by_item in in_item]
    return distinct_rows(np.column_stack([cover.options.classes, *cells]))[0]


def _adds_up(
    cover: Cover, types: Ints, colours: Ints, rules: Sequence[int], halt: Callable[[], bool]
) -> bool:
    """False only on a proof that they do not."""
    # Imported here, since it takes longer than most searches that never need a proof.
    from ortools.sat.python import cp_model

    from partitioner.cover.listing import cpsat

    columns = np.unique(
        np.hstack([types[:, 1:], cover.rules.factors[types[:, 0]][:, rules]]), axis=0
    )
    totals = np.bincount(colours)
    lows, highs = ([*totals, *bounds[rules]] for bounds in (cover.rules.low, cover.rules.high))
    model = cp_model.CpModel()
    numbers = [model.new_int_var(0, len(colours), "") for _ in columns]
    for factors, low, high in zip(columns.T, lows, highs):
        model.add_linear_constraint(cpsat.weighted_sum(numbers, factors), int(low), int(high))
    return cpsat.solve(cpsat.new_solver(0.05), model, halt) is not False

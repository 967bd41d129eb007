"""The true optimum of a problem that is small enough to list."""

from collections.abc import Callable
from contextlib import closing

import numpy as np

from partitioner.cover.listing.enumerator import Enumerator
from partitioner.cover.matrix.options import Cover
from partitioner.model.limits import Worst
from partitioner.scoring.evaluator import Evaluator
from partitioner.search.state.records import SolutionRecord, record_of
from partitioner.search.state.stop import Stop

_MOST_ITEMS = 300  # beyond which only a layout that is all but forced is worth listing
_MOST_ITEMS_LISTED = 50_000
_MOST_TILINGS = 400_000
_SCORES_A_SECOND = 4000  # a cautious guess, so that trying them all fits well inside the budget
_KEPT = 2000
_LISTING_SHARE = 0.15


def try_every_tiling(
    evaluator: Evaluator,
    cover: Cover,
    seconds: float,
    steps: float,
    workers: int,
    halt: Callable[[], bool],
) -> tuple[list[SolutionRecord], Worst | None] | None:
    """The best designs, and the figures nearest to the limits; None if there are too many."""
    if cover.item_count > _MOST_ITEMS_LISTED:
        return None
    most = max(2, min(_MOST_TILINGS, seconds * _SCORES_A_SECOND, steps) / len(evaluator.beam_rows))
    if cover.item_count > _MOST_ITEMS:
        most = 2
    # A listing that finds little may still take long, and must leave the budget to the annealer.
    clock = Stop(_LISTING_SHARE * seconds)
    with closing(Enumerator(cover, "auto", lambda: halt() or clock())) as enumerator:
        enumerator.advance(5 + int(most * len(cover.item_of)) // 100_000, most + 1)
    if not enumerator.complete:
        return None
    figures: list[Worst] = []
    for start in range(0, len(enumerator.found), _KEPT):
        if halt():
            return None
        batch = np.array(enumerator.found[start : start + _KEPT])
        figures += evaluator.estimate(batch, workers=workers)
    admitted = (n for n, worst in enumerate(figures) if evaluator.objective.admits(worst))
    best = sorted(admitted, key=lambda n: figures[n].level_db)[:_KEPT]
    designs = [record_of(evaluator, figures[n], enumerator.found[n]) for n in best]
    return designs, evaluator.objective.nearest(figures)

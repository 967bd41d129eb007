"""Replace the estimates that a search ranked by with verified figures."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from partitioner.model.limits import Worst
from partitioner.scoring.evaluator import Evaluator
from partitioner.search.state.records import SolutionRecord
from partitioner.search.state.stop import Stop
from partitioner.support.rank_order import in_rank_order
from partitioner.support.threads import in_threads

LEADERS, _LEADERS_ELEMENTS = 10, 700_000  # designs that are settled, unless they are huge
_SLOW_LEADERS = 2  # where that takes many seconds each, as it does for tuned weights or monopulse
_MOST_WORK = 4e7  # elements times beams, for the others


def least_verified(evaluator: Evaluator) -> int:
    is_heavy = evaluator.weight_spec or evaluator.objective.ranked_differences(evaluator.antenna)
    if is_heavy and evaluator.is_slow:
        return _SLOW_LEADERS
    return min(max(_LEADERS_ELEMENTS // evaluator.aperture.size, _SLOW_LEADERS), LEADERS)


def most_verified(evaluator: Evaluator) -> int:
    """How many designs can be settled within moments."""
    if evaluator.is_slow or evaluator.weight_spec:
        return least_verified(evaluator)
    return max(
        least_verified(evaluator),
        int(_MOST_WORK / len(evaluator.antenna.weights) / len(evaluator.beam_rows)),
    )


def verify_best(
    evaluator: Evaluator,
    designs: Sequence[SolutionRecord],
    count: int,
    workers: int,
    reject: Callable[[Worst], None] | None = None,
    seconds: float = math.inf,
) -> list[SolutionRecord]:
    """Verify the first `count` by estimate, or as many as fit the time, but at least one.

    With `reject`, any that then breaks a limit is dropped, and its figures are passed to that.
    """
    waiting, kept = sorted(designs, key=lambda design: design.estimate_db), list[SolutionRecord]()
    clock, done = Stop(), 0
    while waiting and len(kept) < count:
        size = min(count - len(kept), max(workers, done))
        if kept and clock.elapsed * (1 + max(size, workers) / max(done, workers)) > seconds:
            break
        batch, waiting, done = waiting[:size], waiting[size:], done + size
        for design in in_threads(partial(_verified, evaluator), batch, workers):
            if reject and not evaluator.objective.admits(design.worst):
                reject(design.worst)
            else:
                kept.append(design)
    return in_order(kept + waiting)


def _verified(evaluator: Evaluator, design: SolutionRecord) -> SolutionRecord:
    if design.is_verified:
        return design
    (worst,) = evaluator.verify(design.labels[None], design.tuned)
    return design._replace(worst=worst, is_verified=True)


def in_order(designs: Sequence[SolutionRecord]) -> list[SolutionRecord]:
    by_estimate = sorted(designs, key=lambda design: design.estimate_db)
    return in_rank_order(by_estimate, lambda one: one.worst.level_db if one.is_verified else None)

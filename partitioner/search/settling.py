"""Replace the estimates that a search ranked by with thorough figures."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from partitioner.model.limits import Worst
from partitioner.rank_order import in_rank_order
from partitioner.scoring.judge import Judge
from partitioner.search.scored import Scored
from partitioner.search.stopping import Stop
from partitioner.threads import in_threads

LEADERS, _LEADERS_ELEMENTS = 10, 700_000  # designs that are settled, unless they are huge
_SLOW_LEADERS = 2  # where that takes many seconds each, as it does for tuned weights or monopulse
_MOST_WORK = 4e7  # elements times beams, for the others


def leaders(judge: Judge) -> int:
    is_heavy = judge.freedom or judge.objective.ranked_differences(judge.antenna)
    if is_heavy and judge.is_slow:
        return _SLOW_LEADERS
    return min(max(_LEADERS_ELEMENTS // judge.aperture.size, _SLOW_LEADERS), LEADERS)


def affordable(judge: Judge) -> int:
    """How many designs can be settled within moments."""
    if judge.is_slow or judge.freedom:
        return leaders(judge)
    return max(leaders(judge), int(_MOST_WORK / len(judge.antenna.weights) / len(judge.cases)))


def settle(
    judge: Judge,
    designs: Sequence[Scored],
    count: int,
    workers: int,
    reject: Callable[[Worst], None] | None = None,
    seconds: float = math.inf,
) -> list[Scored]:
    """Verify the first `count` by estimate, or as many as fit the time, but at least one.

    With `reject`, any that then breaks a limit is dropped, and its figures are passed to that.
    """
    waiting, kept = sorted(designs, key=lambda design: design.estimate_db), list[Scored]()
    clock, done = Stop(), 0
    while waiting and len(kept) < count:
        size = min(count - len(kept), max(workers, done))
        if kept and clock.elapsed * (1 + max(size, workers) / max(done, workers)) > seconds:
            break
        batch, waiting, done = waiting[:size], waiting[size:], done + size
        for design in in_threads(partial(_thorough, judge), batch, workers):
            if reject and not judge.objective.admits(design.worst):
                reject(design.worst)
            else:
                kept.append(design)
    return in_order(kept + waiting)


def _thorough(judge: Judge, design: Scored) -> Scored:
    if design.is_thorough:
        return design
    (worst,) = judge.verify(design.labels[None], design.tuned)
    return design._replace(worst=worst, is_thorough=True)


def in_order(designs: Sequence[Scored]) -> list[Scored]:
    by_estimate = sorted(designs, key=lambda design: design.estimate_db)
    return in_rank_order(by_estimate, lambda one: one.worst.level_db if one.is_thorough else None)

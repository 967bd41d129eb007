"""However a search ends, save what it has, and give its best designs their true figures."""

from collections.abc import Callable

import numpy as np

from beamcore.types import Ints
from partitioner.errors import warn
from partitioner.scoring.prepared import Prepared
from partitioner.search.scored import Snapshot
from partitioner.search.settling import LEADERS, affordable, leaders, settle
from partitioner.search.stopping import Stop
from partitioner.search.watch import Watch
from partitioner.threads import worker_count

_SEARCH_S_A_LEADER = 90
_OVERRUN_SHARE, _OVERRUN_S = 0.04, 2.0  # that the last check may take beyond the budget
_LEAST_SEARCHED_SHARE = 0.3


def reserve_last_check(prepared: Prepared, labels: Ints, stop: Stop) -> None:
    """End the search early enough to verify its best design within the budget."""
    judge = prepared.judge
    if stop.seconds == np.inf or judge.estimates_are_thorough:
        return
    cases, clock = judge.cases[:4], Stop()
    judge.measure(labels, cases)
    # A searched design has many level lobes, and each of them must be climbed.
    needed_s = (4 if judge.freedom else 2) * clock.elapsed / len(cases) * judge.verified_beams
    early_s = max(needed_s - _OVERRUN_SHARE * stop.seconds - _OVERRUN_S, 0)
    if early_s > stop.seconds:
        warn(
            f"the time is too short: checking one design may take {needed_s:.0f} s, so the search "
            f"will run over it; allow at least {3 * needed_s:.0f} s"
        )
    stop.reserve(min(early_s, (1 - _LEAST_SEARCHED_SHARE) * stop.seconds))


def concluded(prepared: Prepared, watch: Watch, work: Callable[[], None]) -> Snapshot:
    stop, judge = watch.budget.stop, prepared.judge
    try:
        work()
    finally:
        is_hurried = stop.interrupted
        reason = "interrupted" if is_hurried else "time" if stop() else "complete"
        reason = "steps" if watch.budget.is_given_out and not is_hurried else reason
        stop.pause(True)
        stop.interrupted = True  # ends any slice that is still running
        watch.checkpoint()
    result = watch.findings.snapshot()
    result.stop_reason = "complete" if result.optimal else reason
    # Rounding makes estimates lucky, so a longer search, which has more of them, checks more.
    earned = int(min(stop.elapsed / _SEARCH_S_A_LEADER, LEADERS))
    count = leaders(judge) if is_hurried else max(affordable(judge), earned)
    left_s = stop.reserved_s + _OVERRUN_SHARE * stop.seconds + _OVERRUN_S
    result.designs = settle(
        judge, result.designs, count, worker_count(None), watch.findings.note, left_s
    )
    watch.checkpoint(result)
    return result

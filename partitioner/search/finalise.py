"""However a search ends, save what it has, and give its best designs their true figures."""

from collections.abc import Callable

import numpy as np

from beamcore.types import Ints
from partitioner.errors import warn
from partitioner.scoring.prepared import PreparedProblem
from partitioner.search.scheduling.monitor import Monitor
from partitioner.search.state.records import Snapshot
from partitioner.search.state.stop import Stop
from partitioner.search.state.verification import (
    LEADERS,
    least_verified,
    most_verified,
    verify_best,
)
from partitioner.support.threads import worker_count

_SEARCH_S_A_LEADER = 90
_OVERRUN_SHARE, _OVERRUN_S = 0.04, 2.0  # that the last check may take beyond the budget
_LEAST_SEARCHED_SHARE = 0.3


def reserve_last_check(prepared: PreparedProblem, labels: Ints, stop: Stop) -> None:
    """End the search early enough to verify its best design within the budget."""
    evaluator = prepared.evaluator
    if stop.seconds == np.inf or evaluator.estimates_are_exact:
        return
    beams = evaluator.beam_rows[:4]
    evaluator.measure(labels, beams[:1])  # which also builds the tables
    clock = Stop()
    evaluator.measure(labels, beams)
    # A searched design has many level lobes, and each of them must be climbed.
    needed_s = (
        (4 if evaluator.weight_spec else 2) * clock.elapsed / len(beams) * evaluator.verified_beams
    )
    early_s = max(needed_s - _OVERRUN_SHARE * stop.seconds - _OVERRUN_S, 0)
    if early_s > stop.seconds:
        warn(
            f"the time is too short: checking one design may take {needed_s:.0f} s, so the search "
            f"will run over it; allow at least {3 * needed_s:.0f} s"
        )
    stop.reserve(min(early_s, (1 - _LEAST_SEARCHED_SHARE) * stop.seconds))


def run_and_verify(
    prepared: PreparedProblem, monitor: Monitor, work: Callable[[], None]
) -> Snapshot:
    stop, evaluator = monitor.budget.stop, prepared.evaluator
    try:
        work()
    finally:
        is_hurried = stop.interrupted
        reason = "interrupted" if is_hurried else "time" if stop() else "complete"
        reason = "steps" if monitor.budget.is_given_out and not is_hurried else reason
        stop.pause(True)
        stop.interrupted = True  # ends any task that is still running
        monitor.checkpoint()
    result = monitor.state.snapshot()
    result.stop_reason = "complete" if result.optimal else reason
    # Rounding makes estimates lucky, so a longer search, which has more of them, checks more.
    earned = int(min(stop.elapsed / _SEARCH_S_A_LEADER, LEADERS))
    count = least_verified(evaluator) if is_hurried else max(most_verified(evaluator), earned)
    left_s = stop.reserved_s + _OVERRUN_SHARE * stop.seconds + _OVERRUN_S
    result.designs = verify_best(
        evaluator, result.designs, count, worker_count(None), monitor.state.note, left_s
    )
    monitor.checkpoint(result)
    return result

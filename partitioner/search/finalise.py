"""However a search ends, save what it has, and give its best designs their true figures."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from beamcore.types import Ints
from partitioner.designs.design import design_of
from partitioner.errors import warn
from partitioner.problem import Problem
from partitioner.search.budget import OVERRUN_S, Deadline
from partitioner.search.records import (
    LEADERS,
    DesignRecord,
    Snapshot,
    as_built,
    least_verified,
    most_verified,
    verified,
    verify_best,
)
from partitioner.search.scheduler import Monitor
from partitioner.search.search_state import SearchState
from partitioner.support.threads import watched, worker_count

_SEARCH_S_A_LEADER = 90
_CHECKING_SHARE = 0.04  # of the budget, within which more designs are checked than the first
_FEW_CHECKS = 4
_LUCKY_DB = 0.3  # that an estimate may lie above the verified figure


def reserve_last_check(problem: Problem, labels: Ints, stop: Deadline) -> None:
    """End the search early enough to verify its best design within the budget."""
    evaluator = problem.evaluator
    if stop.seconds == np.inf or evaluator.estimates_are_exact:
        return
    metric = evaluator.terms(problem.objective.rank_by, apart=True)[0].metric
    beams, metric = evaluator.beam_rows[:4], replace(metric, zones=metric.zones[:1])
    evaluator.measure(labels, beams[:1], metric)  # which also builds the tables
    clock = Deadline()
    evaluator.measure(labels, beams, metric)
    beam_s = clock.elapsed / len(beams)
    # A searched design has many level lobes, and each of them must be climbed.
    needed_s = (4 if evaluator.weight_spec else 2) * beam_s * evaluator.verified_beams
    if needed_s - OVERRUN_S > stop.seconds:
        warn(
            f"the time is too short: checking one design may take {needed_s:.0f} s, so the search "
            f"will run over it; allow at least {3 * needed_s:.0f} s"
        )
    # So short a search may not leave its start behind, which is then checked too.
    stop.reserve(needed_s * (2 if stop.seconds < _FEW_CHECKS * needed_s else 1))


def _reason_for_ending(monitor: Monitor) -> str:
    budget = monitor.budget
    if monitor.state.is_listed:
        return "complete"
    if budget.stop.interrupted:
        return "interrupted"
    if budget.is_given_out:
        return "steps"
    # A plan also ends a little early, when nothing more fits into the time.
    return "converged" if budget.known_share >= 1 else "time"


def run_and_verify(problem: Problem, monitor: Monitor, work: Callable[[], None]) -> Snapshot:
    stop, evaluator, state = monitor.budget.stop, problem.evaluator, monitor.state
    try:
        work()
    finally:
        is_hurried = stop.interrupted
        reason = _reason_for_ending(monitor)
        stop.pause(True)
        stop.interrupted = True  # ends any task that is still running
        monitor.checkpoint()
    result = state.snapshot()
    result.stop_reason = reason
    # Rounding makes estimates lucky, so a longer search, which has more of them, checks more.
    earned = int(min(stop.elapsed / _SEARCH_S_A_LEADER, LEADERS))
    count = least_verified(evaluator) if is_hurried else max(most_verified(evaluator), earned)
    left_s = _CHECKING_SHARE * stop.seconds + OVERRUN_S
    signals, workers = stop.signals, monitor.workers.local_cores or worker_count(None)

    def is_abandoned() -> bool:
        return stop.signals > signals

    def verify() -> list[DesignRecord]:
        state.verify_held_psl()
        found = verify_best(
            evaluator, result.designs, count, workers, state.admits, left_s, is_abandoned
        )
        return found if is_abandoned() else _led_by_the_best(problem, state, found)

    designs = watched(verify, monitor.report_verifying, is_abandoned)
    result.designs = result.designs if designs is None else designs
    monitor.checkpoint(result)
    return result


def _led_by_the_best(
    problem: Problem, state: SearchState, designs: list[DesignRecord]
) -> list[DesignRecord]:
    """Estimates can be lucky, so the best is held against its start and its own taper."""
    rivals = list(state.starts)
    if designs and designs[0].tuned:
        rivals += as_built(design_of(problem, designs[0].labels))
    for rival in rivals:
        best = designs[0] if designs else None
        best_db = best.worst.level_db if best and not state.is_provisional(best) else np.inf
        is_same = best and best.tuned is rival.tuned and np.array_equal(best.labels, rival.labels)
        if rival.worst.level_db > best_db + _LUCKY_DB or (is_same and best_db < np.inf):
            continue
        rival = verified(problem.evaluator, rival)
        if rival.worst.level_db < best_db and state.admits(rival.worst):
            others = [one for one in designs if not np.array_equal(one.labels, rival.labels)]
            lowest_db = min(one.estimate_db for one in [rival, *designs])
            designs = [rival._replace(estimate_db=lowest_db), *others]
    return designs

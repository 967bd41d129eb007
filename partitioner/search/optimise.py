"""A search from start to finish: a first tiling, a plan for the budget, then the true figures."""

import time

import numpy as np

from beamcore.types import Ints
from partitioner.designs.design import Design, design_of
from partitioner.errors import InputError, NotFoundError, warn
from partitioner.problem import Problem
from partitioner.search.advice import advise, check_limits, check_strays, warn_of_grating_lobe
from partitioner.search.exhaustive import try_every_tiling
from partitioner.search.finalise import reserve_last_check, run_and_verify
from partitioner.search.generate import nothing_found
from partitioner.search.plan import Plan, Start
from partitioner.search.records import DesignRecord, Snapshot
from partitioner.search.scheduler import Monitor, run_tasks
from partitioner.search.spaces import SearchSpace, search_space
from partitioner.search.workers.precompile import for_optimising, precompile_in_parallel

NO_WEIGHTS = (
    "no weights were found that keep the taper's efficiency and beamwidth; allow more time, "
    "widen weights.range_db, or set a lower objective.min_efficiency_db"
)


def _check(problem: Problem, given: Design | None, monitor: Monitor) -> None:
    check_limits(problem)
    check_strays(problem, monitor.budget.stop.seconds)
    has_phases = given and given.tuned and given.tuned.phases is not None
    if (
        has_phases
        and problem.weight_spec.phases == "taper"
        and problem.antenna.taper.phases is None
    ):
        raise InputError(
            "the start's weights have phases, which this problem's search would drop; give them as "
            "beam.taper.file too, or state the beam's shape with a zone's floor"
        )


def search_weights(given: Design, seed: int, monitor: Monitor) -> DesignRecord:
    state, problem, labels = monitor.state, monitor.state.problem, given.element_labels
    objective = state.objective
    _check(problem, given, monitor)

    def work() -> None:
        warn_of_grating_lobe(problem, labels)
        state.begin(given)
        reserve_last_check(problem, labels, monitor.budget.stop)
        monitor.budget.start_annealing()
        run_tasks(
            Plan(Start(seed, labels, True, True, given.tuned), state, monitor.budget), monitor
        )

    if designs := run_and_verify(problem, monitor, work).designs:
        return designs[0]
    if state.nearest is None:
        raise NotFoundError(NO_WEIGHTS)
    fault, fix = objective.shortfall(state.nearest)
    raise NotFoundError(f"with any weights found, this partition {fault}; {fix}")


def search(
    problem: Problem,
    seed: int,
    given: Design | None,
    monitor: Monitor,
    in_study: bool = False,
) -> Snapshot:
    """`given` is a valid tiling to begin from.

    A study's search gives no advice, and starts afresh, since each is longer than those before.
    """
    state, stop = monitor.state, monitor.budget.stop
    is_warm = given is not None or (bool(state.archive.designs) and not in_study)
    if in_study:
        state.chains, state.unfinished = {}, None
    _check(problem, given, monitor)

    def work() -> None:
        space = monitor.during(lambda: search_space(problem))
        if space is None:
            return
        first = monitor.during(lambda: _first_partition(problem, space, seed, given, monitor))
        if first is not None and not in_study:
            advise(problem, first, stop)
        if first is not None and not state.is_listed:
            reserve_last_check(problem, first, stop)
            monitor.checkpoint()
            while not (monitor.count_slots() or stop.interrupted):
                monitor.tick()
                time.sleep(0.1)
            tuned = given.tuned if given else state.archive.designs[0].tuned if is_warm else None
            start = Start(seed, first, is_warm, given is not None, tuned)
            monitor.budget.start_annealing()
            run_tasks(Plan(start, state, monitor.budget, space, monitor.workers.task_s), monitor)
            if not stop.interrupted:
                state.unfinished = None

    result = run_and_verify(problem, monitor, work)
    if not result.designs:
        raise nothing_found(
            problem.objective,
            state.nearest,
            state.is_listed and problem.layout.edge != "gaps",
        )
    if not in_study:
        _warn_if_fruitless(problem, monitor)
    return result


def _first_partition(
    problem: Problem,
    space: SearchSpace,
    seed: int,
    given: Design | None,
    monitor: Monitor,
) -> Ints | None:
    """Find a valid tiling to start from, and solve a small problem outright."""
    state, budget, evaluator = monitor.state, monitor.budget, problem.evaluator
    cover, first = space.cover, None
    precompile_in_parallel(for_optimising(cover), monitor.workers.local_cores)
    if given is not None:
        first = given.element_labels
        state.chains, state.unfinished = {}, None
    elif state.archive.designs:
        first, given = state.archive.designs[0].labels, state.archive.designs[0].design(problem)
    else:
        seconds = budget.stop.seconds if budget.stop.seconds < np.inf else 0.0
        first = space.sampler("auto", seed, budget.stop).first(budget.stop.is_past_opening, seconds)
    if first is None:
        return None
    state.begin(given or design_of(problem, first))
    if evaluator.weight_spec or cover is None or state.start:
        return first
    if cover.has_gaps:
        cover = cover.with_gap_limit(int((first == 0).sum()))
    threads = max(1, min(monitor.slots, 4))
    if tried := try_every_tiling(evaluator, state.objective, cover, first, budget, threads):
        state.offer(tried[0])
        state.is_listed, state.nearest = True, tried[1]
    return first


def _warn_if_fruitless(problem: Problem, monitor: Monitor) -> None:
    if monitor.state.is_listed or monitor.state.valid_after_start:
        return
    if not monitor.budget.steps_taken:
        warn("the search took no steps, so it has improved nothing; allow more time")
    elif problem.weight_spec:
        warn(NO_WEIGHTS)
    else:
        warn(
            "the search found no valid tiling after its start, so it has improved nothing; "
            "allow more time, or relax the count rules and limits"
        )

"""A search from start to finish: a first tiling, a plan for the budget, then the true figures."""

import time

import numpy as np

from beamcore.types import Ints
from partitioner.errors import warn
from partitioner.scoring.prepared import PreparedProblem
from partitioner.scoring.solution import Solution
from partitioner.search.advice import advise
from partitioner.search.annealing.schedule import batching_pays, stages_for
from partitioner.search.finalise import reserve_last_check, run_and_verify
from partitioner.search.generate import nothing_found
from partitioner.search.reachable import check_limits
from partitioner.search.scheduling.alternation import Alternation
from partitioner.search.scheduling.long_anneals import LongAnneals
from partitioner.search.scheduling.monitor import Monitor
from partitioner.search.scheduling.restarts import Restarts, restart_steps
from partitioner.search.scheduling.scheduler import run_tasks
from partitioner.search.scheduling.strategy import Start, Strategy
from partitioner.search.spaces import SearchSpace, search_space
from partitioner.search.state.records import Snapshot, estimate_record
from partitioner.search.tiled.exhaustive import try_every_tiling
from partitioner.search.tune import NO_WEIGHTS, as_given
from partitioner.search.workers.precompile import for_optimising, precompile_in_parallel


def search(
    prepared: PreparedProblem,
    seed: int,
    given: Solution | None,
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
    check_limits(prepared)

    def work() -> None:
        space = monitor.during(lambda: search_space(prepared))
        if space is None:
            return
        first = monitor.during(lambda: _first_partition(prepared, space, seed, given, monitor))
        if first is not None and not in_study:
            advise(prepared, first, stop)
        if first is not None and not state.optimal:
            reserve_last_check(prepared, first, stop)
            monitor.checkpoint()
            while not (monitor.count_slots() or stop.interrupted):
                monitor.tick()
                time.sleep(0.1)
            tuned = given.tuned if given else state.archive.designs[0].tuned if is_warm else None
            run_tasks(
                _strategy(
                    prepared, space, Start(seed, first, is_warm, given is not None, tuned), monitor
                ),
                monitor,
            )
            if not stop.interrupted:
                state.unfinished = None

    result = run_and_verify(prepared, monitor, work)
    if not result.designs:
        raise nothing_found(
            state.objective, state.nearest, state.optimal and prepared.spec.layout.edge != "gaps"
        )
    if not in_study:
        _warn_if_fruitless(prepared, monitor)
    return result


def _first_partition(
    prepared: PreparedProblem,
    space: SearchSpace,
    seed: int,
    given: Solution | None,
    monitor: Monitor,
) -> Ints | None:
    """Find a valid tiling to start from, and solve a small problem outright."""
    state, budget, evaluator = monitor.state, monitor.budget, prepared.evaluator
    cover, first = space.cover, None
    precompile_in_parallel(for_optimising(cover), monitor.workers.local_cores)
    if not space.is_graded and batching_pays(prepared.spec, budget.stop.seconds):
        monitor.workers.get_ready(stages_for(prepared.spec, False, True)[0])
    if given is not None:
        first = given.element_labels
        state.offer(as_given(given))
        state.chains, state.unfinished = {}, None
    elif state.archive.designs:
        first = state.archive.designs[0].labels
    else:
        seconds = budget.stop.seconds if budget.stop.seconds < np.inf else 0.0
        first = space.sampler("auto", seed, budget.stop).first(budget.stop.is_past_opening, seconds)
    if first is None:
        return None
    state.offer([estimate_record(evaluator, first)])
    if evaluator.weight_spec or cover is None or state.start:
        return first
    if cover.has_gaps:
        cover = cover.with_gap_limit(int((first == 0).sum()))
    threads = max(1, min(monitor.slots, 4))
    if tried := try_every_tiling(
        evaluator, cover, budget.stop.seconds, budget.steps, threads, budget.stop
    ):
        state.offer(tried[0])
        state.optimal, state.nearest = True, tried[1]
    return first


def _strategy(
    prepared: PreparedProblem, space: SearchSpace, start: Start, monitor: Monitor
) -> Strategy:
    budget, cover = monitor.budget, space.cover
    budget.start_annealing()
    start = start._replace(is_batched=batching_pays(prepared.spec, budget.stop.seconds))
    start = start._replace(
        is_graded=space.is_graded, has_two_annealers=space.is_graded and bool(cover)
    )
    layout = prepared.spec.layout
    tiles = start.labels.max() / len(layout.aperture.lattice.symmetries[layout.symmetry])
    if cover and not space.is_graded:
        tiles = cover.item_count / float(np.median(cover.options.sizes))
    if prepared.spec.weight_spec:
        return Alternation(start, monitor.state, budget, tiles, monitor.workers.task_s)
    steps = restart_steps(tiles, budget.annealing_s * max(monitor.slots, 1), budget.steps)
    if steps and not space.is_graded and not monitor.state.start:
        return Restarts(start, monitor.state, budget, steps)
    return LongAnneals(start, monitor.state, budget, tiles, monitor.workers.task_s)


def _warn_if_fruitless(prepared: PreparedProblem, monitor: Monitor) -> None:
    if monitor.state.optimal or monitor.state.valid_after_start:
        return
    if not monitor.budget.steps_taken:
        warn("the search took no steps, so it has improved nothing; allow more time")
    elif prepared.spec.weight_spec:
        warn(NO_WEIGHTS)
    else:
        warn(
            "the search found no valid tiling after its start, so it has improved nothing; "
            "allow more time, or relax the count rules and limits"
        )

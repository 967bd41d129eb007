"""A search from start to finish: a first tiling, a plan for the budget, then the true figures."""

import time

import numpy as np

from beamcore.types import Ints
from partitioner.cover.matrix.painting import labels_of
from partitioner.cover.proofs.reasons import impossible
from partitioner.cover.sampling.tiler import Tiler
from partitioner.errors import warn
from partitioner.model.limits import EFFICIENCY
from partitioner.scoring.evaluated import Evaluated
from partitioner.scoring.prepared import Prepared
from partitioner.search.advice import advise
from partitioner.search.annealing.schedule import batching_pays, stages_for
from partitioner.search.concluding import concluded, reserve_last_check
from partitioner.search.exhaustive import try_them_all
from partitioner.search.feeding import feed
from partitioner.search.fixed_tiling import NO_WEIGHTS, as_given
from partitioner.search.generating import nothing_found
from partitioner.search.planning.cycles import Cycles
from partitioner.search.planning.plan import Plan, Start
from partitioner.search.planning.rounds import LongAnneals
from partitioner.search.planning.sprints import Sprints, sprint_steps
from partitioner.search.scored import Snapshot, judged
from partitioner.search.warming import for_optimising, warm_side_by_side
from partitioner.search.watch import Watch


def search(
    prepared: Prepared, seed: int, given: Evaluated | None, watch: Watch, in_study: bool = False
) -> Snapshot:
    """`given` is a valid tiling to begin from.

    A study's search gives no advice, and starts afresh, since each is longer than those before.
    """
    findings, stop = watch.findings, watch.budget.stop
    is_warm = given is not None or (bool(findings.archive.designs) and not in_study)
    if in_study:
        findings.chains, findings.unfinished = {}, None
    _check_floor(prepared)

    def work() -> None:
        first = watch.during(lambda: _first_tiling(prepared, seed, given, watch))
        if first is not None and not in_study:
            advise(prepared, first, stop)
        if first is not None and not findings.optimal:
            reserve_last_check(prepared, first, stop)
            watch.checkpoint()
            while not (watch.count_slots() or stop.interrupted):
                watch.tick()
                time.sleep(0.1)
            tuned = given.tuned if given else findings.archive.designs[0].tuned if is_warm else None
            feed(
                _plan(prepared, Start(seed, first, is_warm, given is not None, tuned), watch), watch
            )
            if not stop.interrupted:
                findings.unfinished = None

    result = concluded(prepared, watch, work)
    if not result.designs:
        raise nothing_found(
            findings.objective, findings.nearest, findings.optimal and not prepared.cover.has_gaps
        )
    if not in_study:
        _warn_if_fruitless(prepared, watch)
    return result


def _check_floor(prepared: Prepared) -> None:
    """Fixed amplitudes that no tiling changes bound the efficiency of all of them."""
    spec, floor_db = prepared.spec, prepared.spec.objective.bound(EFFICIENCY)
    is_free = spec.freedom.fixed != "taper" or spec.freedom.per_beam == "complex"
    if floor_db == -np.inf or is_free or spec.antenna.subarray_level or prepared.cover.has_gaps:
        return
    most_db = 10 * np.log10(spec.weights.mean() ** 2 / (spec.weights**2).mean())
    if floor_db > most_db + 1e-6:
        raise impossible(
            f"the taper's own efficiency is {most_db:.3f} dB, below the floor of {floor_db:g} dB",
            "lower objective.min_efficiency_db, or choose a flatter taper",
        )


def _first_tiling(
    prepared: Prepared, seed: int, given: Evaluated | None, watch: Watch
) -> Ints | None:
    """Find a valid tiling to start from, and solve a small problem outright."""
    findings, budget, judge = watch.findings, watch.budget, prepared.judge
    cover, first = prepared.searchable_cover(), None
    warm_side_by_side(for_optimising(cover), watch.workers.local_cores)
    if batching_pays(prepared.spec, budget.stop.seconds):
        watch.workers.get_ready(stages_for(prepared.spec, False, True)[0])
    if given is not None:
        first = given.element_labels
        findings.offer(as_given(given))
        findings.chains, findings.unfinished = {}, None
    elif findings.archive.designs:
        first = findings.archive.designs[0].labels
    else:
        tiler = Tiler(cover, prepared.spec.weights, "auto", seed, budget.stop)
        seconds = budget.stop.seconds if budget.stop.seconds < np.inf else 0.0
        owner = tiler.first(budget.stop.is_past_opening, seconds)
        first = None if owner is None else labels_of(cover, owner)
    if first is None:
        return None
    findings.offer([judged(judge, first)])
    if judge.freedom:
        return first
    if cover.has_gaps:
        cover = cover.with_gap_limit(int((first == 0).sum()))
    threads = max(1, min(watch.slots, 4))
    if tried := try_them_all(judge, cover, budget.stop.seconds, budget.steps, threads, budget.stop):
        findings.offer(tried[0])
        findings.optimal, findings.nearest = True, tried[1]
    return first


def _plan(prepared: Prepared, start: Start, watch: Watch) -> Plan:
    budget, cover = watch.budget, prepared.cover
    budget.start_annealing()
    start = start._replace(is_batched=batching_pays(prepared.spec, budget.stop.seconds))
    tiles = cover.item_count / float(np.median(cover.options.sizes))
    if prepared.spec.freedom:
        return Cycles(start, watch.findings, budget, tiles, watch.workers.slice_s)
    if steps := sprint_steps(tiles, budget.annealing_s * max(watch.slots, 1), budget.steps):
        return Sprints(start, watch.findings, budget, steps)
    return LongAnneals(start, watch.findings, budget, tiles, watch.workers.slice_s)


def _warn_if_fruitless(prepared: Prepared, watch: Watch) -> None:
    if watch.findings.optimal or watch.findings.valid_after_start:
        return
    if not watch.budget.steps_taken:
        warn("the search took no steps, so it has improved nothing; allow more time")
    elif prepared.spec.freedom:
        warn(NO_WEIGHTS)
    else:
        warn(
            "the search found no valid tiling after its start, so it has improved nothing; "
            "allow more time, or relax the count rules and limits"
        )

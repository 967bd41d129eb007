"""Generate and optimise, with or without a run folder."""

import os
from contextlib import AbstractContextManager, closing, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from beamcore.types import Ints
from partitioner.checks import checked_count, checked_seed
from partitioner.cover.sampling.tiler import check_solver
from partitioner.errors import InputError, warn
from partitioner.faces.design import Design
from partitioner.faces.face import inner
from partitioner.faces.problem import Problem
from partitioner.faces.ranking import Ranking, ranking_of
from partitioner.model.units import seconds
from partitioner.runs.writer import RunWriter, open_for_writing
from partitioner.scoring.cautions import cautions, cautions_on_result
from partitioner.scoring.evaluated import Evaluated
from partitioner.scoring.prepared import Prepared
from partitioner.scoring.tiles import Tiles
from partitioner.search.generating import generate_ranked
from partitioner.search.optimising import search
from partitioner.search.planning.budget import Budget
from partitioner.search.progress import History, Progress
from partitioner.search.scored import Snapshot
from partitioner.search.stopping import Stop
from partitioner.search.workers.threads import LocalWorkers, Workers
from partitioner.threads import worker_count
from partitioner.watching import Callback, new_watch, recording

Folder = str | os.PathLike[str]


def stop_after(time: float | str | None) -> Stop:
    return Stop(np.inf if time is None else seconds(time))


def run_folder(
    out: Folder | None, prepared: Prepared, may_continue: bool
) -> AbstractContextManager[RunWriter | None]:
    return nullcontext() if out is None else open_for_writing(Path(out), prepared, may_continue)


def generate(
    problem: Problem,
    count: int = 100,
    seed: int | None = None,
    solver: str = "auto",
    *,
    time: float | str | None = None,
    workers: int | None = None,
    out: Folder | None = None,
    progress: Callback | None = None,
) -> Ranking:
    """`count` distinct random tilings, or all that exist if there are fewer, best first.

    At the end of `time`, or on Ctrl-C, it returns those found so far. `out` names a new run folder.
    """
    prepared = inner(problem)
    count, seed, solver = checked_count("count", count), checked_seed(seed), check_solver(solver)
    threads, stop = worker_count(workers), stop_after(time)
    with stop.on_signals(), run_folder(out, prepared, may_continue=False) as run:
        history = run.history if run else History()

        def save(snapshot: Snapshot, latest: Progress) -> None:
            if run:
                run.save(snapshot, latest, seed, "generated")

        report = recording(history, progress)
        result = generate_ranked(prepared, count, seed, solver, threads, stop, report, save)
    designs = ranking_of(problem, result, seed, history)
    warn(*cautions(inner(designs[0])))
    return designs


def optimise(
    problem: Problem,
    time: float | str | None = None,
    seed: int | None = None,
    *,
    steps: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    start: Any = None,
    out: Folder | None = None,
    progress: Callback | None = None,
) -> Ranking:
    """Search for `time` or `steps`, and return up to 100 designs that differ, best first.

    `scheduler` is a Dask scheduler's address or a `distributed.Client`. `start` is a partition to
    begin from. `out` names a run folder to make or continue. Ctrl-C returns the best so far.
    """
    if time is None and steps is None:
        raise InputError("optimise needs a budget; give a time such as 60s or 8h, or steps")
    step_budget = np.inf if steps is None else checked_count("steps", steps)
    seed, threads = checked_seed(seed), worker_count(workers)
    stop = stop_after(time)
    prepared = inner(problem)
    first = None if start is None else _valid_start(problem, start)
    with (
        stop.on_signals(),
        closing(hire(prepared, scheduler, threads, stop)) as pool,
        run_folder(out, prepared, may_continue=True) as run,
    ):
        watch, history = new_watch(prepared, run, Budget(stop, step_budget), pool, seed, progress)
        if prepared.spec.freedom and (stored := watch.findings.archive.designs):
            fix = "it can be tuned only, so choose a new folder"
            _check_tiling(prepared, stored[0].labels, out, fix)
        result = search(prepared, seed, first, watch)
        history.record(watch.progress())
    designs = ranking_of(problem, result, seed, history)
    warn(*cautions_on_result(inner(designs[0])))
    return designs


def hire(prepared: Prepared, scheduler: Any, threads: int, stop: Stop) -> Workers:
    if scheduler is None:
        return LocalWorkers(prepared, threads, stop)
    from partitioner.search.workers.cluster import ClusterWorkers

    return ClusterWorkers(prepared.spec, scheduler)


def _valid_start(problem: Problem, start: Any) -> Evaluated:
    design = inner(Design(problem, start))
    name = start if isinstance(start, str | os.PathLike) else "the start"
    _check_tiling(design.prepared, design.element_labels, name, "start from a valid tiling")
    return design


def _check_tiling(prepared: Prepared, labels: Ints, name: Any, fix: str) -> None:
    if broken := Tiles(prepared.placements, labels).violations():
        raise InputError(f"{name}: breaks the problem ({'; '.join(broken)}); {fix}")

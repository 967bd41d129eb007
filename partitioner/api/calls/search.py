"""Generate and optimise, with or without a run folder."""

import os
from contextlib import AbstractContextManager, closing, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from beamcore.types import Ints
from partitioner.api.design import Design
from partitioner.api.problem import Problem
from partitioner.api.ranking import Ranking, ranking_of
from partitioner.api.wrapper import inner
from partitioner.cover.sampling.tiler import check_solver
from partitioner.errors import InputError, warn
from partitioner.model.parsing.units import seconds
from partitioner.runs.monitoring import Callback, new_monitor, recording
from partitioner.runs.writer import RunWriter, open_for_writing
from partitioner.scoring.prepared import PreparedProblem
from partitioner.scoring.tiles import Tiles
from partitioner.scoring.wording.cautions import cautions, cautions_on_result
from partitioner.search.generate import generate_ranked
from partitioner.search.optimise import search
from partitioner.search.scheduling.budget import Budget
from partitioner.search.starting import read_start
from partitioner.search.state.progress import History, Progress
from partitioner.search.state.records import Snapshot
from partitioner.search.state.stop import Stop
from partitioner.search.workers.threads import LocalWorkers, Workers
from partitioner.support.checks import checked_count, checked_seed
from partitioner.support.threads import worker_count

Folder = str | os.PathLike[str]


def stop_after(time: float | str | None) -> Stop:
    return Stop(np.inf if time is None else seconds(time))


def run_folder(
    out: Folder | None, prepared: PreparedProblem, may_continue: bool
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
    """Draw random tilings and rank them. Ctrl-C returns those found so far.

    Args:
        problem: The problem to tile.
        count: How many distinct tilings to draw. If fewer exist, all of them are returned.
        seed: The same seed gives the same tilings. The default is a random one.
        solver: "auto", "dlx" for dancing links, or "cpsat".
        time: When to stop early, in seconds or as text such as "15m".
        workers: The number of threads. The default is one for each core.
        out: A new run folder to save them in.
        progress: A function that is given a `Progress` several times a second.

    Returns:
        The designs, best first.

    Raises:
        InfeasibleError: It is proved that no tiling exists.
        NotFoundError: None was found in the time.
        InputError: An argument is wrong, or the folder cannot be used.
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
    max_changes: int | None = None,
    out: Folder | None = None,
    progress: Callback | None = None,
) -> Ranking:
    """Search for the lowest sidelobes. Ctrl-C returns the best so far.

    Args:
        problem: The problem to solve.
        time: The budget, in seconds or as text such as "8h".
        seed: The default is a random one.
        steps: A budget of annealing steps. With a seed and one worker, it repeats exactly.
        workers: The number of threads. The default is one for each core.
        scheduler: A Dask scheduler's address, or a `distributed.Client`.
        start: A partition to begin from, in any form that `Design` takes. If it no longer fits
            the problem, it is mended.
        max_changes: The most subarrays of the start that a result may lack.
        out: A run folder to make or continue.
        progress: A function that is given a `Progress` several times a second.

    Returns:
        Up to 100 designs that differ from one another, best first.

    Raises:
        InfeasibleError: It is proved that no design exists.
        NotFoundError: No design within the limits was found in the time.
        InputError: An argument is wrong, or the folder cannot be used.
    """
    if time is None and steps is None:
        raise InputError("optimise needs a budget; give a time such as 60s or 8h, or steps")
    step_budget = np.inf if steps is None else checked_count("steps", steps)
    seed, threads = checked_seed(seed), worker_count(workers)
    stop = stop_after(time)
    prepared = inner(problem)
    first, change_limit = None, None
    if max_changes is not None and start is None:
        raise InputError("--max-changes counts the subarrays of a start; give one with --start")
    if start is not None:
        most = None if max_changes is None else checked_count("max_changes", max_changes, 0)
        first, change_limit = read_start(
            prepared, inner(start) if isinstance(start, Design) else start, most
        )
    with (
        stop.on_signals(),
        closing(start_workers(prepared, scheduler, threads, stop)) as pool,
        run_folder(out, prepared, may_continue=True) as run,
    ):
        monitor, history = new_monitor(
            prepared, run, Budget(stop, step_budget), pool, seed, progress
        )
        if prepared.spec.weight_spec and (stored := monitor.state.archive.designs):
            fix = "it can be tuned only, so choose a new folder"
            _check_tiling(prepared, stored[0].labels, out, fix)
        if change_limit and any(
            change_limit.changes(one.labels) > change_limit.most
            for one in monitor.state.archive.designs
        ):
            raise InputError(
                f"{out}: holds designs that differ more from this start; choose a new folder"
            )
        monitor.state.start = change_limit
        result = search(prepared, seed, first, monitor)
        history.record(monitor.progress())
    designs = ranking_of(problem, result, seed, history)
    warn(*cautions_on_result(inner(designs[0])))
    return designs


def start_workers(prepared: PreparedProblem, scheduler: Any, threads: int, stop: Stop) -> Workers:
    if scheduler is None:
        return LocalWorkers(prepared, threads, stop)
    from partitioner.search.workers.cluster import ClusterWorkers

    return ClusterWorkers(prepared.spec, scheduler)


def _check_tiling(prepared: PreparedProblem, labels: Ints, name: Any, fix: str) -> None:
    if broken := Tiles(prepared.placements, labels).violations():
        raise InputError(f"{name}: breaks the problem ({'; '.join(broken)}); {fix}")

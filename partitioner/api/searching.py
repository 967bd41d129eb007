"""Generate, optimise, tune and study, with or without a folder."""

import tempfile
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from beamcore.types import Ints
from partitioner.api.loading import Folder, as_continued
from partitioner.api.results import Case, Ranking, all_drawn, all_tried, ranking_of
from partitioner.cover.sampling.tiler import check_solver
from partitioner.designs.design import Design
from partitioner.designs.wording import cautions_on_result
from partitioner.errors import InputError, warn
from partitioner.model.parsing.units import seconds
from partitioner.model.problem_file import located
from partitioner.problem import Problem
from partitioner.runs.writer import Callback, RunWriter, new_monitor, open_for_writing, recording
from partitioner.scoring.tiles import Tiles
from partitioner.search.budget import Budget, Deadline
from partitioner.search.generate import generate_ranked
from partitioner.search.optimise import NO_WEIGHTS, search, search_weights
from partitioner.search.progress import History, Progress
from partitioner.search.records import Snapshot
from partitioner.search.starting import read_start
from partitioner.search.workers.local import LocalWorkers, Workers
from partitioner.studies.case_search import best_of
from partitioner.studies.cases import OK, best_first, rows
from partitioner.studies.context import StudyContext
from partitioner.studies.driver import drive_study
from partitioner.studies.folder import open_study, study_in
from partitioner.support.checks import checked_count, checked_seed
from partitioner.support.threads import single_threaded_algebra, worker_count


def stop_after(time: float | str | None) -> Deadline:
    return Deadline(np.inf if time is None else seconds(time))


def run_folder(
    out: Folder | None, problem: Problem, may_continue: bool
) -> AbstractContextManager[RunWriter | None]:
    return nullcontext() if out is None else open_for_writing(Path(out), problem, may_continue)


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
    count, seed, solver = checked_count("count", count), checked_seed(seed), check_solver(solver)
    threads, stop = worker_count(workers), stop_after(time)
    with stop.on_signals(), run_folder(out, problem, may_continue=False) as run:
        history = run.history if run else History()

        def save(snapshot: Snapshot, latest: Progress) -> None:
            if run:
                run.save(snapshot, latest, seed, "generated")

        report = recording(problem, history, progress)
        result = generate_ranked(problem, count, seed, solver, threads, stop, report, save)
    designs = ranking_of(problem, result, seed, history)
    designs.conclusion = all_drawn(designs)
    if result.designs[0].is_verified:
        warn(*designs[0].score.cautions)
    return designs


def optimise(
    problem: Problem,
    time: float | str | None = None,
    seed: int | None = None,
    *,
    steps: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    trust_network: bool = False,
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
        trust_network: Whether to allow plain TCP to a scheduler on another machine.
        start: A partition to begin from, in any form that `Design` takes. If it no longer fits
            the problem, it is mended.
        max_changes: The most subarrays of the start that a result may lack. A run keeps it.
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
    problem = as_continued(problem, out)
    first, change_limit = None, None
    if max_changes is not None and start is None:
        raise InputError("--max-changes counts the subarrays of a start; give one with --start")
    if start is not None:
        most = None if max_changes is None else checked_count("max_changes", max_changes, 0)
        first, change_limit = read_start(problem, start, most)
    with (
        stop.on_signals(),
        closing(start_workers(problem, scheduler, trust_network, threads, stop)) as pool,
        run_folder(out, problem, may_continue=True) as run,
    ):
        monitor, history = new_monitor(
            problem, run, Budget(stop, step_budget), pool, seed, progress
        )
        if problem.weight_spec and (stored := monitor.state.archive.designs):
            fix = "it can be tuned only, so choose a new folder"
            _check_tiling(problem, stored[0].labels, out, fix)
        if change_limit and any(
            change_limit.changes(one.labels) > change_limit.most
            for one in monitor.state.archive.designs
        ):
            raise InputError(
                f"{out}: holds designs that differ more from this start; choose a new folder"
            )
        monitor.state.start = bound = change_limit or monitor.state.start
        if first and bound and bound.changes(first.element_labels) > bound.most:
            raise InputError(
                f"{out}: is bound to {bound.most} changes from its own start, and this one has "
                "more; give --max-changes with it, or choose a new folder"
            )
        result = search(problem, seed, first, monitor)
        history.record(monitor.progress())
    designs = ranking_of(problem, result, seed, history)
    designs.conclusion = all_tried(designs)
    if result.designs[0].is_verified:
        warn(*cautions_on_result(designs[0]))
    return designs


def start_workers(
    problem: Problem, scheduler: Any, trust_network: bool, threads: int, stop: Deadline
) -> Workers:
    if scheduler is None:
        return LocalWorkers(problem, threads, stop)
    from partitioner.search.workers.cluster import ClusterWorkers

    return ClusterWorkers(problem, scheduler, trust_network)


def _check_tiling(problem: Problem, labels: Ints, name: Any, fix: str) -> None:
    if broken := Tiles(problem.placements, labels).violations():
        raise InputError(f"{name}: breaks the problem ({'; '.join(broken)}); {fix}")


def tune(
    problem: Problem,
    partition: Any,
    time: float | str | None = None,
    seed: int | None = None,
    *,
    workers: int | None = None,
    out: Folder | None = None,
    progress: Callback | None = None,
) -> Design:
    """Optimise the weights of a partition that stays as it is. Ctrl-C returns the best so far.

    Args:
        problem: A problem with a [weights] table.
        partition: The partition, in any form that `Design` takes. Its weights are the start.
        time: The most to take, in seconds or as text such as "5m". The default is to converge.
        seed: It is only recorded, since tuning uses no random numbers.
        workers: The number of threads. The default is one for each core.
        out: A new run folder to save the design in.
        progress: A function that is given a `Progress` several times a second.

    Returns:
        The design with the best weights found, which are never worse than its own.

    Raises:
        NotFoundError: No weights keep the problem's limits.
        InputError: The problem frees no weights, or the partition does not fit it.
    """
    seed, threads = checked_seed(seed), worker_count(workers)
    if not problem.weight_spec:
        raise InputError(
            'tune: the problem frees no weights; add [weights] with fixed = "elements"'
        )
    stop, given = stop_after(time), Design(problem, partition)
    with (
        stop.on_signals(),
        closing(LocalWorkers(problem, 1, stop, threads)) as pool,
        run_folder(out, problem, may_continue=False) as run,
    ):
        monitor, _ = new_monitor(problem, run, Budget(stop, np.inf), pool, seed, progress)
        best = search_weights(given, seed, monitor)
    if not monitor.state.valid_after_start:
        warn(NO_WEIGHTS)
    design = best.design(problem, seed=seed)
    if best.is_verified:
        warn(*cautions_on_result(design))
    return design


def study(
    problem: Problem,
    time: float | str | None = None,
    seed: int | None = None,
    *,
    steps: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    trust_network: bool = False,
    out: Folder | None = None,
    progress: Callback | None = None,
) -> list[Case]:
    """Search and compare the cases of a study. Ctrl-C returns what there is so far.

    Args:
        problem: A problem with a [study] table.
        time: The budget for all the cases together, in seconds or as text such as "8h".
        seed: The default is a random one.
        steps: A budget of annealing steps in place of a time. The cases share it equally.
        workers: The number of threads. The default is one for each core.
        scheduler: A Dask scheduler's address, or a `distributed.Client`.
        trust_network: Whether to allow plain TCP to a scheduler on another machine.
        out: A study folder to make or continue.
        progress: A function that is given a `Progress` several times a second.

    Returns:
        The cases, best first. One that failed says why in its status.

    Raises:
        InputError: The study is wrong, or the folder cannot be used.
    """
    if (time is None) == (steps is None):
        raise InputError("study needs one budget; give a time such as 10m or 8h, or steps")
    most_steps = np.inf if steps is None else checked_count("steps", steps)
    problem = as_continued(problem, out)
    seed = checked_seed(seed)
    threads = worker_count(workers)
    with located(problem.path) if problem.path else nullcontext():
        family = study_in(None if out is None else Path(out), problem)
    stop = stop_after(time)
    with ExitStack() as stack:
        stack.enter_context(stop.on_signals())
        stack.callback(single_threaded_algebra())
        pool = stack.enter_context(
            closing(start_workers(problem, scheduler, trust_network, threads, stop))
        )
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out)
        folder = stack.enter_context(open_study(path, problem, seed))
        drive_study(family, StudyContext(pool, stop, folder, progress, most_steps), seed)
        cases = folder.record.cases
        found = [
            Case(row, partial(_best, case.status, folder.of_case(case.name)))
            for row, case in zip(rows(cases), best_first(cases))
        ]
        for case in found if out is None else ():
            _ = case.design  # while its folder is still there
        return found


def _best(status: str, run: Path) -> Design | None:
    return best_of(run) if status == OK else None

"""Search a family of problems under one budget."""

import tempfile
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

from partitioner.api.calls.search import Folder, start_workers, stop_after
from partitioner.api.case import Case
from partitioner.api.problem import Problem
from partitioner.api.wrapper import inner
from partitioner.errors import InputError
from partitioner.model.study import read_study
from partitioner.runs.monitoring import Callback
from partitioner.scoring.solution import Solution
from partitioner.studies.case_search import best_of
from partitioner.studies.cases import OK, best_first, rows
from partitioner.studies.context import StudyContext
from partitioner.studies.driver import drive_study
from partitioner.studies.folder import open_study
from partitioner.studies.record import varied_files
from partitioner.support.checks import checked_seed
from partitioner.support.threads import single_threaded_algebra, worker_count


def study(
    problem: Problem,
    time: float | str | None = None,
    seed: int | None = None,
    *,
    workers: int | None = None,
    scheduler: Any = None,
    out: Folder | None = None,
    progress: Callback | None = None,
) -> list[Case]:
    """Search and compare the cases of a study. Ctrl-C returns what there is so far.

    Args:
        problem: A problem with a [study] table.
        time: The budget for all the cases together, in seconds or as text such as "8h".
        seed: The default is a random one.
        workers: The number of threads. The default is one for each core.
        scheduler: A Dask scheduler's address, or a `distributed.Client`.
        out: A study folder to make or continue.
        progress: A function that is given a `Progress` several times a second.

    Returns:
        The cases, best first. One that failed says why in its status.

    Raises:
        InputError: The study is wrong, or the folder cannot be used.
    """
    if time is None:
        raise InputError("study needs a budget; give a time such as 10m or 8h")
    prepared, seed, threads = inner(problem), checked_seed(seed), worker_count(workers)
    family = read_study(prepared.spec, varied_files(None if out is None else Path(out)))
    stop = stop_after(time)
    with ExitStack() as stack:
        stack.enter_context(stop.on_signals())
        stack.callback(single_threaded_algebra())
        pool = stack.enter_context(closing(start_workers(prepared, scheduler, threads, stop)))
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out)
        folder = stack.enter_context(open_study(path, prepared.spec, seed))
        drive_study(family, StudyContext(pool, stop, folder, progress), seed)
        cases = folder.record.cases
        found = [
            Case(row, partial(_best, case.status, folder.of_case(case.name)))
            for row, case in zip(rows(cases), best_first(cases))
        ]
        for case in found if out is None else ():
            _ = case.design  # while its folder is still there
        return found


def _best(status: str, run: Path) -> Solution | None:
    return best_of(run) if status == OK else None

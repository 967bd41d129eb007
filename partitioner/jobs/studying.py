"""Search a family of problems under one budget."""

import tempfile
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

from partitioner.checks import checked_seed
from partitioner.errors import InputError
from partitioner.faces.case import Case
from partitioner.faces.face import inner
from partitioner.faces.problem import Problem
from partitioner.jobs.searching import Folder, hire, stop_after
from partitioner.model.study import read_study
from partitioner.scoring.evaluated import Evaluated
from partitioner.studies.cases import OK, best_first, rows
from partitioner.studies.conducting import conduct
from partitioner.studies.crew import Crew
from partitioner.studies.folder import open_study
from partitioner.studies.record import varied_files
from partitioner.studies.visiting import best_of
from partitioner.threads import single_threaded_algebra, worker_count
from partitioner.watching import Callback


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
    """Search the cases of the problem's [study] for `time` in all, and return them best first.

    `out` names a study folder to make or continue. Ctrl-C returns what there is so far.
    """
    if time is None:
        raise InputError("study needs a budget; give a time such as 10m or 8h")
    prepared, seed, threads = inner(problem), checked_seed(seed), worker_count(workers)
    family, stop = (
        read_study(prepared.spec, varied_files(None if out is None else Path(out))),
        stop_after(time),
    )
    with ExitStack() as stack:
        stack.enter_context(stop.on_signals())
        stack.callback(single_threaded_algebra())
        pool = stack.enter_context(closing(hire(prepared, scheduler, threads, stop)))
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out)
        folder = stack.enter_context(open_study(path, prepared.spec, seed))
        conduct(family, Crew(pool, stop, folder, progress), seed)
        cases = folder.record.cases
        found = [
            Case(row, partial(_best, case.status, folder.of_case(case.name)))
            for row, case in zip(rows(cases), best_first(cases))
        ]
        for case in found if out is None else ():
            _ = case.design  # while its folder is still there
        return found


def _best(status: str, run: Path) -> Evaluated | None:
    return best_of(run) if status == OK else None

"""Search one case for a while, in its own run folder."""

import itertools
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from beamcore import BeamError
from partitioner.errors import DamagedRunError, InfeasibleError, InputError, NotFoundError, warn
from partitioner.model.parsing.section import KeyedError
from partitioner.model.study import Study
from partitioner.runs.monitoring import new_monitor
from partitioner.runs.reading import read_designs, stored_facts, stored_problem
from partitioner.runs.status import status
from partitioner.runs.store import is_current
from partitioner.runs.writer import open_for_writing
from partitioner.scoring.periodicity import is_periodic
from partitioner.scoring.prepared import PreparedProblem
from partitioner.scoring.solution import Solution
from partitioner.search.optimise import search
from partitioner.search.scheduling.budget import Budget
from partitioner.search.spaces import search_space
from partitioner.search.state.stop import Stop
from partitioner.search.workers.threads import Workers
from partitioner.studies.cases import IMPOSSIBLE, INVALID, NOT_FOUND, OK, CaseRecord
from partitioner.support.writing import reporting_failure


def search_case(
    study: Study,
    case: CaseRecord,
    folder: Path,
    stop: Stop,
    seed: int,
    start_workers: Callable[[PreparedProblem], Workers],
) -> tuple[CaseRecord, int]:
    """The case afterwards, and the steps taken. Only a fault of the disk or cluster is raised."""
    try:
        prepared = PreparedProblem(study.spec_of(case.values, case.tiles))
        search_space(prepared)
    except (InfeasibleError, InputError, BeamError) as error:
        return case if case.status == OK else _failed(case, error), 0
    budget, workers = Budget(stop, np.inf), 1
    try:
        with (
            closing(start_workers(prepared)) as pool,
            open_for_writing(folder, prepared, True) as run,
        ):
            monitor, _ = new_monitor(prepared, run, budget, pool, seed, None)
            result = search(prepared, seed, None, monitor, in_study=True)
            workers = max(monitor.slots, 1)
        case = described(case, result.designs[0].evaluated(prepared), result.optimal)
    except DamagedRunError as error:
        return _set_aside(case, folder, error), 0
    except (InfeasibleError, NotFoundError, KeyedError, BeamError) as error:
        case = case if case.status == OK else _failed(case, error)
    return replace(case, seconds=case.seconds + stop.elapsed * workers), budget.steps_taken


def _set_aside(case: CaseRecord, folder: Path, error: Exception) -> CaseRecord:
    names = (folder.with_name(f"{folder.name}.damaged{n or ''}") for n in itertools.count())
    with reporting_failure(folder):
        moved = folder.rename(next(name for name in names if not name.exists()))
    warn(
        f"{str(error).partition(';')[0]}. Its folder is now {moved.name}, and the case starts again"
    )
    return CaseRecord(case.name, case.values, case.tiles, case.label)


def _failed(case: CaseRecord, error: Exception) -> CaseRecord:
    kinds = {InfeasibleError: IMPOSSIBLE, NotFoundError: NOT_FOUND}
    return replace(case, status=kinds.get(type(error), INVALID), note=str(error))  # type: ignore[arg-type]


def described(case: CaseRecord, best: Solution, is_optimal: bool = False) -> CaseRecord:
    score = best.score
    figures = {
        "psl_db": score.psl_db,
        "efficiency_db": score.efficiency_db,
        "directivity_dbi": score.directivity_dbi,
        "subarrays": score.subarrays,
        "parts": score.parts,
        best.spec.objective.figure.key: score.level_db(best.spec.objective.rank_by),
        "gain_loss_db": score.gain_loss_db,
    }
    built = {name: getattr(score, name) for name in ("eirp_dbw", "chips", "longest_feed")}
    figures |= {name: value for name, value in built.items() if value is not None}
    optimal = "optimal" + " with the fewest gaps" * (best.spec.layout.edge == "gaps")
    return replace(
        case,
        status=OK,
        note=optimal if is_optimal else "periodic" * is_periodic(best),
        level_db=round(score.ranked_db, 4),
        figures={name: round(value, 4) for name, value in figures.items()},
    )


def best_of(folder: Path) -> Solution:
    prepared = stored_problem(folder)
    return read_designs(prepared, folder, 1)[0].evaluated(prepared, status(folder)["seed"])


def brought_up_to_date(case: CaseRecord, folder: Path) -> CaseRecord:
    """A kill, or the user's own search, may have left its folder with another best design."""
    try:
        best_db = status(folder)["best_db"] if (folder / "store.sqlite").is_file() else None
        if best_db is None and case.status == OK:
            return CaseRecord(case.name, case.values, case.tiles, case.label)
        is_known = best_db is None or (case.status == OK and round(best_db, 4) == case.level_db)
        if is_known and (best_db is None or is_current(stored_facts(folder))):
            return case
        return described(case, best_of(folder), case.note.startswith("optimal"))
    except DamagedRunError as error:
        return _set_aside(case, folder, error)

"""Open a run folder."""

import os
from pathlib import Path

import numpy as np

from partitioner.api.problem import Problem
from partitioner.api.ranking import Ranking, ranking_of
from partitioner.errors import warn
from partitioner.runs.reading import read_designs, stored_facts, stored_problem
from partitioner.scoring.changes import ChangeLimit
from partitioner.search.state.progress import History
from partitioner.search.state.records import Snapshot
from partitioner.support.checks import checked_count, one_of


def load_run(
    run: str | os.PathLike[str] | None = None,
    top: int | None = None,
    *,
    folder: str | os.PathLike[str] | None = None,
) -> Ranking:
    """Open a run folder. Its search may still be going on.

    Args:
        run: The folder.
        top: How many of the best designs to read. The default is all of them.
        folder: Another name for `run`.

    Returns:
        The designs, best first.

    Raises:
        InputError: The folder holds no run, or is damaged.
    """
    folder = Path(one_of(run=run, folder=folder))
    prepared, facts = stored_problem(folder), stored_facts(folder)
    warn(*prepared.spec.cautions)
    designs = read_designs(prepared, folder, None if top is None else checked_count("top", top))
    is_complete = facts.get("complete", False)
    reason = facts.get("stop_reason", "complete" if is_complete else None)
    result = Snapshot(designs, optimal=is_complete, stop_reason=reason)
    if start := facts.get("start"):
        result.start = ChangeLimit(np.array(start[0]), *start[1:])
    history = History(facts.get("history", ()), facts.get("elapsed_s", 0.0))
    return ranking_of(Problem(prepared), result, facts.get("seed"), history)

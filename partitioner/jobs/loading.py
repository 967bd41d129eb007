"""Open a run folder."""

import os
from pathlib import Path

from partitioner.checks import checked_count
from partitioner.errors import warn
from partitioner.faces.problem import Problem
from partitioner.faces.ranking import Ranking, ranking_of
from partitioner.runs.reading import read_designs, stored_facts, stored_problem
from partitioner.search.progress import History
from partitioner.search.scored import Snapshot


def load_run(run: str | os.PathLike[str], top: int | None = None) -> Ranking:
    """The best `top` designs of a run folder, or all of them. The run may still be going on."""
    folder = Path(run)
    prepared, facts = stored_problem(folder), stored_facts(folder)
    warn(*prepared.spec.cautions)
    designs = read_designs(prepared, folder, None if top is None else checked_count("top", top))
    is_complete = facts.get("complete", False)
    reason = facts.get("stop_reason", "complete" if is_complete else None)
    result = Snapshot(designs, optimal=is_complete, stop_reason=reason)
    history = History(facts.get("history", ()), facts.get("elapsed_s", 0.0))
    return ranking_of(Problem(prepared), result, facts.get("seed"), history)

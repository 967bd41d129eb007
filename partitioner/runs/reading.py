"""Designs and search state out of a run folder."""

import json
import os
from collections.abc import Iterable
from pathlib import Path

from partitioner.model.problem import Problem
from partitioner.model.problem_file import load
from partitioner.runs.folder import PROBLEM, existing_store
from partitioner.runs.store import read_facts, unpack_labels
from partitioner.scoring.design import Design, trusted_design
from partitioner.search.progress import History
from partitioner.search.setup import checked_count


class Ranking(list[Design]):
    """Designs, best first. `complete` says that every tiling there is was considered."""

    def __init__(
        self, designs: Iterable[Design], seed: int | None, complete: bool, history: History
    ) -> None:
        super().__init__(designs)
        self.seed, self.complete = seed, complete
        for design in self:
            design._seed = seed
        self._history = history.points


def read_ranking(problem: Problem, folder: Path, top: int | None) -> Ranking:
    with existing_store(folder).transaction() as database:
        facts = read_facts(database)
        rows = database.execute(
            "SELECT figures, labels FROM designs ORDER BY ranked_db, id LIMIT ?", [top or -1]
        ).fetchall()
        designs = [
            trusted_design(problem, unpack_labels(blob, len(problem.weights)), **_levels(figures))
            for figures, blob in rows
        ]
    return Ranking(
        designs, facts.get("seed"), facts.get("complete", False), History(facts.get("history", ()))
    )


def _levels(figures: str) -> dict[str, float]:
    return {
        name: float(value) for name, value in json.loads(figures).items() if name.endswith("_db")
    }


def load_run(run: str | os.PathLike[str], top: int | None = None) -> Ranking:
    """The best `top` designs of a run folder, or all of them. The run may still be going on."""
    folder = Path(run)
    with existing_store(folder).transaction():
        pass  # a store from a newer release is the real cause of anything odd in its problem
    return read_ranking(
        load(folder / PROBLEM), folder, None if top is None else checked_count("top", top)
    )

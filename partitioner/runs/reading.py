"""The problem and the designs of a run folder."""

import sqlite3
from pathlib import Path
from typing import Any

from partitioner.errors import DamagedRunError, InputError, warn
from partitioner.model.limits import Worst
from partitioner.model.problem_file import read_problem_file
from partitioner.runs import upgrade
from partitioner.runs.folder import PROBLEM, RANKING, existing_store
from partitioner.runs.store import (
    MODEL_REVISION,
    DesignRow,
    blobs_of_row,
    is_current,
    ranked_rows,
    read_facts,
    revision_of,
    unpack_labels,
)
from partitioner.runs.stored_weights import unpack_weights
from partitioner.scoring.prepared import PreparedProblem
from partitioner.search.state.records import SolutionRecord


def stored_facts(folder: Path) -> dict[str, Any]:
    with existing_store(folder).transaction() as database:
        return read_facts(database)


def stored_problem(folder: Path) -> PreparedProblem:
    # First, since a store from a newer release is the real cause of anything odd in its problem.
    current = is_current(stored_facts(folder))
    try:
        return PreparedProblem(read_problem_file(folder / PROBLEM))
    except InputError as error:
        if current:
            raise DamagedRunError(str(error)) from None
        return PreparedProblem(read_problem_file(folder / PROBLEM, lenient=True))


def design_of_row(
    prepared: PreparedProblem, database: sqlite3.Connection, row: DesignRow
) -> SolutionRecord:
    packed, weights = blobs_of_row(database, row)
    labels = unpack_labels(packed, len(prepared.spec.weights))
    losses = (row.figures["gain_loss_db"], row.figures.get("efficiency_db", "nan"))
    worst = Worst(row.level_db, *map(float, losses))
    tuned = unpack_weights(weights, prepared, labels)
    return SolutionRecord(labels, row.estimate_db, worst, row.verified_db is not None, tuned)


def read_designs(prepared: PreparedProblem, folder: Path, top: int | None) -> list[SolutionRecord]:
    """Best first, with this release's figures."""
    with existing_store(folder).transaction() as database:
        revision = revision_of(read_facts(database))
        current = revision == MODEL_REVISION
        designs = [
            design_of_row(prepared, database, row)
            for row in ranked_rows(database)[: top if current else None]
        ]
    if current or not designs:
        return designs
    again = upgrade.rescored(prepared, designs, revision)
    now_db, then_db = again[0].worst.level_db, designs[0].worst.level_db
    if abs(now_db - then_db) > 0.05:
        warn(
            f"{folder}: was scored by an earlier release, and its {RANKING} is out of date; the "
            f"best level is {now_db:.2f} dB, not {then_db:.2f} dB"
        )
    return again[:top]

"""The one process that may write to a run folder."""

import contextlib
import json
import shutil
import sqlite3
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import tomli_w
from filelock import FileLock, Timeout

from partitioner.errors import InputError
from partitioner.exports.data import npz_bytes
from partitioner.exports.element_table import design_bytes
from partitioner.problem import Problem
from partitioner.runs import migrations
from partitioner.runs.design_rows import (
    design_of_row,
    digest_of,
    row_of,
)
from partitioner.runs.folder import BEST, BEST_WHOLE, LOCK, PROBLEM, RANKING, STORE, stored_facts
from partitioner.runs.readable_files import ReadableFiles
from partitioner.runs.reading import read_designs, stored_problem, stored_start
from partitioner.runs.store import (
    KEEP_DESIGN,
    DesignRow,
    Store,
    is_current,
    pack_labels,
    ranked_rows,
    read_facts,
    unpack_labels,
    write_facts,
)
from partitioner.search.budget import Budget
from partitioner.search.progress import History, Progress
from partitioner.search.records import CAPACITY, DesignRecord, SavedChain, Snapshot
from partitioner.search.scheduler import Monitor
from partitioner.search.search_state import SearchState
from partitioner.search.workers.local import Workers
from partitioner.support.rank_order import excess_behind, misses_a_floor
from partitioner.support.writing import csv_bytes, partial_path, reporting_failure, write_files

_DENSE_ENTRIES = 1_000_000  # of T0 in best.npz, which is written at every better checkpoint
_OWN_FILES = {LOCK, "files"} | {
    name for base in (PROBLEM, STORE) for name in (base, partial_path(Path(base)).name)
}
Callback = Callable[[Progress], None]


@contextlib.contextmanager
def open_for_writing(folder: Path, problem: Problem, may_continue: bool) -> Iterator["RunWriter"]:
    """Lock a run folder, and make it if need be. One that ends up with no design is removed."""
    with reporting_failure(folder):
        entries = {path.name for path in folder.iterdir()} if folder.exists() else None
        # A lock file among only our own files is what a kill during set-up leaves.
        if entries and STORE not in entries and not (LOCK in entries and entries <= _OWN_FILES):
            raise InputError(f"{folder}: holds other files and is not a run; choose a new folder")
        if entries and STORE in entries:
            _check_existing(folder, problem, may_continue)
        lock = locked(folder)
    is_new, is_empty = not (folder / STORE).exists(), False
    try:
        if is_new:
            files = {folder / name: data for name, data in problem.files.items()}
            write_files(files | {folder / PROBLEM: tomli_w.dumps(problem.tables).encode()})
            Store(folder / STORE).create()
        elif STORE not in (entries or ()):
            _check_existing(folder, problem, may_continue)
        writer = RunWriter(folder, problem)
        yield writer
        writer.readable_files.finish()
    except BaseException:
        if is_empty := is_new and not _holds_designs(folder):
            _remove_own_files(folder)
        raise
    finally:
        lock.release()
        if is_empty:
            # Only now, since Windows refuses to delete a file that is held.
            with contextlib.suppress(OSError):
                (folder / LOCK).unlink(missing_ok=True)
                if entries is None:
                    folder.rmdir()


def locked(folder: Path) -> Any:
    """Make a folder if need be, and take its lock."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / LOCK, timeout=0.5)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{folder}: another search is running there; stop it, or choose another folder"
        ) from None
    return lock


def _holds_designs(folder: Path) -> bool:
    if not (folder / STORE).exists():
        return False
    with Store(folder / STORE).transaction() as database:
        return bool(database.execute("SELECT count(*) FROM designs").fetchone()[0])


def _check_existing(folder: Path, problem: Problem, may_continue: bool) -> None:
    if _holds_designs(folder) and not may_continue:
        raise InputError(
            f"{folder}: already holds a run, which is never overwritten; choose a new folder"
        )
    if stored_problem(folder).fingerprint != problem.fingerprint:
        raise InputError(
            f"{folder}: was made for another problem (see its {PROBLEM}); choose a new folder"
        )


def _remove_own_files(folder: Path) -> None:
    shutil.rmtree(folder / "files", ignore_errors=True)
    for name in _OWN_FILES - {"files", LOCK}:
        with contextlib.suppress(OSError):
            (folder / name).unlink()


class RunWriter:
    def __init__(self, folder: Path, problem: Problem) -> None:
        self.folder, self.store = folder, Store(folder / STORE)
        self.problem = problem
        if not is_current(stored_facts(folder)):
            migrations.upgrade(folder, problem, read_designs(problem, folder, None))
        with self.store.transaction() as database:
            self._before = read_facts(database)
            self._stored = {
                digest: (not json.loads(figures).get("estimate"), -ranked_db)
                for digest, figures, ranked_db in database.execute(
                    "SELECT digest, figures, ranked_db FROM designs"
                )
            }
        self.history = History(self._before.get("history", ()), self._before.get("elapsed_s", 0.0))
        self.readable_files, self._published = ReadableFiles(), False

    def snapshot(self) -> Snapshot:
        """Where the last search left off."""
        designs = read_designs(self.problem, self.folder, CAPACITY)
        count = self.problem.aperture.size
        with self.store.transaction() as database:
            chains = [
                SavedChain(number, json.loads(text), unpack_labels(blob, count))
                for number, text, blob in database.execute("SELECT * FROM chains")
            ]
        unfinished = self._before.get("unfinished")
        start = stored_start(self._before)
        return Snapshot(designs, chains, tuple(unfinished) if unfinished else None, start=start)

    def save(self, snapshot: Snapshot, progress: Progress, seed: int, origin: str) -> None:
        """Checkpoint. Generated designs stay for good once their search has ended."""
        current = {digest_of(design.labels, design.tuned): design for design in snapshot.designs}
        new = [
            row_of(self.problem, design, origin)
            for key, design in current.items()
            if key not in self._stored or _standing(design) > self._stored[key]
        ]
        with self.store.transaction(writing=True) as database:
            old = database.execute(
                "SELECT digest FROM designs WHERE origin IN ('optimised', ?)", [origin]
            ).fetchall()
            dropped = [row for row in old if row[0] not in current]
            database.executemany("DELETE FROM designs WHERE digest = ?", dropped)
            database.executemany(KEEP_DESIGN, new)
            database.execute("DELETE FROM chains")
            database.executemany(
                "INSERT INTO chains VALUES (?, ?, ?)", map(_chain_row, snapshot.chains)
            )
            write_facts(database, self._facts(snapshot, progress, seed, origin))
            stale = bool(current) and (bool(new or dropped) or not self._published)
            files = self._readable_files(database) if stale else {}
        for (digest,) in dropped:
            del self._stored[digest]
        self._stored |= {row[0]: _standing(current[row[0]]) for row in new}
        self.readable_files.publish(files)
        self._published |= stale

    def _facts(
        self, snapshot: Snapshot, progress: Progress, seed: int, origin: str
    ) -> dict[str, Any]:
        self.history.record(progress)
        latest = {"best_db": progress.best_db, "remaining_s": progress.remaining_s}
        latest |= {"rate": progress.rate, "workers": progress.workers, "saved_at": time.time()}
        return {
            "seed": seed,
            "rank_by": self.problem.objective.rank_by,
            "elapsed_s": self.history.earlier_s + progress.elapsed_s,
            "steps": self._before.get("steps", 0) + progress.done * (origin == "optimised"),
            "history": self.history.points,
            "unfinished": snapshot.unfinished,
            "complete": snapshot.is_listed,
            "stop_reason": snapshot.stop_reason,
            "progress": latest,
            "start": snapshot.start and [snapshot.start.labels.tolist(), *snapshot.start[1:]],
        }

    def _cells(self, row: DesignRow) -> dict[str, Any]:
        """A column of levels holds only verified figures, so an estimate has one of its own."""
        cells: dict[str, Any] = {name: round(value, 4) for name, value in row.figures.items()}
        if row.verified_db is not None:
            return cells
        levels = [name for name in cells if name.endswith(("_db", "_dbw"))]
        key = self.problem.objective.figure.key
        estimate = {f"estimated_{key}": cells[key]}
        return cells | dict.fromkeys(levels, "") | estimate

    def _readable_files(self, database: sqlite3.Connection) -> dict[Path, bytes]:
        ranked = ranked_rows(database)
        listed = list(map(self._cells, ranked))
        names = list(dict.fromkeys(name for cells in listed for name in cells))
        rows = [
            [rank, *(cells.get(name, 0 if name == "estimate" else "") for name in names)]
            for rank, cells in enumerate(listed, 1)
        ]
        best = design_of_row(self.problem, database, ranked[0]).design(self.problem)
        return {
            self.folder / BEST_WHOLE: npz_bytes(best, dense_entries=_DENSE_ENTRIES),
            self.folder / BEST: design_bytes(best),
            self.folder / RANKING: csv_bytes([["rank", *names], *rows]),
        }


def _standing(design: DesignRecord) -> tuple[bool, float]:
    """A stored design is written again when this rises."""
    return design.is_verified, -design.estimate_db


def _chain_row(chain: SavedChain) -> tuple[Any, ...]:
    return chain.number, json.dumps(chain.state), pack_labels(chain.labels)


def recording(problem: Problem, history: History, callback: Callback | None) -> Callback:
    is_rough = problem.evaluator.level_jumps or problem.antenna.is_embedded
    figure = (
        f"estimated {problem.objective.figure.title}"
        if is_rough
        else problem.objective.figure.title
    )

    def report(progress: Progress) -> None:
        history.record(progress)
        name, best_db = figure, progress.best_db
        if best_db is not None and problem.objective.is_shaped:
            is_floor = misses_a_floor(best_db) or not problem.objective.ceilings
            name, best_db = f"{'floor' if is_floor else 'limit'} excess", excess_behind(best_db)
        if callback:
            callback(progress._replace(best_db=best_db, figure=name))

    return report


def new_monitor(
    problem: Problem,
    run: RunWriter | None,
    budget: Budget,
    pool: Workers,
    seed: int,
    progress: Callback | None,
) -> tuple[Monitor, History]:
    def save(snapshot: Snapshot, latest: Progress) -> None:
        if run:
            run.save(snapshot, latest, seed, "optimised")

    history = run.history if run else History()
    state = SearchState(problem, run.snapshot() if run else Snapshot())
    return Monitor(state, budget, pool, save, recording(problem, history, progress)), history

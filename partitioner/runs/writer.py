"""The one process that may write to a run folder."""

import contextlib
import dataclasses
import hashlib
import json
import shutil
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from filelock import FileLock, Timeout

from partitioner.errors import InputError
from partitioner.model.problem import Problem
from partitioner.model.problem_file import load
from partitioner.runs.folder import BEST, LOCK, PROBLEM, RANKING, STORE
from partitioner.runs.reading import read_ranking
from partitioner.runs.store import Store, pack_labels, read_facts, unpack_labels, write_facts
from partitioner.scoring.design import Design, trusted_design
from partitioner.scoring.score import FIGURE_NAMES
from partitioner.search.annealing.chain import Chain, Controls
from partitioner.search.archive import CAPACITY
from partitioner.search.optimising import Snapshot
from partitioner.search.progress import History, Progress
from partitioner.search.setup import Scored
from partitioner.writing import csv_bytes, partial_path, reporting_failure, write_files

_OWN_FILES = {LOCK, "files"} | {
    name for base in (PROBLEM, STORE) for name in (base, partial_path(Path(base)).name)
}


def design_of(problem: Problem, scored: Scored) -> Design:
    known = {FIGURE_NAMES[problem._rank_by]: scored.ranked_db, "gain_loss_db": scored.gain_loss_db}
    return trusted_design(problem, scored.labels, **known)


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
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / LOCK, timeout=0.5)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"{folder}: another search is running there; stop it, or choose another folder"
            ) from None
    is_new = not (folder / STORE).exists()
    try:
        if is_new:
            files = {folder / name: data for name, data in problem._files.items()}
            write_files(files | {folder / PROBLEM: tomli_w.dumps(problem._spec).encode()})
            Store(folder / STORE).create()
        elif STORE not in (entries or ()):
            _check_existing(folder, problem, may_continue)
        yield RunWriter(folder, problem)
    except BaseException:
        if is_new and not _holds_designs(folder):
            _remove_own_files(folder, keep_folder=entries is not None)
        raise
    finally:
        lock.release()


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
    if load(folder / PROBLEM)._fingerprint != problem._fingerprint:
        raise InputError(
            f"{folder}: was made for another problem (see its {PROBLEM}); choose a new folder"
        )


def _remove_own_files(folder: Path, keep_folder: bool) -> None:
    shutil.rmtree(folder / "files", ignore_errors=True)
    with contextlib.suppress(OSError):
        for name in _OWN_FILES - {"files"}:
            (folder / name).unlink(missing_ok=True)
        if not keep_folder:
            folder.rmdir()


class RunWriter:
    def __init__(self, folder: Path, problem: Problem) -> None:
        self.folder, self.problem, self.store = folder, problem, Store(folder / STORE)
        with self.store.transaction() as database:
            self._before = read_facts(database)
            self._stored = {digest for (digest,) in database.execute("SELECT digest FROM designs")}
        self.history = History(self._before.get("history", ()), self._before.get("elapsed_s", 0.0))
        self._published = False

    def snapshot(self) -> Snapshot:
        """Where the last search left off."""
        designs = [
            Scored(
                design.score._ranked_db, design.score.gain_loss_db, design._labels.astype(np.int32)
            )
            for design in read_ranking(self.problem, self.folder, CAPACITY)
        ]
        with self.store.transaction() as database:
            chains = []
            for number, text, blob in database.execute("SELECT number, state, labels FROM chains"):
                state, labels = json.loads(text), unpack_labels(blob, len(self.problem.weights))
                chains.append(Chain(number, labels, Controls(**state["controls"]), state["slices"]))
        unfinished = self._before.get("unfinished")
        return Snapshot(designs, chains, tuple(unfinished) if unfinished else None)

    def save(self, snapshot: Snapshot, progress: Progress, seed: int, origin: str) -> None:
        """Checkpoint. Generated designs stay for good; optimised ones give way to better."""
        current = {_digest(design): design for design in snapshot.designs}
        new = [
            self._row(key, design, origin)
            for key, design in current.items()
            if key not in self._stored
        ]
        with self.store.transaction(writing=True) as database:
            old = database.execute(
                "SELECT digest FROM designs WHERE origin = 'optimised'"
            ).fetchall()
            dropped = [row for row in old if row[0] not in current]
            database.executemany("DELETE FROM designs WHERE digest = ?", dropped)
            database.executemany("INSERT INTO designs VALUES (NULL, ?, ?, ?, ?, ?)", new)
            database.execute("DELETE FROM chains")
            database.executemany(
                "INSERT INTO chains VALUES (?, ?, ?)", map(_chain_row, snapshot.chains)
            )
            write_facts(database, self._facts(snapshot, progress, seed, origin))
            stale = bool(current) and (bool(new) or not self._published)
            files = self._readable_files(database) if stale else {}
        self._stored = (self._stored | current.keys()) - {row[0] for row in dropped}
        write_files(files)
        self._published |= stale

    def _row(self, digest: bytes, scored: Scored, origin: str) -> tuple[Any, ...]:
        score = design_of(self.problem, scored).score
        names = ("psl_db", FIGURE_NAMES[self.problem._rank_by], "gain_loss_db", "subarrays")
        figures = {name: getattr(score, name) for name in names}
        figures |= {f"N{n}": count for n, count in enumerate(score.counts, 1)}
        return digest, origin, scored.ranked_db, json.dumps(figures), pack_labels(scored.labels)

    def _facts(
        self, snapshot: Snapshot, progress: Progress, seed: int, origin: str
    ) -> dict[str, Any]:
        self.history.record(progress)
        latest = {"best_db": progress.best_db, "remaining_s": progress.remaining_s}
        latest |= {"rate": progress.rate, "workers": progress.workers, "saved_at": time.time()}
        return {
            "seed": seed,
            "rank_by": self.problem._rank_by,
            "elapsed_s": self.history.earlier_s + progress.elapsed_s,
            "steps": self._before.get("steps", 0) + progress.done * (origin == "optimised"),
            "history": self.history.points,
            "unfinished": snapshot.unfinished,
            "complete": snapshot.optimal,
            "progress": latest,
        }

    def _readable_files(self, database: sqlite3.Connection) -> dict[Path, bytes]:
        order = "FROM designs ORDER BY ranked_db, id"
        figures = [json.loads(text) for (text,) in database.execute(f"SELECT figures {order}")]
        rows = [[rank, *(round(v, 4) for v in row.values())] for rank, row in enumerate(figures, 1)]
        blob = database.execute(f"SELECT labels {order} LIMIT 1").fetchone()[0]
        grid = self.problem._aperture.grid(unpack_labels(blob, len(self.problem.weights)))
        return {
            self.folder / BEST: csv_bytes(grid.tolist()),
            self.folder / RANKING: csv_bytes([["rank", *figures[0]], *rows]),
        }


def _digest(design: Scored) -> bytes:
    return hashlib.sha256(np.asarray(design.labels, "<u4").tobytes()).digest()[:16]


def _chain_row(chain: Chain) -> tuple[int, str, bytes]:
    state = {"controls": dataclasses.asdict(chain.controls), "slices": chain.slices}
    return chain.number, json.dumps(state), pack_labels(chain.labels)

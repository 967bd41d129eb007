"""The one process that may write to a run folder."""

import contextlib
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

from beamcore.metrics import PSL
from beamcore.types import Ints
from beamcore.weights import Weights
from partitioner.errors import InputError
from partitioner.model.specification import Specification
from partitioner.readers.weights import weight_arrays
from partitioner.runs import upgrade
from partitioner.runs.folder import BEST, BEST_WHOLE, LOCK, PROBLEM, RANKING, STORE
from partitioner.runs.readable_files import ReadableFiles
from partitioner.runs.reading import design_of_row, read_designs, stored_problem
from partitioner.runs.store import (
    MODEL_REVISION,
    Store,
    is_current,
    migrate,
    pack_labels,
    ranked_rows,
    read_facts,
    revision_of,
    unpack_labels,
    write_facts,
)
from partitioner.runs.stored_weights import pack_weights
from partitioner.scoring.arrays import npz_bytes
from partitioner.scoring.evaluator import Evaluator
from partitioner.scoring.prepared import PreparedProblem
from partitioner.scoring.tiles import Tiles
from partitioner.search.state.archive import CAPACITY
from partitioner.search.state.progress import History, Progress
from partitioner.search.state.records import SavedChain, Snapshot, SolutionRecord
from partitioner.support.writing import csv_bytes, partial_path, reporting_failure, write_files

_DENSE_ENTRIES = 1_000_000  # of T0 in best.npz, which is written at every better checkpoint
_KEEP = """INSERT INTO designs VALUES (NULL, ?, ?, ?, ?, ?, ?)
ON CONFLICT (digest) DO UPDATE SET figures = excluded.figures"""
_OWN_FILES = {LOCK, "files"} | {
    name for base in (PROBLEM, STORE) for name in (base, partial_path(Path(base)).name)
}


@contextlib.contextmanager
def open_for_writing(
    folder: Path, prepared: PreparedProblem, may_continue: bool
) -> Iterator["RunWriter"]:
    """Lock a run folder, and make it if need be. One that ends up with no design is removed."""
    spec = prepared.spec
    with reporting_failure(folder):
        entries = {path.name for path in folder.iterdir()} if folder.exists() else None
        # A lock file among only our own files is what a kill during set-up leaves.
        if entries and STORE not in entries and not (LOCK in entries and entries <= _OWN_FILES):
            raise InputError(f"{folder}: holds other files and is not a run; choose a new folder")
        if entries and STORE in entries:
            _check_existing(folder, spec, may_continue)
        lock = locked(folder)
    is_new, is_empty = not (folder / STORE).exists(), False
    try:
        if is_new:
            files = {folder / name: data for name, data in spec.files.items()}
            write_files(files | {folder / PROBLEM: tomli_w.dumps(spec.tables).encode()})
            Store(folder / STORE).create()
        elif STORE not in (entries or ()):
            _check_existing(folder, spec, may_continue)
        writer = RunWriter(folder, prepared)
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


def _check_existing(folder: Path, spec: Specification, may_continue: bool) -> None:
    if _holds_designs(folder) and not may_continue:
        raise InputError(
            f"{folder}: already holds a run, which is never overwritten; choose a new folder"
        )
    if stored_problem(folder).spec.fingerprint != spec.fingerprint:
        raise InputError(
            f"{folder}: was made for another problem (see its {PROBLEM}); choose a new folder"
        )


def _remove_own_files(folder: Path) -> None:
    shutil.rmtree(folder / "files", ignore_errors=True)
    for name in _OWN_FILES - {"files", LOCK}:
        with contextlib.suppress(OSError):
            (folder / name).unlink()


class RunWriter:
    def __init__(self, folder: Path, prepared: PreparedProblem) -> None:
        self.folder, self.store = folder, Store(folder / STORE)
        self.prepared, self.spec = prepared, prepared.spec
        with self.store.transaction() as database:
            self._before = read_facts(database)
        if not is_current(self._before):
            self._upgrade()
        with self.store.transaction() as database:
            self._stored = {
                digest: not json.loads(figures).get("estimate")
                for digest, figures in database.execute("SELECT digest, figures FROM designs")
            }
        self.history = History(self._before.get("history", ()), self._before.get("elapsed_s", 0.0))
        self.readable_files, self._published = ReadableFiles(), False

    def _upgrade(self) -> None:
        """Rescore what an earlier release stored, so that old and new designs compare fairly."""
        spec, count = self.spec, len(self.spec.weights)
        designs = read_designs(self.prepared, self.folder, None)
        is_renumbered = spec.aperture.unturned is not None and revision_of(self._before) < 2
        if is_renumbered and any(
            Tiles(self.prepared.placements, d.labels).violations() for d in designs
        ):
            raise InputError(
                f"{self.folder}: was tiled on a misread lattice, so it can be exported but "
                "not continued; choose a new folder"
            )
        with self.store.transaction(writing=True) as database:
            migrate(database)
            origins = {}
            for origin, blob in database.execute("SELECT origin, labels FROM designs"):
                labels = unpack_labels(blob, count)
                origins[
                    _digest(upgrade.renumbered(spec.aperture, labels) if is_renumbered else labels)
                ] = origin
            database.execute("DELETE FROM designs")
            rows = [self._row(design, origins[_digest(design.labels)]) for design in designs]
            database.executemany(_KEEP, rows)
            if is_renumbered:
                database.execute("DELETE FROM chains")
            if designs and designs[0].worst.level_db > self._before["progress"]["best_db"] + 0.05:
                self._before["history"] = []  # its levels can no longer be reached
            write_facts(database, self._before | {"model_revision": MODEL_REVISION})

    def snapshot(self) -> Snapshot:
        """Where the last search left off."""
        designs, count = read_designs(self.prepared, self.folder, CAPACITY), len(self.spec.weights)
        with self.store.transaction() as database:
            chains = [
                SavedChain(number, json.loads(text), unpack_labels(blob, count))
                for number, text, blob in database.execute("SELECT * FROM chains")
            ]
        unfinished = self._before.get("unfinished")
        return Snapshot(designs, chains, tuple(unfinished) if unfinished else None)

    def save(self, snapshot: Snapshot, progress: Progress, seed: int, origin: str) -> None:
        """Checkpoint. Generated designs stay for good once their search has ended."""
        current = {_digest(design.labels, design.tuned): design for design in snapshot.designs}
        new = [
            self._row(design, origin)
            for key, design in current.items()
            if key not in self._stored or design.is_verified > self._stored[key]
        ]
        with self.store.transaction(writing=True) as database:
            old = database.execute(
                "SELECT digest FROM designs WHERE origin IN ('optimised', ?)", [origin]
            ).fetchall()
            dropped = [row for row in old if row[0] not in current]
            database.executemany("DELETE FROM designs WHERE digest = ?", dropped)
            database.executemany(_KEEP, new)
            database.execute("DELETE FROM chains")
            database.executemany(
                "INSERT INTO chains VALUES (?, ?, ?)", map(_chain_row, snapshot.chains)
            )
            write_facts(database, self._facts(snapshot, progress, seed, origin))
            stale = bool(current) and (bool(new or dropped) or not self._published)
            files = self._readable_files(database) if stale else {}
        for (digest,) in dropped:
            del self._stored[digest]
        self._stored |= {row[0]: current[row[0]].is_verified for row in new}
        self.readable_files.publish(files)
        self._published |= stale

    def _row(self, scored: SolutionRecord, origin: str) -> tuple[Any, ...]:
        score, evaluator = scored.evaluated(self.prepared).score, self.prepared.evaluator
        figure, worst = self.spec.objective.figure, scored.worst
        figures: dict[str, Any] = {"psl_db": worst.level_db}
        if figure.key not in figures:
            figures["psl_db"] = (
                score.psl_db if scored.is_verified else _sampled_psl_db(evaluator, scored)
            )
        figures[figure.key] = worst.level_db
        if (
            figure.key == "zone_excess_db"
            and (covered_db := score.limits.covered_excess_db) > -np.inf
        ):
            figures |= {
                figure.key: max(worst.level_db, covered_db),
                "judged_zone_excess_db": worst.level_db,
            }
        figures |= {"gain_loss_db": worst.gain_loss_db, "subarrays": score.subarrays}
        figures |= {f"N{n}": count for n, count in enumerate(score.counts, 1)}
        is_known = not np.isnan(worst.efficiency_db)
        figures["efficiency_db"] = worst.efficiency_db if is_known else score.efficiency_db
        if self.spec.antenna.amplifiers:
            figures["eirp_dbw"] = evaluator.eirp_dbw(
                scored.labels, scored.tuned, scored.is_verified
            )
        figures |= {} if scored.is_verified else {"estimate": 1}
        blobs = (pack_labels(scored.labels), pack_weights(scored.tuned))
        digest = _digest(scored.labels, scored.tuned)
        return digest, origin, scored.estimate_db, json.dumps(figures), *blobs

    def _facts(
        self, snapshot: Snapshot, progress: Progress, seed: int, origin: str
    ) -> dict[str, Any]:
        self.history.record(progress)
        latest = {"best_db": progress.best_db, "remaining_s": progress.remaining_s}
        latest |= {"rate": progress.rate, "workers": progress.workers, "saved_at": time.time()}
        return {
            "seed": seed,
            "rank_by": self.spec.objective.rank_by,
            "elapsed_s": self.history.earlier_s + progress.elapsed_s,
            "steps": self._before.get("steps", 0) + progress.done * (origin == "optimised"),
            "history": self.history.points,
            "unfinished": snapshot.unfinished,
            "complete": snapshot.optimal,
            "stop_reason": snapshot.stop_reason,
            "progress": latest,
            "start": snapshot.start and [snapshot.start.labels.tolist(), *snapshot.start[1:]],
        }

    def _readable_files(self, database: sqlite3.Connection) -> dict[Path, bytes]:
        ranked = ranked_rows(database)
        names = list(dict.fromkeys(name for row in ranked for name in row.figures))
        rows = [
            [rank, *(round(row.figures.get(name, 0), 4) for name in names)]
            for rank, row in enumerate(ranked, 1)
        ]
        best = design_of_row(self.prepared, database, ranked[0]).evaluated(self.prepared)
        return {
            self.folder / BEST_WHOLE: npz_bytes(best, dense_entries=_DENSE_ENTRIES),
            self.folder / BEST: csv_bytes(best.labels.tolist()),
            self.folder / RANKING: csv_bytes([["rank", *names], *rows]),
        }


def _sampled_psl_db(evaluator: Evaluator, scored: SolutionRecord) -> float:
    return float(
        evaluator.measure(
            scored.labels, evaluator.estimated_rows, PSL, scored.tuned
        ).levels_db.max()
    )


def _digest(labels: Ints, tuned: Weights | None = None) -> bytes:
    digest = hashlib.sha256(np.asarray(labels, "<u4").tobytes())
    for array in weight_arrays(tuned).values() if tuned else ():
        digest.update(array.astype("<f8").tobytes())
    return digest.digest()[:16]


def _chain_row(chain: SavedChain) -> tuple[Any, ...]:
    return chain.number, json.dumps(chain.state), pack_labels(chain.labels)

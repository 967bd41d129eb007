"""The SQLite store. docs/formats.md describes its tables."""

import json
import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from partitioner.errors import InputError
from partitioner.writing import partial_path, reporting_failure, sync_folder

FORMAT_VERSION = 1
_APPLICATION_ID = 0x53554250
_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE facts (name TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE designs (
    id INTEGER PRIMARY KEY,
    digest BLOB NOT NULL UNIQUE,
    origin TEXT NOT NULL,
    ranked_db REAL NOT NULL,
    figures TEXT NOT NULL,
    labels BLOB NOT NULL
);
CREATE TABLE chains (number INTEGER PRIMARY KEY, state TEXT NOT NULL, labels BLOB NOT NULL);
"""


def pack_labels(labels: Any) -> bytes:
    return zlib.compress(np.asarray(labels, "<u4").tobytes(), 1)


def unpack_labels(blob: bytes, count: int) -> NDArray[np.int32]:
    labels = np.frombuffer(zlib.decompressobj().decompress(blob, 4 * count + 4), "<u4")
    if len(labels) != count or not 0 < labels.max() <= count:
        raise ValueError("a design does not fit the problem")
    return labels.astype(np.int32)


class Store:
    def __init__(self, path: Path) -> None:
        self.path = path

    def create(self) -> None:
        draft = partial_path(self.path)
        with reporting_failure(self.path), self._explaining(writing=True):
            draft.unlink(missing_ok=True)
            with closing(sqlite3.connect(draft)) as database:
                database.executescript(f"PRAGMA journal_mode = MEMORY; BEGIN; {_SCHEMA} COMMIT;")
            os.replace(draft, self.path)
        sync_folder(self.path.parent)

    @contextmanager
    def _explaining(self, writing: bool) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (sqlite3.Error, zlib.error, ValueError, KeyError, TypeError) as error:
            if writing and isinstance(error, sqlite3.Error):
                raise InputError(
                    f"{self.path}: cannot be written ({error}); the last checkpoint is whole. Free "
                    "some disk space, and repeat the command to continue"
                ) from None
            if writing:
                raise
            raise InputError(f"{self.path}: is damaged ({error}); restore it from a copy") from None

    @contextmanager
    def transaction(self, writing: bool = False) -> Iterator[sqlite3.Connection]:
        """All of it happens or none. A reader also rolls back what a killed writer left."""
        address = self.path.resolve().as_uri() + "?mode=rw"
        with (
            self._explaining(writing),
            closing(
                sqlite3.connect(address, uri=True, timeout=30, isolation_level=None)
            ) as database,
        ):
            database.execute("PRAGMA synchronous = EXTRA")
            database.execute("BEGIN IMMEDIATE" if writing else "BEGIN")
            version = database.execute("PRAGMA user_version").fetchone()[0]
            if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
                raise InputError(f"{self.path}: is not a run store; check the folder")
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{self.path}: has format {version}, from a newer release; upgrade to open it"
                )
            yield database
            database.execute("COMMIT")


def read_facts(database: sqlite3.Connection) -> dict[str, Any]:
    return {
        name: json.loads(text) for name, text in database.execute("SELECT name, json FROM facts")
    }


def write_facts(database: sqlite3.Connection, facts: dict[str, Any]) -> None:
    rows = [(name, json.dumps(value)) for name, value in facts.items()]
    database.executemany("INSERT OR REPLACE INTO facts VALUES (?, ?)", rows)

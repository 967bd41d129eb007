"""Find a run's files, and say how it is going. This needs none of the heavy libraries."""

import json
import os
import time
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from partitioner.errors import InputError
from partitioner.runs.store import FORMAT_VERSION, Store, read_facts

PROBLEM, STORE, LOCK = "problem.toml", "store.sqlite", ".lock"
BEST, RANKING = "best.csv", "ranking.csv"


def existing_store(folder: Path) -> Store:
    if not (folder / STORE).is_file():
        raise InputError(f"{folder}: is not a run folder; give the --out of generate or optimise")
    return Store(folder / STORE)


def is_running(folder: Path) -> bool:
    if not (folder / LOCK).exists():
        return False
    try:
        with FileLock(folder / LOCK, timeout=0):
            return False
    except Timeout:
        return True
    except OSError:
        return False


def status(run: str | os.PathLike[str]) -> dict[str, Any]:
    """The state of a run, which may be going on in another process."""
    folder = Path(run)
    with existing_store(folder).transaction() as database:
        facts = read_facts(database)
        count = database.execute("SELECT count(*) FROM designs").fetchone()[0]
        best = database.execute("SELECT figures FROM designs ORDER BY ranked_db, id").fetchone()
        figures = json.loads(best[0]) if best else {}
    running, latest = is_running(folder), facts.get("progress", {})
    remaining = latest.get("remaining_s") if running else None
    if remaining is not None:
        remaining = max(0.0, remaining - (time.time() - latest["saved_at"]))
    return {
        "running": running,
        "designs": count,
        "rank_by": facts.get("rank_by"),
        "best_db": latest.get("best_db"),
        "psl_db": figures.get("psl_db"),
        "gain_loss_db": figures.get("gain_loss_db"),
        "elapsed_s": facts.get("elapsed_s", 0.0),
        "remaining_s": remaining,
        "steps": facts.get("steps", 0),
        "steps_per_s": latest.get("rate", 0.0),
        "workers": latest.get("workers", 0) if running else 0,
        "seed": facts.get("seed"),
        "format_version": FORMAT_VERSION,
    }

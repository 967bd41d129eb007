"""The files of a run folder."""

from pathlib import Path

from partitioner.errors import InputError
from partitioner.runs.store import Store

PROBLEM, STORE, LOCK = "problem.toml", "store.sqlite", ".lock"
BEST, BEST_WHOLE, RANKING = "best.csv", "best.npz", "ranking.csv"


def existing_store(folder: Path) -> Store:
    try:
        exists = (folder / STORE).is_file()
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror}); get permission") from None
    if not exists and (folder / "cases").is_dir():
        raise InputError(f"{folder}: is a study; give one of the run folders in {folder / 'beams'}")
    if not exists:
        raise InputError(f"{folder}: is not a run folder; give the --out of generate or optimise")
    return Store(folder / STORE)

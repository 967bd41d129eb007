"""Say how a run or a study is going."""

import os
from pathlib import Path
from typing import Any

from partitioner.runs import status as runs
from partitioner.studies.record import is_study, study_status
from partitioner.support.checks import one_of


def status(
    run: str | os.PathLike[str] | None = None, *, folder: str | os.PathLike[str] | None = None
) -> dict[str, Any]:
    """Say how a run or a study is going. It may be running in another process.

    Args:
        run: Its folder.
        folder: Another name for `run`.

    Returns:
        What `partitioner status --json` prints. Levels are in dB and times in seconds.

    Raises:
        InputError: The folder holds no run, or is damaged.
    """
    path = Path(one_of(run=run, folder=folder))
    return study_status(path) if is_study(path) else runs.status(path)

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
        What `partitioner status --json` prints: `running`, `designs`, `rank_by`, `best_db`,
        `psl_db`, `gain_loss_db`, `estimate` (whether those are not yet verified), `elapsed_s`,
        `remaining_s`, `steps`, `steps_per_s`, `workers`, `seed` and `format_version`. A study adds
        `cases`, `cases_waiting`, `best_case`, `front` and `tile_sets_screened`.

    Raises:
        InputError: The folder holds no run, or is damaged.
    """
    path = Path(one_of(run=run, folder=folder))
    return study_status(path) if is_study(path) else runs.status(path)

"""Say how a run or a study is going."""

import os
from pathlib import Path
from typing import Any

from partitioner.runs import status as runs
from partitioner.studies.record import is_study, study_status


def status(run: str | os.PathLike[str]) -> dict[str, Any]:
    """The state of a run or a study, which may be going on in another process."""
    return study_status(Path(run)) if is_study(run) else runs.status(run)

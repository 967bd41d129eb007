"""The files of a run that people open, and that a spreadsheet may therefore be holding."""

import contextlib
import time
from pathlib import Path

from partitioner.errors import InputError, warn
from partitioner.support.writing import write_files

_LAST_TRIES, _PAUSE_S = 3, 0.2


def _stand_in(path: Path) -> Path:
    return path.with_suffix(f".new{path.suffix}")


class ReadableFiles:
    """Windows will not replace a file that Excel has open. That must not end a night's search."""

    def __init__(self) -> None:
        self._waiting: dict[Path, bytes] = {}
        self._held: set[Path] = set()

    def publish(self, files: dict[Path, bytes]) -> None:
        """Write these, and any that were held before."""
        self._waiting |= files
        for path in list(self._waiting):
            try:
                write_files({path: self._waiting[path]})
            except InputError as error:
                if not isinstance(error.__cause__, PermissionError):
                    raise
                if path not in self._held:
                    warn(
                        f"{path}: is open in another program; it will be updated once it is closed"
                    )
                self._held.add(path)
                continue
            del self._waiting[path]
            with contextlib.suppress(OSError):
                _stand_in(path).unlink()

    def finish(self) -> None:
        for _ in range(_LAST_TRIES if self._waiting else 0):
            time.sleep(_PAUSE_S)
            self.publish({})
        for path, data in self._waiting.items():
            with contextlib.suppress(InputError):
                write_files({_stand_in(path): data})
            warn(f"{path}: is still open, and so out of date; {_stand_in(path).name} is the latest")

"""Keep compiled kernels on disk, and never trust one that is stale or damaged.

numba checks only a kernel's own file, so it would miss a change to a step or a constant elsewhere.
It also fails for ever on a file that a power cut has truncated.
"""

import functools
import hashlib
import sys
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import IndexDataCacheFile

from beamcore.compile import shortcuts


@functools.cache
def source_digest(package: str) -> bytes:
    """A hash of all the source that a package's kernels can draw on."""
    digest = hashlib.sha256(repr(shortcuts.enabled()).encode())
    for name in sorted({"beamcore", package}):
        for path in sorted(Path(sys.modules[name].__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.digest()


class _CheckedFiles(IndexDataCacheFile):
    """Whatever cannot be read counts as missing, and is compiled and written again."""

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:
            return {}

    def _save_data(self, name: str, data: Any) -> None:
        packed = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(packed + self._checksum(packed))

    def _load_data(self, name: str) -> Any:
        # Damaged machine code would crash the process, so it is checked before it is loaded.
        stored = Path(self._data_path(name)).read_bytes()
        return super()._load_data(name) if self._checksum(stored[:-32]) == stored[-32:] else None

    def _checksum(self, packed: bytes) -> bytes:
        return hashlib.sha256(repr(self._source_stamp).encode() + packed).digest()


def cached(function: Any, options: dict[str, Any]) -> Any:
    """A dispatcher with a cache; or without one, where no folder can be written."""
    if shortcuts.is_enabled("cache"):
        try:
            compiled = numba.njit(cache=True, **options)(function)
            files = compiled._cache._cache_file
            files.__class__ = _CheckedFiles
            files._source_stamp = source_digest(function.__module__.partition(".")[0])
            return compiled
        except (RuntimeError, AttributeError, OSError):
            pass
    return numba.njit(**options)(function)


def is_worth_caching(compiled: Any) -> bool:
    """Whether a kernel has yet to be compiled, and another process could do that for this one."""
    try:
        return not compiled.signatures and not compiled._cache._cache_file._load_index()
    except AttributeError:
        return False

"""Tell one release from another, even between version numbers."""

import functools
import hashlib
from pathlib import Path

import beamcore
from partitioner.version import VERSION


@functools.cache
def identity() -> str:
    """The version, and a digest of the source that ignores how its lines end."""
    digest = hashlib.sha256()
    for root in (Path(beamcore.__file__).parent, Path(__file__).parents[1]):
        for path in sorted(root.rglob("*.py"), key=lambda path: path.as_posix()):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{VERSION}+{digest.hexdigest()[:8]}"

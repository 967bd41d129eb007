"""Which of numba's internals may be used. Each saves time, and has a plain fallback.

They are used only with the releases of numba that they were tested with, so a later release can
make the package slower but cannot break it. BEAMCORE_PLAIN lists any to go without, or is "all".
"""

import os

import numba

_TESTED_WITH = {
    "bundles": ((0, 61), (0, 68)),
    "cache": ((0, 61), (0, 68)),
    "linking": ((0, 68), (0, 68)),
    "refcounts": ((0, 61), (0, 68)),
    "stack": ((0, 61), (0, 68)),
}


def is_enabled(name: str) -> bool:
    first, last = _TESTED_WITH[name]
    needed = {"refcounts"} if name in ("bundles", "linking") else set()
    is_refused = {name, "all", *needed} & set(os.environ.get("BEAMCORE_PLAIN", "").split(","))
    return first <= numba.version_info[:2] <= last and not is_refused


def enabled() -> list[str]:
    return list(filter(is_enabled, _TESTED_WITH))

"""Against the first release, which is installed from git in an environment of its own."""

import os
import shutil
import subprocess
import sys
import venv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import partitioner
from benchmarks.measure import (
    DATA,
    SCRATCH,
    Row,
    Usage,
    command,
    race,
    saved,
    tables,
    timed_search,
    verdict,
    written,
)

COMMIT = "536a629"
_HUGE_S = 15  # with setting up and the final check, within a quarter of the release's time


def _release_python() -> Path:
    home = SCRATCH / f"release-{COMMIT}"
    interpreter = home / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    if not (home / "installed").exists():
        venv.create(home, clear=True, with_pip=True)
        source = f"git+{DATA.parent.as_uri()}@{COMMIT}"
        subprocess.run(
            [interpreter, "-m", "pip", "install", "-q", source], check=True, capture_output=True
        )
        (home / "installed").touch()
    return interpreter


def _side(name: str, folder: Path) -> dict[str, Any]:
    """How to run one of the two, with a kernel cache of its own, away from this checkout."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder.absolute() / f"kernels-{name}")}
    if name == "ours":
        return {"env": environment}
    environment.pop("PYTHONPATH", None)
    return {"env": environment, "interpreter": _release_python(), "cwd": folder}


def rows(folder: Path) -> Iterator[Row]:
    first, reports, folder = {}, {}, folder.absolute()
    for name in ("ours", "release"):
        side, out = _side(name, folder), folder / f"first-{name}"
        for stale in (out, side["env"]["NUMBA_CACHE_DIR"]):
            shutil.rmtree(stale, ignore_errors=True)
        search = (
            "optimise",
            DATA / "l8_64x32_cone.toml",
            "--seed",
            1,
            "--workers",
            2,
            "--out",
            out,
        )
        first[name] = command(*search, "--steps", 1000, **side).seconds
        command(*search, "--time", 2, **side)
        reports[name] = min(command("report", out, "--top", 5, **side).seconds for _ in range(2))
    yield race(
        "The first `optimise`, which compiles", first["ours"], "the release", first["release"], 2
    )
    yield race("`report` of five designs", reports["ours"], "the release", reports["release"], 2)


def huge(folder: Path) -> Iterator[Row]:
    folder = folder.absolute()
    given = tables("l8_64x32_cone") | {"aperture": {"columns": 512, "rows": 512}}
    path, side = written(folder / "l8_512x512.toml", given), _side("release", folder)
    partitioner.optimise(partitioner.load(DATA / "l8_64x32_cone.toml"), steps=100)  # compiles
    ours = timed_search(path, _HUGE_S, 1, folder / "512-ours")

    def theirs() -> Usage:
        flags = ("--seed", 1, "--workers", 2, "--out")
        shutil.rmtree(folder / "warm", ignore_errors=True)
        command(
            "optimise", DATA / "l8_64x32_cone.toml", "--steps", 100, *flags, folder / "warm", **side
        )
        return command("optimise", path, "--time", 120, *flags, folder / "512-release", **side)

    usage = Usage(*saved(folder / "512-release", theirs))
    level, peer = (
        partitioner.score(partitioner.load(path), folder / f"512-{name}" / "best.csv").psl_db
        for name in ("ours", "release")
    )
    yield Row(
        f"512×512 over the cone, `--time {_HUGE_S}`",
        f"{level:.2f} dB; {ours.seconds:.0f} s in all",
        f"the release, `--time 120`: {peer:.2f} dB; {usage.seconds:.0f} s in all",
        f"{usage.seconds / ours.seconds:.1f}× as soon",
        verdict(
            "-39.3 dB, and the release's, 4× as soon",
            level <= min(peer, -39.3) and 4 * ours.seconds <= usage.seconds,
        ),
    )
    peak = ours.peak_mb()
    yield Row(
        "Its peak memory",
        f"{peak:.0f} MB",
        f"{usage.peak_mb():.0f} MB",
        "",
        verdict("4 GB", peak < 4000),
    )

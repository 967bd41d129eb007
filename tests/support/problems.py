"""Problems and files that several tests use."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

from partitioner import Problem

ROOT = Path(__file__).parents[2]
DATA = ROOT / "data"
BALANCED = ["N1 + N3 = N2 + N4", "N5 + N7 = N6 + N8"]
TAYLOR_40 = {"kind": "taylor", "sidelobe_db": 40, "nbar": 5}
SAMPLE = np.loadtxt(DATA / "l8_64x32_sample.csv", int, delimiter=",")
REGULAR = np.kron(np.arange(1, 257).reshape(16, 16), np.ones((2, 4), int))
SMALL_TOML = """
[aperture]
columns = 24
rows = 16
[[tiles]]
shape = "L8"
[constraints]
counts = ["N1 + N3 = N2 + N4"]
[beam]
taper = { kind = "taylor", sidelobe_db = 30 }
scan = [[0.15, 0.1]]
"""
STUDY_TOML = """
[aperture]
columns = 16
rows = 12
[beam]
taper = { kind = "taylor", sidelobe_db = 30 }
scan = [[0.15, 0.1]]
[study]
tile_sets = [["L8"], ["L4"]]
[study.vary]
"beam.taper.sidelobe_db" = [25, 30]
"""
seeds = st.integers(0, 2**32)


def rectangle(rows, columns, tiles, aperture=None, **tables):
    tiles = tiles if isinstance(tiles, list) else [tiles]
    return Problem({"rows": rows, "columns": columns} | (aperture or {}), tiles, **tables)


def reference_array(**beam):
    drive = {"taper": TAYLOR_40, "element": "cos", "scan": [[0.15, 0.15]]} | beam
    return rectangle(32, 64, "L8", constraints={"counts": BALANCED}, beam=drive)


def small_problem(aperture=None, objective=None, tiles="L8", **beam):
    drive = {"taper": {"kind": "taylor", "sidelobe_db": 30}, "scan": [[0.15, 0.1]]} | beam
    return rectangle(16, 24, tiles, aperture, beam=drive, objective=objective)


def simulator_file(name):
    """A field solver's real export. These belong to others, so the repository has none."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the simulator export {name} is not available")
    return path

"""Trials of hardware errors against one FFT for each."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import partitioner
from benchmarks.measure import DATA, Row, race, shortest, tables


def rows(_: Path) -> Iterator[Row]:
    errors = {"amplitude_db": 0.5, "phase_deg": 3, "failed": 0.02}
    problem = partitioner.Problem(**tables("l8_64x32"), errors=errors)
    design = partitioner.Design(problem, DATA / "best" / "l8_64x32.csv")
    grid = design.excitation(0.15, 0.15).reshape(32, 64)

    def peer() -> None:
        for _ in range(1000):
            np.abs(np.fft.fft2(grid, (256, 512))).max()

    def ours(workers: int) -> None:
        partitioner.tolerance(problem, design, 1000, 1, workers=workers)

    one, two, theirs = shortest(lambda: ours(1), lambda: ours(2), peer, rounds=3)
    yield race("1,000 trials of a 64×32 beam, two cores", two, "numpy `fft2` for each", theirs, 5)
    yield race("The same on one core", one, "the same", theirs, 8)

"""Weight synthesis against CVXPY, where the problem is convex."""

from collections.abc import Iterator
from pathlib import Path

import partitioner
from benchmarks.measure import Row, race, shortest, verdict
from tests.support.convex import commanded_level_db, convex_design, cvxpy_optimum

_OVERSAMPLING = 6  # samples to a lobe, as many as our own top stage takes


def rows(_: Path) -> Iterator[Row]:
    design = convex_design(16, 32)
    ours = commanded_level_db(partitioner.tune(design.problem, design))
    (ours_s,) = shortest(lambda: partitioner.tune(design.problem, design, workers=1))
    theirs, theirs_s, refined = cvxpy_optimum(design, _OVERSAMPLING)
    yield race("32×16, one beam's complex weights", ours_s, "CVXPY with Clarabel", theirs_s, 100)
    for name, level in (("CVXPY's samples", theirs), ("CVXPY's weights, refined", refined)):
        against, wanted = f"{name}: {level:.2f} dB", verdict("0.1 dB", ours - level <= 0.1)
        yield Row("Its level", f"{ours:.2f} dB", against, f"{ours - level:+.2f} dB", wanted)

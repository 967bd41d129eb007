"""What must not depend on luck: the gaps that are left, and the wait for a first tiling."""

import time
from collections.abc import Iterator
from pathlib import Path

import partitioner
from benchmarks.measure import DATA, Row, span, verdict


def rows(_: Path) -> Iterator[Row]:
    octagon = DATA.parent / "tests" / "cases" / "gaps-by-seed" / "problem.toml"
    for name, path, most in (
        ("a 48×48 octagon", octagon, 28),
        ("`l8_circle48`", DATA / "l8_circle48.toml", 36),
    ):
        problem = partitioner.load(path)
        found = [partitioner.optimise(problem, seed=seed, steps=5000)[0] for seed in range(1, 6)]
        gaps = [design.score.unused_elements for design in found]
        target = verdict(f"the same, and {most} or fewer", len(set(gaps)) == 1 and gaps[0] <= most)
        yield Row(f"Unused elements of {name}, 5 seeds", ", ".join(map(str, gaps)), target=target)
    problem, waits = partitioner.Problem({"rows": 30, "columns": 30}, ["Y5"]), []
    for seed in range(1, 11):
        start = time.perf_counter()
        partitioner.generate(problem, 1, seed, workers=1)
        waits.append(time.perf_counter() - start)
    measured = f"{span(min(waits))} to {span(max(waits))}"
    yield Row(
        "First tiling of 30×30 by Y5, 10 seeds", measured, target=verdict("60 s", max(waits) < 60)
    )

"""This checkout against another, in turns: python -m benchmarks.against OTHER [SECONDS [SEEDS]]."""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measure import DATA

EXAMPLES = (
    *("l8_64x32_cone", "pistol4_triangular", "l8_64x32_cone_weights"),
    *("graded_tiles_64x32", "free_form_64x32", "satellite_equal_power"),
)
SCORING_ROUNDS, FIRST_SEARCH_ROUNDS = 5, 2
# Only calls that the manual shows, so that they run in any checkout.
_SEARCH = """
problem = partitioner.load(sys.argv[1])
partitioner.optimise(problem, steps=2, seed=1, workers=1)
print(partitioner.optimise(problem, float(sys.argv[2]), int(sys.argv[3]))[0].score.psl_db)
"""
_SCORING = """
problem = partitioner.load(sys.argv[1])
grids = [design.labels for design in partitioner.generate(problem, 100, seed=1)] * 5
timings = timeit.repeat(lambda: partitioner.peak_sidelobe_db(problem, grids, workers=1), number=1)
print(min(timings))
"""
# Seeds differ by as much as a doubling of the time gains, so their mean is interpolated.
_ANNEALING = """
import numpy
problem = partitioner.load(sys.argv[1])
partitioner.optimise(problem, steps=2, seed=1, workers=1)
times, depths = [], []
while len(times) < 6 and max(depths, default=0) < 32.5:
    start, budget_s = timeit.default_timer(), 2 ** (len(times) + 1)
    found = [partitioner.optimise(problem, budget_s, seed, workers=1) for seed in range(1, 7)]
    depths.append(-numpy.mean([designs[0].score.psl_db for designs in found]))
    times.append((timeit.default_timer() - start) / len(found))
print(numpy.exp(numpy.interp(32.5, depths[-2:], numpy.log(times[-2:]))))
"""
_FIRST_SEARCH = """
start = timeit.default_timer()
partitioner.optimise(partitioner.load(sys.argv[1]), 4, 1)[0].score.psl_db
print(timeit.default_timer() - start)
"""


def _run(checkout: Path, program: str, example: str, *arguments: float, **more: str) -> float:
    command = [sys.executable, "-W", "ignore", "-c", f"import sys, timeit, partitioner{program}"]
    command += [str(DATA / f"{example}.toml"), *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"} | more
    return float(json.loads(subprocess.check_output(command, cwd=checkout, env=environment)))


def levels(checkouts: tuple[Path, Path], seconds: int = 20, seeds: int = 3) -> None:
    for example in EXAMPLES:
        found = [
            [_run(checkout, _SEARCH, example, seconds, seed) for checkout in checkouts]
            for seed in range(1, seeds + 1)
        ]
        here, there = np.mean(found, axis=0)
        print(f"{example}: {here:.2f} dB against {there:.2f} dB ({here - there:+.2f})", flush=True)


def speeds(checkouts: tuple[Path, Path]) -> None:
    def say(work: str, here: float, there: float) -> None:
        print(f"{work}: {here:.3g} s against {there:.3g} s ({there / here:.2f}×)", flush=True)

    def first_search_s(checkout: Path) -> float:
        with TemporaryDirectory() as empty:
            return _run(checkout, _FIRST_SEARCH, EXAMPLES[0], NUMBA_CACHE_DIR=empty)

    rounds = [
        [_run(one, _SCORING, EXAMPLES[0]) for one in checkouts] for _ in range(SCORING_ROUNDS)
    ]
    say("scoring", *np.min(rounds, axis=0))
    say("free-form to -32.5 dB", *(_run(one, _ANNEALING, "free_form_64x32") for one in checkouts))
    rounds = [[first_search_s(one) for one in checkouts] for _ in range(FIRST_SEARCH_ROUNDS)]
    say("the first search", *np.min(rounds, axis=0))


if __name__ == "__main__":
    both = (DATA.parent, Path(sys.argv[1]).resolve())
    levels(both, *map(int, sys.argv[2:]))
    speeds(both)

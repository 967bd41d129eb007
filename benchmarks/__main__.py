"""Print the tables of docs/benchmarks.md. Run it alone on the machine."""

import argparse
import importlib
import os
import shutil
from pathlib import Path

# Ratios against a peer, which together take under ten minutes.
QUICK = {
    "scoring": "scoring.rows",
    "features": "features.rows",
    "real-jobs": "real_jobs.rows",
    "tolerance": "tolerance.rows",
    "kernels": "kernels.rows",
    "solvers": "solvers.rows",
    "scaling": "scaling.rows",
    "convex": "convex.rows",
}
GROUPS = QUICK | {
    "overruns": "real_jobs.overruns",
    "large": "large_problems.rows",
    "seeds": "seeds.rows",
    "regions": "regions.rows",
    "mixes": "mixes.rows",
    "minute": "quality.minute",
    "examples": "quality.examples",
    "jobs": "jobs.rows",
    "quarter-hour": "quality.quarter_hour",
    "cone-minute": "quality.cone_minute",
    "cone-quarter-hour": "quality.cone_quarter_hour",
    "huge": "quality.huge",
    "weights-minute": "weights.minute",
    "weights-examples": "weights.examples",
    "weights-feeds": "weights.feeds",
    "weights-huge": "weights.huge",
    "weights-quarter-hour": "weights.quarter_hour",
    "identical-quarter-hour": "weights.identical_quarter_hour",
    "border-moves": "border_moves.rows",
    "graded-minute": "graded.minute",
    "graded-quarter-hour": "graded.quarter_hour",
    "parts-minute": "graded.parts_minute",
    "parts-quarter-hour": "graded.parts_quarter_hour",
    "shaped": "shaped.rows",
    "published": "published.rows",
    "hand-over": "hand_over.rows",
    "graded-huge": "graded.huge",
    "graded-study": "graded.study",
    "study-parts": "studies.parts",
    "study-sizes": "studies.sizes",
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(GROUPS)}; default: all")
    parser.add_argument("--quick", action="store_true", help=f"only {', '.join(QUICK)}")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the runs and results")
    parser.add_argument("--seeds", type=int, default=5, help="the most for each search; default: 5")
    options = parser.parse_args()
    if unknown := set(options.groups) - GROUPS.keys():
        parser.error(f"unknown group {unknown.pop()}")
    for library in ("OPENBLAS", "MKL", "OMP"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["BENCHMARK_SEEDS"] = str(options.seeds)
    from benchmarks.measure import SCRATCH, saved_rows
    from partitioner.support.release import identity

    # Results wait here until all are in, so that the same command goes on after an interruption.
    folder = options.keep or SCRATCH / identity()
    folder.mkdir(parents=True, exist_ok=True)
    for group in options.groups or (QUICK if options.quick else GROUPS):
        module, function = GROUPS[group].split(".")
        rows = getattr(importlib.import_module(f"benchmarks.{module}"), function)
        print(f"\n{group}\n\n| Work | Measured | Against | Result | Target |\n|{' --- |' * 5}")
        for row in saved_rows(folder / f"{group}.rows.json", rows(folder)):
            print(f"| {' | '.join(row)} |", flush=True)
    if not options.keep:
        shutil.rmtree(folder)


main()

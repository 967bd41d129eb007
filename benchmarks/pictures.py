"""Draw the README's picture, and the manual's from whichever runs `--keep` left."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import partitioner
from benchmarks.measure import DATA, example
from partitioner.api.wrapper import inner
from partitioner.model.objective import FIGURES
from partitioner.report.axes import LINE_COLOURS
from partitioner.report.front import draw_front
from partitioner.studies.cases import OK, rows
from partitioner.studies.record import read_record

IMAGES = DATA.parent / "docs" / "images"
CURVES = {
    "l8_64x32-60s": "One direction, 60 s",
    "l8_64x32-900s": "One direction, 15 min",
    "l8_64x32_cone-60s": "12.25° cone, 60 s",
    "l8_64x32_cone-900s": "12.25° cone, 15 min",
}


def best_design() -> Figure:
    name = "l8_64x32_cone_weights"
    design = partitioner.Design(example(name), DATA / "best" / f"{name}.npz")
    figure = Figure((15, 3.6), layout="constrained")
    tiling, weights, pattern = figure.subplots(1, 3, width_ratios=(1.7, 1.55, 1))
    partitioner.plot_tiling(design, tiling)
    partitioner.plot_weights(design, weights)
    partitioner.plot_pattern(design, pattern)
    tiling.set_anchor("N")
    weights.set_anchor("N")
    return figure


def psl_against_time(runs: Path) -> Figure:
    figure = Figure((8, 4.6), layout="constrained")
    ax = figure.subplots()
    for (stem, label), colour in zip(CURVES.items(), (*LINE_COLOURS, "#cc79a7")):
        for number, run in enumerate(sorted(runs.glob(f"{stem}-seed*/"))):
            points = inner(partitioner.load_run(run, 1)).points
            points.append([partitioner.status(run)["elapsed_s"], points[-1][1]])
            ax.step(
                *zip(*points), where="post", color=colour, lw=1, label=None if number else label
            )
    ax.set(xscale="log", xlabel="Search time (s)", ylabel="Best PSL so far (dB)")
    ax.grid(alpha=0.3)
    ax.legend()
    return figure


def study_front(folder: Path) -> Figure:
    figure = Figure((7.5, 5), layout="constrained")
    done = [row for row in rows(read_record(folder).cases) if row["status"] == OK]
    draw_front(done, FIGURES["psl"], "subarrays", figure.subplots())
    return figure


if __name__ == "__main__":
    kept = Path(sys.argv[1])
    best_design().savefig(IMAGES / "design.png", dpi=90)
    if all(any(kept.glob(f"{stem}-seed*")) for stem in CURVES):
        psl_against_time(kept).savefig(IMAGES / "psl_against_time.png", dpi=90)
    if (kept / "study_sizes").exists():
        study_front(kept / "study_sizes").savefig(IMAGES / "study_sizes.png", dpi=90)

"""Draw the manual's pictures, from data/best and from whichever runs `--keep` left."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import partitioner
from benchmarks.graded import FEW_PARTS
from benchmarks.measure import DATA, example
from partitioner.model.objective import FIGURES
from partitioner.report.boards import boards
from partitioner.report.page import template_of
from partitioner.report.pictures import LINE_COLOURS
from partitioner.report.study_page import draw_front
from partitioner.studies.cases import OK, rows
from partitioner.studies.record import read_record

IMAGES = DATA.parent / "docs" / "images"
CURVES = {"l8_64x32-60s": "One direction", "l8_64x32_cone-60s": "12.25° cone"}


def best(name: str) -> partitioner.Design:
    return partitioner.Design(example(name), next((DATA / "best").glob(f"{name}.*")))


def tiling_and_pattern(design: partitioner.Design) -> Figure:
    figure = Figure((11, 4.6), layout="constrained")
    tiling, pattern = figure.subplots(1, 2, width_ratios=(1.4, 1))
    partitioner.plot_tiling(design, tiling)
    partitioner.plot_pattern(design, pattern)
    return figure


def architectures() -> Figure:
    """Two subarrays of three elements, with what lies behind each element and each subarray."""
    figure = Figure((11, 3.2), layout="constrained")
    modes = (
        ("lfov: limited field of view", "", "phase\nshifter", "one beam"),
        ("wbws: wide band, wide scan", "φ", "time\ndelay", "one beam"),
        ("msb: multiple simultaneous beams", "φ", "receiver", "digital beams"),
    )
    box = {"ha": "center", "va": "center", "bbox": {"boxstyle": "round", "fc": "#e8f1f8"}}
    for ax, (title, at_element, at_subarray, output) in zip(figure.subplots(1, 3), modes):
        for middle in (1, 4.5):
            for x in (middle - 1, middle, middle + 1):
                ax.plot([x, x, middle, middle, 2.75, 2.75], [4, 2.5, 2.5, 0.8, 0.8, 0], c="#444")
                ax.plot(x, 4, "v", ms=14, c=LINE_COLOURS[0])
                if at_element:
                    ax.text(x, 3.15, at_element, box)
            ax.text(middle, 1.65, at_subarray, box)
        ax.text(2.75, 0, output, box)
        ax.set(title=title, xlim=(-0.8, 6.3), ylim=(-0.4, 4.4))
        ax.set_axis_off()
    return figure


def with_weights(design: partitioner.Design) -> Figure:
    figure = Figure((15, 4), layout="constrained")
    tiling, weights, pattern = figure.subplots(1, 3, width_ratios=(1.4, 1.3, 1))
    partitioner.plot_tiling(design, tiling)
    partitioner.plot_weights(design, weights)
    partitioner.plot_pattern(design, pattern)
    tiling.set_anchor("N")
    weights.set_anchor("N")
    return figure


def psl_against_time(runs: Path) -> Figure:
    figure = Figure((8, 4.6), layout="constrained")
    ax = figure.subplots()
    for (stem, label), colour in zip(CURVES.items(), LINE_COLOURS):
        for number, run in enumerate(sorted(runs.glob(f"{stem}-seed*/"))):
            points = partitioner.load_run(run, 1).history.points
            points.append([partitioner.status(run)["elapsed_s"], points[-1][1]])
            ax.step(
                *zip(*points), where="post", color=colour, lw=1, label=None if number else label
            )
    ax.set(xscale="log", xlabel="Search time (s)", ylabel="Best PSL so far (dB)")
    ax.grid(alpha=0.3)
    ax.legend()
    return figure


def level_against_parts(runs: Path) -> Figure:
    figure = Figure((7.5, 4), layout="constrained")
    ax = figure.subplots()
    scores = [partitioner.load_run(runs / f"graded-{name}-60s", 1)[0].score for name in FEW_PARTS]
    parts, levels_db = [one.parts for one in scores], [one.psl_db for one in scores]
    ax.plot(parts, levels_db, "o-", color=LINE_COLOURS[0])
    ax.set(xscale="log", xlabel="Different parts", ylabel="PSL (dB)")
    ax.set_xticks(parts, [*map(str, parts[:-1]), f"{parts[-1]}\nfree-form"])
    ax.minorticks_off()
    ax.grid(alpha=0.3)
    return figure


def one_feed(design: partitioner.Design) -> str:
    """The report's drawing of the largest board."""
    largest = max(boards(design), key=lambda board: len(board["elements"]))
    return str(template_of("boards.html").module.drawing(largest))  # type: ignore[attr-defined]


def study_front(folder: Path) -> Figure:
    figure = Figure((7.5, 5), layout="constrained")
    done = [row for row in rows(read_record(folder).cases) if row["status"] == OK]
    draw_front(done, FIGURES["psl"], "subarrays", figure.subplots())
    return figure


if __name__ == "__main__":
    kept = Path(sys.argv[1])
    figures = {
        "design": tiling_and_pattern(best("few_parts_64x32")),
        "architectures": architectures(),
    }
    if all(any(kept.glob(f"{stem}-seed*")) for stem in CURVES):
        figures["psl_against_time"] = psl_against_time(kept)
    if (kept / "graded-parts-any-60s").exists():
        figures["parts"] = level_against_parts(kept)
    if (kept / "study_channels").exists():
        figures["study_channels"] = study_front(kept / "study_channels")
    if (kept / "tutorial").exists():  # the tutorial's own run folder
        (tutorial,) = partitioner.load_run(kept / "tutorial", 1)
        figures["tutorial"] = with_weights(tutorial)
        (IMAGES / "feed.svg").write_text(one_feed(tutorial), "utf-8")
    for name, figure in figures.items():
        figure.savefig(IMAGES / f"{name}.png", dpi=90, bbox_inches="tight")

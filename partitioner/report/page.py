"""The report: one HTML page that holds all its pictures."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jinja2
import numpy as np
import tomli_w

from beamcore.regions import Ring
from partitioner.model.specification import Specification
from partitioner.report import job, weights
from partitioner.report.coverage import draw_coverage
from partitioner.report.cuts import draw_cuts
from partitioner.report.off_axis import draw_off_axis
from partitioner.report.pattern import (
    draw_difference,
    draw_pattern,
    draw_pattern_under_taper,
    draw_saf,
)
from partitioner.report.pictures import Picture, PictureQueue
from partitioner.report.progress import draw_progress
from partitioner.report.regular import regular_counterpart
from partitioner.report.scans import draw_frequencies, draw_scans
from partitioner.report.tiling import draw_tiling
from partitioner.report.tolerance import draw_tolerance
from partitioner.scoring.solution import Solution
from partitioner.scoring.wording import summary
from partitioner.scoring.wording.cautions import cautions
from partitioner.search.state.verification import least_verified
from partitioner.version import VERSION

_PLOTS = (draw_pattern, draw_cuts, draw_saf, draw_coverage, draw_scans, draw_frequencies)
_RANKED = 100


def rendered(template: str, spec: Specification, **values: Any) -> bytes:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("partitioner.report", "."), autoescape=True, trim_blocks=True
    )
    shared = {"job": job.job_rows(spec), "job_line": job.job_line(spec), "version": VERSION}
    page = pages.get_template(template).render(
        problem=tomli_w.dumps(spec.tables), **shared, **values
    )
    return page.encode("utf-8", "replace")


def page_bytes(
    listed: Sequence[Solution],
    top: int,
    history: Sequence[Sequence[float]] | None,
    numbers: bool,
    picture_queue: PictureQueue,
) -> bytes:
    """The best `top` with their plots, then the ranking. Only a search's own list has a history."""
    spec, regular = listed[0].spec, regular_counterpart(listed[0])
    evaluator = listed[0].prepared.evaluator
    shown = listed[
        : max(
            top,
            least_verified(evaluator) if evaluator.is_slow or evaluator.weight_spec else _RANKED,
        )
    ]
    is_ranked = history is not None or _are_ranked(shown)
    titles = [
        f"Rank {n + 1}" if is_ranked else one.file or f"Design {n + 1}"
        for n, one in enumerate(shown)
    ]
    sections = [_section(design, numbers, picture_queue) for design in listed[:top]]
    progress = history and picture_queue.add(draw_progress, history, spec.objective.figure)
    comparison = regular and _comparison(listed[0], *regular, picture_queue)
    # The slowest figures are the kernels' work, which goes on beside the drawing.
    with ThreadPoolExecutor(1) as helper:
        for design in [*listed[:top], *(regular or ())[:1]]:
            helper.submit(_work_out_levels, design)
        try:
            picture_queue.draw()
        finally:
            helper.shutdown(wait=False, cancel_futures=True)
    ranking = summary.ranking_rows(shown)
    for row, title in zip(ranking, [] if is_ranked else ["Partition", *titles]):
        row[0] = title
    return rendered(
        "page.html",
        spec,
        name=spec.name or "Subarray designs",
        overview=summary.overview(spec, is_ranked),
        is_ranked=is_ranked,
        titles=titles,
        seed=listed[0].seed,
        total=len(listed),
        notes=[*spec.cautions, *cautions(listed[0]), *summary.notes(listed[0])],
        ranking=ranking,
        designs=[section | _tables(design) for section, design in zip(sections, listed)],
        progress=progress,
        regular=comparison,
    )


def _work_out_levels(design: Solution) -> None:
    _ = design.score.difference_psl_db
    for figure in ("saf", "weighted-saf"):
        design.score.level_db(figure)


def _are_ranked(designs: Sequence[Solution]) -> bool:
    """Whether these come from a search, and are still in its order."""
    levels = [design.score.ranked_db for design in designs]
    return all(design.seed is not None for design in designs) and levels == sorted(levels)


def tiling_picture(
    design: Solution, numbers: bool, picture_queue: PictureQueue, width: float = 8.5
) -> Picture:
    across, down = np.ptp(design.spec.positions, axis=0) + 2 * np.array(
        design.spec.aperture.pitches
    )
    height = float(np.clip((width - 2) * down / across + 1.1, 2.6, 0.85 * width))
    width = float(np.clip((height - 1.1) * across / down + 2.2, 4.5, width))
    dpi = int(np.clip(4 * max(design.spec.mask.shape) * numbers, 120, 400))
    return picture_queue.add(draw_tiling, design, size=(width, height), dpi=dpi, numbers=numbers)


def _section(design: Solution, numbers: bool, picture_queue: PictureQueue) -> dict[str, Any]:
    tiling = tiling_picture(design, numbers, picture_queue)
    plots = [picture_queue.add(plot, design) for plot in _PLOTS]
    plots += [
        picture_queue.add(draw_difference, design, n)
        for n in range(len(design.spec.antenna.differences))
    ]
    rings = [
        n for n, zone in enumerate(design.spec.objective.zones) if isinstance(zone.region, Ring)
    ]
    plots[1:1] = [picture_queue.add(draw_off_axis, design, n) for n in rings]
    if design.spec.tolerances:
        plots.append(picture_queue.add(draw_tolerance, design))
    drawn: list[Any] = [weights.draw_weights]
    if trims := design.tuned and design.tuned.trims:
        drawn += [weights.draw_trim_gains] * bool(trims.gain_db.any()) + [weights.draw_trim_phases]
    of_weights = [
        picture_queue.add(plot, design)
        for plot in (*drawn, draw_pattern_under_taper)
        if design.tuned
    ]
    return {"tiling": tiling, "plots": plots, "weight_plots": of_weights}


def _tables(design: Solution) -> dict[str, Any]:
    rows, main = summary.figure_rows(design), summary.main_figure_rows(design)
    return {
        "headline": [row for row in main if "SAF" not in row[0] and row[0] != "Mean sidelobe"],
        "figures": rows,
        "limits": design.spec.objective.zones and summary.limit_rows(design),
        "against_taper": design.tuned and summary.against_taper_rows(design),
    }


def _comparison(
    best: Solution, regular: Solution, block: tuple[int, int], picture_queue: PictureQueue
) -> dict[str, Any]:
    def rows() -> Iterator[tuple[str, str, str]]:
        pairs = zip(summary.main_figure_rows(best), summary.main_figure_rows(regular))
        yield from ((name, ours, theirs) for (name, ours), (_, theirs) in pairs)

    return {
        "block": block,
        "rows": rows(),  # worked out only when the page is written
        "plots": [picture_queue.add(plot, regular) for plot in (draw_pattern, draw_saf)],
    }

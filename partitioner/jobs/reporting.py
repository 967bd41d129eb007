"""The report, and its plots one at a time. Each plot returns its matplotlib axes."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from partitioner.checks import checked_count
from partitioner.faces.design import Design, inner_designs
from partitioner.faces.face import inner
from partitioner.faces.ranking import history_of
from partitioner.jobs.loading import load_run
from partitioner.report import (
    coverage,
    cuts,
    page,
    pattern,
    progress,
    scans,
    study_page,
    tiling,
    weights,
)
from partitioner.report.album import Album
from partitioner.studies.record import is_study
from partitioner.writing import check_writable, write_files


def write_report(
    designs: Design | Iterable[Design] | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    top: int = 5,
    force: bool = False,
    numbers: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Path:
    """Write the ranking, with plots of the first `top` designs. `force` replaces the file.

    `designs` may also be the folder of a run or a study. `numbers` writes each subarray's number
    in the drawings. `progress` is told how many pictures are drawn, and of how many.
    """
    top, path, album = checked_count("top", top), Path(out), Album(progress)
    check_writable(path, force)
    if isinstance(designs, str | os.PathLike) and is_study(designs):
        write_files({path: study_page.page_bytes(Path(designs), top, numbers, album)})
        return path
    designs = load_run(designs) if isinstance(designs, str | os.PathLike) else designs
    listed, history = inner_designs(designs), history_of(designs)
    write_files({path: page.page_bytes(listed, top, history, numbers, album)})
    return path


def _axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def plot_tiling(design: Design, ax: Any = None, *, numbers: bool = False) -> Any:
    """Draw the subarrays, coloured by orientation; or by tile, if there are several."""
    return tiling.draw_tiling(inner(design), _axes(ax), numbers)


def plot_weights(design: Design, ax: Any = None) -> Any:
    """Draw each element's fixed amplitude, with the subarrays' outlines."""
    return weights.draw_weights(inner(design), _axes(ax))


def plot_pattern(design: Design, ax: Any = None) -> Any:
    """Draw the pattern of the worst beam, with its highest sidelobe marked."""
    return pattern.draw_pattern(inner(design), _axes(ax))


def plot_saf(design: Design, ax: Any = None) -> Any:
    """Draw the subarray array factor at the same beam."""
    return pattern.draw_saf(inner(design), _axes(ax))


def plot_cuts(design: Design, ax: Any = None) -> Any:
    """Draw the worst beam along u, along v, and through its highest sidelobe."""
    return cuts.draw_cuts(inner(design), _axes(ax))


def plot_coverage(design: Design, ax: Any = None) -> Any:
    """Draw the average subarray pattern with its −3 and −20 dB contours."""
    return coverage.draw_coverage(inner(design), _axes(ax))


def plot_scans(design: Design, ax: Any = None) -> Any:
    """Draw PSL over scan directions, in and around the stated ones."""
    return scans.draw_scans(inner(design), _axes(ax))


def plot_frequencies(design: Design, ax: Any = None) -> Any:
    """Draw PSL at the worst scan over frequency, in and around the band."""
    return scans.draw_frequencies(inner(design), _axes(ax))


def plot_progress(designs: Sequence[Design], ax: Any = None) -> Any:
    """Draw the best level against time, for the result of a search."""
    figure = inner(designs[0]).spec.objective.figure
    return progress.draw_progress(history_of(designs) or (), figure, _axes(ax))

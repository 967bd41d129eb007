"""The level against the search's time, and against the share of built arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from partitioner.designs.design import Design
from partitioner.designs.tolerance import passed, run_trials, tried_beams
from partitioner.model.objective import FIGURES, RankingFigure
from partitioner.report import pictures
from partitioner.support.threads import worker_count

_SOURCES = 2.5e7  # in all the trials of all the beams: a few seconds' work
_FEWEST = 20
_LEAST_ELEMENTS = 2048  # a smaller array's beam takes about as long


def draw_progress(history: Sequence[Sequence[float]], figure: RankingFigure, ax: Any) -> Any:
    """Draw the best level against time."""
    if history:
        ax.step(*zip(*history), ".-", where="post", color=pictures.LINE_COLOURS[0])
        ax.set_xlim(left=0)
    else:
        ax.text(0.5, 0.5, "No search on record", ha="center", transform=ax.transAxes)
    ax.set(xlabel="Search time (s)", ylabel=f"Best {figure.title} (dB)")
    pictures.set_title(ax, "Progress of the search")
    return ax


def draw_tolerance(design: Design, ax: Any) -> Any:
    evaluator = design.problem.evaluator
    figure = "zones" if design.problem.objective.zones else "psl"
    work = (
        len(tried_beams(design))
        * max(len(design.element_labels), _LEAST_ELEMENTS)
        * evaluator.scorer.layers
    )
    count = int(np.clip(_SOURCES / work / len(evaluator.terms(figure)), _FEWEST, 1000))
    count = count if evaluator.scorer.has_kernel() else _FEWEST
    trials = run_trials(design, count, 0, worker_count(None))
    levels, passes = trials[FIGURES[figure].key], passed(design, trials)
    shares = 100 * np.arange(1, count + 1) / count
    ax.step(
        np.sort(levels), shares, where="post", color=pictures.LINE_COLOURS[0], label="With errors"
    )
    ax.axvline(design.score.level_db(figure), color="black", ls="--", lw=1, label="As designed")
    ax.set(
        xlabel=f"{FIGURES[figure].title} (dB)", ylabel="Arrays at or below it (%)", ylim=(0, 101)
    )
    met = "" if passes is None else f": {passes.mean():.0%}"
    pictures.set_title(ax, f"Yield in {count} trials of the errors{met}")
    pictures.legend_below(ax, columns=2)
    return ax

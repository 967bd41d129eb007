"""The share of built arrays that reach each sidelobe level."""

from typing import Any

import numpy as np

from partitioner.model.objective import FIGURES
from partitioner.report import axes
from partitioner.scoring.solution import Solution
from partitioner.scoring.tolerance_trials import run_trials, tried_beams
from partitioner.support.threads import worker_count

_SOURCES = 2.5e7  # in all the trials of all the beams: a few seconds' work
_FEWEST = 20
_LEAST_ELEMENTS = 2048  # a smaller array's beam takes about as long


def draw_tolerance(design: Solution, ax: Any) -> Any:
    evaluator, figure = design.prepared.evaluator, "zones" if design.spec.objective.zones else "psl"
    work = (
        len(tried_beams(design))
        * max(len(design.element_labels), _LEAST_ELEMENTS)
        * evaluator.scorer.layers
    )
    count = int(np.clip(_SOURCES / work / len(evaluator.terms(figure)), _FEWEST, 1000))
    count = count if evaluator.scorer.has_kernel() else _FEWEST
    levels = getattr(run_trials(design, count, 0, worker_count(None)), FIGURES[figure].key)
    shares = 100 * np.arange(1, count + 1) / count
    ax.step(np.sort(levels), shares, where="post", color=axes.LINE_COLOURS[0], label="With errors")
    ax.axvline(design.score.level_db(figure), color="black", ls="--", lw=1, label="As designed")
    ax.set(
        xlabel=f"{FIGURES[figure].title} (dB)", ylabel="Arrays at or below it (%)", ylim=(0, 101)
    )
    met = f": {(levels <= 0).mean():.0%}" if figure == "zones" else ""
    axes.set_title(ax, f"Yield in {count} trials of the errors{met}")
    axes.legend_below(ax, columns=2)
    return ax

"""How the search went."""

from collections.abc import Sequence
from typing import Any

from partitioner.report import axes
from partitioner.scoring.design import Design
from partitioner.scoring.score import FIGURE_TITLES


def plot_progress(designs: Sequence[Design], ax: Any = None) -> Any:
    """Draw the best level against time, for the result of a search. Returns the axes."""
    ax, history = axes.axes_or_new(ax), getattr(designs, "_history", ())
    if history:
        ax.step(*zip(*history), ".-", where="post", color=axes.LINE_COLOURS[0])
        ax.set_xlim(left=0)
    else:
        ax.text(0.5, 0.5, "No search on record", ha="center", transform=ax.transAxes)
    name = FIGURE_TITLES[designs[0].problem._rank_by]
    ax.set(xlabel="Search time (s)", ylabel=f"Best {name} (dB)", title="Progress of the search")
    return ax

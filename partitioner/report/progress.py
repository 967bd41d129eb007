"""How the search went."""

from collections.abc import Sequence
from typing import Any

from partitioner.model.objective import RankingFigure
from partitioner.report import axes


def draw_progress(history: Sequence[Sequence[float]], figure: RankingFigure, ax: Any) -> Any:
    """Draw the best level against time."""
    if history:
        ax.step(*zip(*history), ".-", where="post", color=axes.LINE_COLOURS[0])
        ax.set_xlim(left=0)
    else:
        ax.text(0.5, 0.5, "No search on record", ha="center", transform=ax.transAxes)
    ax.set(xlabel="Search time (s)", ylabel=f"Best {figure.title} (dB)")
    axes.set_title(ax, "Progress of the search")
    return ax

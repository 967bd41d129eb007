"""The tiling."""

from typing import Any

from partitioner.exports.png import draw_tiling
from partitioner.report.axes import axes_or_new
from partitioner.scoring.design import Design


def plot_tiling(design: Design, ax: Any = None) -> Any:
    """Draw the subarrays, coloured by orientation. Returns the axes."""
    ax = axes_or_new(ax)
    draw_tiling(design, ax)
    ax.set_title(f"Tiling: {design.score.subarrays} subarrays")
    return ax

"""The tiling."""

from typing import Any

from partitioner.exports.png import draw_subarrays
from partitioner.scoring.solution import Solution


def draw_tiling(design: Solution, ax: Any, numbers: bool = False) -> Any:
    """Draw the subarrays, coloured by orientation; or by tile, if there are several."""
    draw_subarrays(design, ax, numbers)
    ax.set_title(f"Tiling: {design.score.subarrays} subarrays")
    return ax

"""The tiling."""

from typing import Any

from partitioner.exports.png import draw_subarrays
from partitioner.scoring.evaluated import Evaluated


def draw_tiling(design: Evaluated, ax: Any, numbers: bool = False) -> Any:
    """Draw the subarrays, coloured by orientation; or by tile, if there are several."""
    draw_subarrays(design, ax, numbers)
    ax.set_title(f"Tiling: {design.score.subarrays} subarrays")
    return ax

"""The average subarray pattern and the field of view."""

from typing import Any

import numpy as np
from matplotlib import patheffects

from beamcore import contour
from partitioner.report import axes
from partitioner.scoring.solution import Solution


def draw_coverage(design: Solution, ax: Any) -> Any:
    """Draw the average subarray pattern with its −3 and −20 dB contours."""
    (pattern, centre) = design.score.coverage
    axes.draw_pattern_map(ax, pattern, float(pattern.power(*centre)) or 1.0, -40, 200)
    halo = [patheffects.withStroke(linewidth=3, foreground="white")]
    for level, style in ((3, "-"), (20, "--")):
        u, v = contour(pattern, np.arange(0, 361, 2), -level, centre).T
        ax.plot(u, v, style, color="black", lw=1.2, path_effects=halo, label=f"−{level} dB")
    axes.set_title(ax, f"Average subarray pattern: squint {design.score.squint_deg:.2f}°")
    axes.legend_below(ax, columns=2)
    return ax

"""The fixed amplitudes, and the settings of the worst beam."""

from typing import Any

import numpy as np
from matplotlib.collections import PathCollection, PolyCollection

from beamcore.types import Floats, decibels
from partitioner.exports.outlines import cell_corners
from partitioner.exports.png import frame_aperture, subarray_paths
from partitioner.report import axes
from partitioner.scoring.solution import Solution


def draw_weights(design: Solution, ax: Any) -> Any:
    levels = decibels((design.weights / design.weights.max()) ** 2)
    lowest = max(levels[design.element_labels > 0].min(), -60)
    _draw_cells(design, levels, ax, "Amplitude (dB)", "viridis", (min(lowest, -1), 0))
    is_optimised = design.tuned and design.spec.weight_spec.fixed != "taper"
    axes.set_title(ax, "Optimised amplitudes" if is_optimised else "Amplitudes of the taper")
    return ax


def draw_trim_gains(design: Solution, ax: Any) -> Any:
    levels = decibels(_trims(design)[0] ** 2)
    _draw_cells(design, levels, ax, "Gain (dB)", "viridis", (min(levels.min(), -1), 0))
    axes.set_title(ax, f"Subarray gains at {axes.describe(design.score.beam)}")
    return ax


def draw_trim_phases(design: Solution, ax: Any) -> Any:
    phases = np.angle(np.exp(1j * _trims(design)[1]), deg=True)
    reach = max(np.abs(phases).max(), 1)
    _draw_cells(design, phases, ax, "Added phase (°)", "RdBu_r", (-reach, reach))
    axes.set_title(ax, f"Subarray phases at {axes.describe(design.score.beam)}")
    return ax


def _trims(design: Solution) -> list[Floats]:
    assert design.tuned and design.tuned.trims
    settings = design.tuned.trims.of_beam(design.score.beam)
    return [part[np.maximum(design.element_labels, 1) - 1] for part in settings]


def _draw_cells(
    design: Solution, values: Floats, ax: Any, label: str, colours: str, limits: tuple[float, float]
) -> None:
    used = design.element_labels > 0
    corners: Any = design.spec.positions[used, None] + cell_corners(design.spec.aperture)
    cells = PolyCollection(
        corners, array=values[used], cmap=colours, clim=limits, edgecolors="face", lw=0.2
    )
    ax.add_collection(cells)
    line = min(0.6, 8 / design.subarrays**0.5)
    ax.add_collection(
        PathCollection(subarray_paths(design)[1], facecolors="none", edgecolors="#222", lw=line)
    )
    frame_aperture(design, ax)
    ax.figure.colorbar(cells, ax=ax, label=label, location="bottom", shrink=0.7)

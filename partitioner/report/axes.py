"""What the plots share."""

from typing import Any

import numpy as np
from matplotlib.patches import Circle
from matplotlib.transforms import ScaledTranslation

from beamcore import Beam, Pattern
from beamcore.types import Floats, decibels
from partitioner.model.geometry.scan import to_angles

LINE_COLOURS = ("#0072b2", "#d55e00", "#009e73")
_RINGS_DEG = (30, 60)
_LABEL_INCHES = 0.42  # from an axis to the foot of its label


def floor_db(psl_db: float) -> float:
    """A lower limit that shows the sidelobes, the same for designs of a similar level."""
    return float(np.clip(10 * np.floor(psl_db / 10) - 20, -90, -50))


def describe(beam: Beam) -> str:
    ratio = f", f/fc = {beam.frequency_ratio:.3g}" * (beam.frequency_ratio != 1)
    azimuth, elevation = to_angles(np.array([[beam.u, beam.v]]))[0]
    return f"az {azimuth:z.1f}°, el {elevation:z.1f}°{ratio}".replace("-", "−")


def set_title(ax: Any, text: str) -> None:
    """At a stated height, which spares matplotlib measuring every label to find one."""
    ax.set_title(text, y=1.0)


def legend_below(ax: Any, columns: int = 1) -> None:
    """Clear of the axis label, however small the plot."""
    below = ax.transAxes + ScaledTranslation(0, -_LABEL_INCHES, ax.figure.dpi_scale_trans)
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    ax.legend(frameon=False, ncols=columns, **place)


def draw_map(
    ax: Any, across: Floats, up: Floats, values: Floats, label: str, **limits: float
) -> None:
    """`values` has a row for each of `up`, and a column for each of `across`."""
    extent = [
        axis[end] + side * (axis[1] - axis[0]) / 2
        for axis in (across, up)
        for end, side in ((0, -1), (-1, 1))
    ]
    image = ax.imshow(
        values, extent=extent, origin="lower", cmap="viridis", interpolation="nearest", **limits
    )
    ax.figure.colorbar(image, ax=ax, label=label)


def draw_pattern_map(
    ax: Any, pattern: Pattern, reference: float, lowest_db: float, least_points: int = 300
) -> None:
    axis = np.linspace(-1, 1, int(np.clip(12 * pattern.extent.max(), least_points, 600)) + 1)
    u, v = np.meshgrid(axis, axis)
    levels = np.where(u * u + v * v <= 1, decibels(pattern.power(u, v) / reference), np.nan)
    draw_map(ax, axis, axis, levels, "Level (dB)", vmin=lowest_db, vmax=0)
    ticks = [-1, -0.5, 0, 0.5, 1]
    ax.set(xlabel="u = sinθ cosφ", ylabel="v = sinθ sinφ", xticks=ticks, yticks=ticks)
    for degrees in _RINGS_DEG:
        radius = np.sin(np.radians(degrees))
        ax.add_artist(Circle((0, 0), radius, fill=False, ec="white", lw=0.5, ls=":"))
        ax.text(
            -0.707 * radius,
            -0.707 * radius,
            f"{degrees}°",
            color="white",
            size=8,
            ha="center",
            va="center",
        )

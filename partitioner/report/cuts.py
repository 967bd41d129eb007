"""Cuts through the main beam."""

from typing import Any

import numpy as np

from beamcore.coverage import angle_between_deg
from beamcore.types import Floats, decibels
from partitioner.report import axes
from partitioner.scoring.solution import Solution

_SAME_LOBE = 0.5  # of a sidelobe's width: a cut that passes this near shows the lobe already


def _rays(design: Solution) -> dict[str, Floats]:
    score, axis = design.score, design.spec.antenna.axis
    if axis is not None:
        return {"Along the array": axis}
    rays: dict[str, Floats] = {"Along u": np.array([1.0, 0.0]), "Along v": np.array([0.0, 1.0])}
    if (lobe := score.limiting_lobe) is None:
        return rays
    offset = np.subtract(lobe[:2], score.main_beam)
    misses = np.abs(offset * score.pattern.extent)[::-1]
    if misses.min() > _SAME_LOBE:
        return rays | {"Through the worst lobe": offset / np.hypot(*offset)}
    return {
        name + ", with the worst lobe" * bool(n == misses.argmin()): ray
        for n, (name, ray) in enumerate(rays.items())
    }


def draw_cuts(design: Solution, ax: Any) -> Any:
    """Draw the worst beam along u, along v, and through its highest sidelobe."""
    score, peak = design.score, np.array(design.score.main_beam)
    count = int(np.clip(30 * score.pattern.extent.max(), 600, 3000)) + 1
    for (label, ray), colour, style in zip(
        _rays(design).items(), axes.LINE_COLOURS, ("-", "--", "-")
    ):
        along = peak @ ray
        offsets = (
            np.sqrt(max(along**2 + 1 - peak @ peak, 0))
            * np.sin(np.linspace(-1, 1, count) * np.pi / 2)
            - along
        )
        places = peak + np.outer(offsets, ray)
        levels = decibels(score.pattern.power(*places.T) / score.pattern.power(*peak))
        angles = np.sign(offsets) * angle_between_deg(places, peak)
        ax.plot(angles, levels, style, color=colour, lw=1.1, label=label)
    level_db = score.limiting_lobe.level_db if score.limiting_lobe else score.psl_db
    ax.axhline(level_db, color="#555", lw=0.8, ls=":")
    ax.set_ylim(axes.floor_db(level_db) - 10, max(score.psl_db, 0) + 3)
    ax.set(xlabel="Angle from the main beam (°)", ylabel="Level (dB)")
    axes.set_title(ax, "Cuts through the main beam")
    axes.legend_below(ax, columns=2)
    return ax

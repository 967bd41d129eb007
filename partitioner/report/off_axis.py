"""The worst level at each angle off axis, against a ring's limit."""

from typing import Any

import numpy as np
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from beamcore.figures import directivity_dbi
from beamcore.off_axis import off_axis_levels_db
from beamcore.regions import Ring
from partitioner.report import axes
from partitioner.scoring.solution import Solution

_ANGLES, _MOST_BEAMS = 300, 16


def draw_off_axis(design: Solution, number: int, ax: Any) -> Any:
    """Draw the highest level in any plane, over the zone's worst beam and some on the scan's
    edge."""
    zone, part, antenna = (
        design.spec.objective.zones[number],
        design.score.limits.zones[number],
        design.spec.antenna,
    )
    assert isinstance(zone.region, Ring)
    (inner, outer), worst = zone.region.angles, design.score.limits.beam_of(part)
    width = 1 / max(design.score.pattern.extent.max(), 1)
    at_worst = float(zone.region.about(*part["scan"]).off_axis(part["u"], part["v"]))
    angles = np.union1d(
        np.geomspace(min(width / 2, outer / 10), min(1.1 * outer, np.pi), _ANGLES), at_worst
    )
    most = int(np.clip(_MOST_BEAMS * 1024 / design.spec.aperture.size, 2, _MOST_BEAMS))
    others = (
        antenna.beam(*row) for row in antenna.representatives(antenna.beam_rows(4), most).tolist()
    )
    levels = [
        off_axis_levels_db(pattern, angles) + (directivity_dbi(pattern) if zone.is_absolute else 0)
        for pattern in map(design.array.pattern, [worst, *others])
    ]
    unit, limited = (
        "dBi" if zone.is_absolute else "dB",
        np.geomspace(max(inner, angles[0]), outer, 200),
    )
    limits = zone.limit_db + zone.envelope_db(limited)
    ax.plot(
        np.degrees(angles),
        np.max(levels, axis=0),
        color=axes.LINE_COLOURS[0],
        lw=1.2,
        label="Worst level",
    )
    ax.plot(np.degrees(limited), limits, color=axes.LINE_COLOURS[1], lw=1.6, label="Limit")
    level = part["level_dbi" if zone.is_absolute else "level_db"]
    ax.plot(
        np.degrees(at_worst),
        level,
        "o",
        ms=10,
        mfc="none",
        mec="#111",
        label=f"Excess {part['excess_db']:z.2f} dB".replace("-", "−"),
    )
    ax.set(
        xscale="log",
        xlabel="Angle off axis (°)",
        ylabel=f"Level ({unit})",
        xlim=np.degrees(angles[[0, -1]]),
    )
    ax.set_ylim(min(limits.min(), level) - 15, max(np.max(levels), limits.max()) + 3)
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.grid(alpha=0.3)
    axes.set_title(ax, "Level off axis")
    axes.legend_below(ax, columns=3)
    return ax

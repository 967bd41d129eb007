"""The pattern, its difference beams and the subarray array factor over the visible region."""

from typing import Any

import numpy as np

from beamcore import Pattern, main_beam
from beamcore.arrays import pattern_behind
from beamcore.checks import line_axis
from beamcore.fast.partitions import LEVEL_DB, LOBE_U, LOBE_V
from beamcore.lobes import Lobe
from beamcore.metrics import WEIGHTED_SAF
from beamcore.monopulse import twin_peaks
from beamcore.regions import Ring
from beamcore.types import FLOOR_DB, decibels
from partitioner.model.geometry.scan import to_angles
from partitioner.report import axes
from partitioner.scoring.solution import Solution


def draw_pattern(design: Solution, ax: Any, title: str = "Pattern") -> Any:
    """Draw the pattern of the worst beam, with its zones and its highest sidelobe marked."""
    score, zones = design.score, design.spec.objective.zones
    what = "Worst in a zone" if design.spec.objective.ranked_zones else "Highest sidelobe"
    _plot(score.pattern, score.limiting_lobe, ax, f"{title} at {axes.describe(score.beam)}", what)
    axis = design.spec.antenna.axis
    for zone in zones:
        edge = zone.region.about(score.beam.u, score.beam.v).edge(np.full(2, 0.01))
        if isinstance(zone.region, Ring):
            ax.plot(*edge.T if axis is None else [], ".", color="white", ms=0.8)
        elif axis is not None:
            ends = edge @ axis if zone.region.is_bounded else [-1, 1]
            ax.plot(
                ends,
                np.full(
                    len(ends), zone.limit_db - (score.directivity_dbi if zone.is_absolute else 0)
                ),
                ".-",
                color="#d55e00",
            )
        elif len(edge):
            ax.plot(
                *np.vstack([edge, edge[:1]]).T,
                "-" if zone.region.has_outline else "+",
                color="white",
                lw=1.2,
            )
    return ax


def draw_pattern_under_taper(design: Solution, ax: Any) -> Any:
    return draw_pattern(design.under_taper, ax, "Under the taper")


def draw_difference(design: Solution, number: int, ax: Any) -> Any:
    """Draw one difference beam, where it is worst."""
    part, limits = design.score.limits.differences[number], design.score.limits
    (difference, factors) = list(design.difference_factors.items())[number]
    beam = limits.beam_of(part)
    pattern = twin_peaks(
        pattern_behind(design.array, beam, factors), difference.split / beam.frequency_ratio
    )[0]
    lobe = Lobe(part["u"], part["v"], part["level_db"])
    return _plot(pattern, lobe, ax, f"Δ{'xy'[difference.axis]} at {axes.describe(beam)}")


def draw_saf(design: Solution, ax: Any) -> Any:
    """Draw the subarray array factor at the same beam."""
    figure, beam = design.spec.objective.figure, design.score.beam
    weighted = figure.metric == WEIGHTED_SAF
    title = "Weighted subarray array factor" if weighted else "Subarray array factor"
    row = np.array([[beam.u, beam.v, beam.frequency_ratio]])
    name = "weighted-saf" if weighted else "saf"
    found = design.prepared.evaluator.measure(
        design.element_labels, row, name, design.tuned
    ).measured
    lobe = Lobe(*found[0, [LOBE_U, LOBE_V, LEVEL_DB]].tolist())
    return _plot(
        design.array.saf(beam, weighted), lobe if lobe.level_db > FLOOR_DB else None, ax, title
    )


def _plot(
    pattern: Pattern, lobe: Lobe | None, ax: Any, title: str, what: str = "Highest sidelobe"
) -> Any:
    axis, peak = line_axis(pattern.positions), float(pattern.power(*main_beam(pattern)))
    level_db = lobe.level_db if lobe else 0.0
    if axis is None:
        axes.draw_pattern_map(ax, pattern, peak, axes.floor_db(level_db))
    else:
        sines = np.linspace(-1, 1, 4001)
        ax.plot(
            sines,
            decibels(pattern.power(*np.outer(axis, sines)) / peak),
            color=axes.LINE_COLOURS[0],
        )
        ax.set(xlabel="sinθ along the array", ylabel="Level (dB)", xlim=(-1, 1))
        ax.set_ylim(axes.floor_db(level_db), max(0.0, level_db) + 3)
    if lobe:
        place = lobe[:2] if axis is None else (axis @ lobe[:2], level_db)
        angles = "az {:z.0f}°, el {:z.0f}°".format(*to_angles(np.array([lobe[:2]]))[0])
        label = f"{what}: {level_db:z.2f} dB at {angles}".replace("-", "−")
        ax.plot(*place, "o", ms=13, mfc="none", mec="#ff3b00", mew=2, label=label, clip_on=False)
        axes.legend_below(ax)
    axes.set_title(ax, title)
    return ax

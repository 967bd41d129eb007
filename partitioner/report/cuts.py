"""The level along cuts through the main beam, and against the angle off axis."""

from typing import Any

import numpy as np
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from beamcore import Beam, main_beam
from beamcore.checks import onto_axis
from beamcore.figures import angle_between_deg
from beamcore.off_axis import off_axis_levels_db
from beamcore.regions import Ring
from beamcore.types import FLOOR_DB, Floats, decibels
from partitioner.designs.design import Design
from partitioner.designs.zone_figures import pattern_at_the_back
from partitioner.model.zone_levels import UNITS
from partitioner.report import pictures
from partitioner.report.mask import masks_db

_SAME_LOBE = 0.5  # of a sidelobe's width: a cut that passes this near shows the lobe already
_ANGLES, _MOST_BEAMS = 300, 16


def _centre(design: Design, beam: Beam) -> Floats:
    """The main beam's peak; or the middle of a shaped beam's first floor."""
    if not (floors := design.problem.objective.floors):
        return np.array(main_beam(design.score.pattern_of(beam)))
    edge = floors[0].region.about(beam.u, beam.v).edge(np.full(2, 0.01))
    middle, axis = (edge.min(axis=0) + edge.max(axis=0)) / 2, design.problem.antenna.axis
    return onto_axis(middle, axis)


def _rays(design: Design, beam: Beam, centre: Floats) -> dict[str, Floats]:
    if (axis := design.problem.antenna.axis) is not None:
        return {"Along the array": axis}
    rays: dict[str, Floats] = {"Along u": np.array([1.0, 0.0]), "Along v": np.array([0.0, 1.0])}
    if (lobe := design.score.limiting_lobe_of(beam)) is None:
        return rays
    offset = lobe[:2] - centre
    misses = np.abs(offset * design.score.pattern.extent)[::-1]
    if misses.min() > _SAME_LOBE:
        return rays | {"Through the worst lobe": offset / np.hypot(*offset)}
    return {
        name + (", with the worst lobe" if n == misses.argmin() else ""): ray
        for n, (name, ray) in enumerate(rays.items())
    }


def draw_cuts(
    design: Design, ax: Any, beam: Beam | None = None, along: str = "", label: str | None = None
) -> Any:
    """Draw a beam, by default the worst, with its mask. `along` chooses one cut, "u" or "v"."""
    beam, is_first = beam or design.score.beam, not ax.lines
    pattern, centre = design.score.pattern_of(beam), _centre(design, beam)
    rays, peak = list(_rays(design, beam, centre).items()), pattern.power(*main_beam(pattern))
    count = int(np.clip(30 * pattern.extent.max(), 1200, 3000)) + 1
    if along:
        name, ray = rays[min("uv".index(along), len(rays) - 1)]
        rays = [(label or name.partition(",")[0], ray)]
    lowest_db = design.score.psl_db if design.score.psl_db > FLOOR_DB else -20.0
    for name, ray in rays:
        reach = np.sqrt(np.maximum((centre @ ray) ** 2 + 1 - centre @ centre, 0))
        offsets = reach * np.sin(np.linspace(-1, 1, count) * np.pi / 2) - centre @ ray
        places = centre + np.outer(offsets, ray)
        angles = np.sign(offsets) * angle_between_deg(places, centre)
        drawn = sum(not line.get_label().startswith("_") for line in ax.lines)
        colour = pictures.LINE_COLOURS[drawn % len(pictures.LINE_COLOURS)]
        ax.plot(angles, decibels(pattern.power(*places.T) / peak), color=colour, lw=1.1, label=name)
        for levels in masks_db(design, beam, *places.T):
            ax.plot(angles, levels, "--", color="#222" if along else colour, lw=1.2)
            lowest_db = float(np.nanmin(levels, initial=lowest_db))
    if not design.problem.objective.zones:
        ax.axhline(design.score.psl_db, color="#555", lw=0.8, ls=":")
    low, high = pictures.floor_db(lowest_db) - 10, max(design.score.psl_db, 0) + 3
    ax.set_ylim(low if is_first else min(low, ax.get_ylim()[0]), high)
    middle = "middle of the beam" if design.problem.objective.is_shaped else "main beam"
    ax.set(xlabel=f"Angle from the {middle} (°)", ylabel="Level (dB)")
    pictures.set_title(ax, f"{'Cut' if along else 'Cuts'} through the {middle}")
    pictures.legend_below(ax, columns=2)
    return ax


def draw_off_axis(design: Design, number: int, ax: Any) -> Any:
    """Draw the highest level in any plane, over the zone's worst beam and some on the scan's
    edge."""
    zone = design.problem.objective.zones[number]
    part = design.score.limits.zones[number]
    antenna = design.problem.antenna
    assert isinstance(zone.region, Ring)
    (inner, outer), worst = zone.region.angles, design.score.limits.beam_of(part)
    width = 1 / max(design.score.pattern.extent.max(), 1)
    at_worst = float(
        zone.region.about(*part["scan"]).off_axis(part["u"], part["v"], part["behind"])
    )
    angles = np.union1d(
        np.geomspace(min(width / 2, outer / 10), min(1.1 * outer, np.pi), _ANGLES), at_worst
    )
    most = int(np.clip(_MOST_BEAMS * 1024 / design.problem.aperture.size, 2, _MOST_BEAMS))
    others = (
        antenna.beam(*row) for row in antenna.representatives(antenna.beam_rows(4), most).tolist()
    )
    levels = []
    for beam in [worst, *others]:
        pattern = design.array.pattern(beam)
        behind = pattern_at_the_back(design, pattern) if antenna.is_judged_behind(zone) else None
        added_db = design.score.limits.peak_level(beam, zone.unit)
        levels.append(off_axis_levels_db(pattern, angles, behind) + added_db)
    unit = UNITS[zone.unit]
    limited = np.geomspace(max(inner, angles[0]), outer, 200)
    limits = zone.limit_db + zone.envelope_db(limited)
    ax.plot(
        np.degrees(angles),
        np.max(levels, axis=0),
        color=pictures.LINE_COLOURS[0],
        lw=1.2,
        label="Worst level",
    )
    ax.plot(np.degrees(limited), limits, color=pictures.LINE_COLOURS[1], lw=1.6, label="Limit")
    level = part[f"level_{zone.unit}"]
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
    pictures.set_title(ax, "Level off axis")
    pictures.legend_below(ax, columns=3)
    return ax

"""The highest place on a zone's edge, or on the main lobe's outline within the zone."""

import math
from typing import Any

import numpy as np

from beamcore.fast.leads import can_reach, keep_lead, sigmas_from_flanks
from beamcore.fast.mixture import level_at
from beamcore.fast.plan import Gain, Sources
from beamcore.fast.point import gain_at
from beamcore.fast.scene import Scene
from beamcore.fast.zones import FINE, TRIED_A_CELL, Zones, holds
from beamcore.jit import inline, step
from beamcore.types import Floats

_MARGIN = 2.0  # in power, of a point over the highest of the four samples around it
_CLIMB = 0.4  # the most in ln power that lies between the points that are tried first
_NEAR_SIGMAS, _FAR_SIGMAS = 5.5, 9.0


@inline
def _bar(hunt: Any) -> float:
    return max(hunt.best, hunt.rival - hunt.slack)


@inline
def _sigmas_out(hunt: Any, u: float, v: float) -> float:
    across, up = (u - hunt.main_u) / hunt.sigma_u, (v - hunt.main_v) / hunt.sigma_v
    return math.sqrt(across * across + up * up)


@step
def _is_within(sources: Sources, hunt: Any, outline: Floats, u: float, v: float) -> bool:
    """As `main_lobe.is_within`, for an outline about the main beam."""
    x, y = u - (hunt.main_u + hunt.twin_u) / 2, v - (hunt.main_v + hunt.twin_v) / 2
    if abs(x) > hunt.outline_u or abs(y) > hunt.outline_v:
        return False
    if sources.x_pitch == 0 or sources.y_pitch == 0:
        return True
    inside = False
    for n in range(len(outline)):
        x0, y0, x1, y1 = outline[n, 0], outline[n, 1], outline[n - 1, 0], outline[n - 1, 1]
        if (y0 > y) != (y1 > y) and x < x0 + (x1 - x0) * (y - y0) / (y1 - y0):
            inside = not inside
    return inside


@step
def _falls_from_peak(sources: Sources, gain: Gain, hunt: Any, u: float, v: float) -> bool:
    """Whether the pattern falls all the way to here. A difference beam's outline is enough."""
    if hunt.twin_u != hunt.main_u or hunt.twin_v != hunt.main_v:
        return True
    distance = _sigmas_out(hunt, u, v)
    if distance > _FAR_SIGMAS:
        return False
    count, before = int(8 * distance), np.inf
    for n in range(min(8, count), count + 2):
        share = min(n / (count + 1e-9), 0.999) if n <= count else 1.0
        across, up = share * (u - hunt.main_u), share * (v - hunt.main_v)
        level = level_at(sources, gain, hunt.main_u + across, hunt.main_v + up)
        if level > before and distance > 1:
            return False
        before = level
    return True


@inline
def _ruled_out(scene: Scene, zones: Zones, n: int, least: float) -> int:
    """How many of the points that are tried first, from this one on, must be below this power."""
    hunt, samples, raw = scene.hunt, scene.samples, scene.work.raw
    u, v, at, width = zones.points[n, 0], zones.points[n, 1], zones.corners[n], len(samples.v)
    if not hunt.is_sampled:
        cell_u, cell_v = samples.u[1] - samples.u[0], samples.v[1] - samples.v[0]
        stride = max(cell_u / hunt.sigma_u, cell_v / hunt.sigma_v) / TRIED_A_CELL
        return max(math.ceil(sigmas_from_flanks(scene.leads, hunt, u, v) / stride), 0)
    around = max(max(raw[at], raw[at + 1]), max(raw[at + width], raw[at + width + 1]))
    is_low = _MARGIN * around * gain_at(scene.gain, u, v) < least
    return int(is_low and _sigmas_out(hunt, u, v) > _NEAR_SIGMAS)


@step
def _keep(scene: Scene, outline: Floats, u: float, v: float, level: float) -> None:
    sources, hunt = scene.sources, scene.hunt
    if level > _bar(hunt) and not (
        _is_within(sources, hunt, outline, u, v)
        and _falls_from_peak(sources, scene.gain, hunt, u, v)
    ):
        hunt.best_u, hunt.best_v, hunt.best = u, v, level


@step
def search_outline(scene: Scene, zones: Zones | None, outline: Floats) -> None:
    """Improve on hunt.best from the main lobe's outline, so that a shoulder counts."""
    hunt, lead_u, lead_v, lead = scene.hunt, 0.0, 0.0, -np.inf
    for offset in outline:
        u = (hunt.main_u + hunt.twin_u) / 2 + offset[0]
        v = (hunt.main_v + hunt.twin_v) / 2 + offset[1]
        is_inside = holds(zones, hunt.zone, u, v)
        is_near = hunt.slack > 0 and can_reach(zones, hunt, hunt.zone, u, v, 0.0)
        if u * u + v * v <= 1 and (is_inside or is_near):
            level = level_at(scene.sources, scene.gain, u, v)
            if is_inside and level > hunt.best:
                hunt.best_u, hunt.best_v, hunt.best = u, v, level
            if level > lead:
                lead_u, lead_v, lead = u, v, level
    if hunt.slack > 0 and lead > max(hunt.best, hunt.rival) - hunt.slack:
        keep_lead(scene.leads, zones, hunt, lead_u, lead_v, lead)


@step
def _search_crossings(scene: Scene, edge: Floats, outline: Floats) -> None:
    """Where a zone's edge enters the outline, the level may still be rising."""
    sources, hunt = scene.sources, scene.hunt
    was_within = _is_within(sources, hunt, outline, edge[-1, 0], edge[-1, 1])
    for n in range(len(edge)):
        is_within = _is_within(sources, hunt, outline, edge[n, 0], edge[n, 1])
        if is_within != was_within:
            outer, inner = (edge[n - 1], edge[n]) if is_within else (edge[n], edge[n - 1])
            u, v, across, up = outer[0], outer[1], inner[0] - outer[0], inner[1] - outer[1]
            for _ in range(8):
                across, up = across / 2, up / 2
                if not _is_within(sources, hunt, outline, u + across, v + up):
                    u, v = u + across, v + up
            _keep(scene, outline, u, v, level_at(sources, scene.gain, u, v))
        was_within = is_within


@inline
def _climb_edge(scene: Scene, edge: Floats, outline: Floats, top: int, highest: float) -> None:
    count = len(edge)
    for stride in (4, 2, 1):
        for other in ((top + stride) % count, (top + count - stride) % count):
            level = level_at(scene.sources, scene.gain, edge[other, 0], edge[other, 1])
            if level > highest:
                top, highest = other, level
    _keep(scene, outline, edge[top % count, 0], edge[top % count, 1], highest)


@step
def search_edge(scene: Scene, zones: Zones, outline: Floats) -> None:
    """Improve on hunt.best from the edge of hunt.zone."""
    sources, gain, hunt = scene.sources, scene.gain, scene.hunt
    first, points = zones.starts[hunt.zone], zones.points
    count = zones.starts[hunt.zone + 1] - first
    hunt.outline_u = hunt.outline_v = 1e-9
    for offset in outline:
        hunt.outline_u = max(hunt.outline_u, abs(offset[0]))
        hunt.outline_v = max(hunt.outline_v, abs(offset[1]))
    if not zones.have_outlines[hunt.zone]:
        for point in points[first : first + count]:
            _keep(scene, outline, point[0], point[1], level_at(sources, gain, point[0], point[1]))
        return
    _search_crossings(scene, points[first : first + count], outline)
    # Once round and two points more, so that each has been between its neighbours.
    n, before, here, least = 0, -np.inf, -np.inf, math.exp(_bar(hunt))
    while n <= count + FINE:
        at = first + (n - count if n >= count else n)
        skipped = _ruled_out(scene, zones, at, least)
        after = -np.inf if skipped else level_at(sources, gain, points[at, 0], points[at, 1])
        if n > FINE and here >= max(before, after) and here + _CLIMB > _bar(hunt):
            _climb_edge(scene, points[first : first + count], outline, n - FINE, here)
            least = math.exp(_bar(hunt))
        n, before, here = n + FINE * max(skipped, 1), here, after

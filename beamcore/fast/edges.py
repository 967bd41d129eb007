"""The highest place on a zone's edge, or on the main lobe's outline within the zone."""

import math
from typing import Any

import numpy as np

from beamcore.compile.jit import inline, step
from beamcore.fast.candidate_lobes import (
    BeamWorkspace,
    can_reach,
    keep_candidate,
    sigmas_from_flanks,
)
from beamcore.fast.point import gain_at
from beamcore.fast.tables import Gain, Sources, cell_of
from beamcore.fast.unlike_elements import level_at
from beamcore.fast.zones import FINE, TRIED_A_CELL, Zones, holds
from beamcore.types import Floats

_MARGIN = 2.0  # in power, of a point over the highest of the four samples around it
_CLIMB = 0.4  # the most in ln power that lies between the points that are tried first
_TOP_SIGMAS, _NEAR_SIGMAS, _FAR_SIGMAS = 1.5, 5.5, 9.0


@inline
def _bar(search: Any) -> float:
    return max(search.best, search.rival - search.slack)


@inline
def _sigmas_out(search: Any, u: float, v: float) -> float:
    across, up = (u - search.main_u) / search.sigma_u, (v - search.main_v) / search.sigma_v
    return math.sqrt(across * across + up * up)


@inline
def _from_middle(search: Any, u: float, v: float) -> tuple[float, float]:
    """The offset from the main beam, or from halfway between it and its twin."""
    return u - (search.main_u + search.twin_u) / 2, v - (search.main_v + search.twin_v) / 2


@inline
def note_reach(search: Any, outline: Floats) -> None:
    search.outline_u = search.outline_v = 1e-9
    for offset in outline:
        search.outline_u = max(search.outline_u, abs(offset[0]))
        search.outline_v = max(search.outline_v, abs(offset[1]))


@step
def is_within_outline(sources: Sources, search: Any, outline: Floats, u: float, v: float) -> bool:
    """As `main_lobe.is_within`, for an outline about the main beam."""
    x, y = _from_middle(search, u, v)
    if len(outline) == 0 or abs(x) > search.outline_u or abs(y) > search.outline_v:
        return False
    if sources.x_pitch == 0 or sources.y_pitch == 0:
        return True
    inside, x1, y1 = False, outline[-1, 0], outline[-1, 1]
    for n in range(len(outline)):
        x0, y0 = outline[n, 0], outline[n, 1]
        if (y0 > y) != (y1 > y) and x < x0 + (x1 - x0) * (y - y0) / (y1 - y0):
            inside = not inside
        x1, y1 = x0, y0
    return inside


@step
def falls_from_peak(sources: Sources, gain: Gain, search: Any, u: float, v: float) -> bool:
    """Whether the pattern falls all the way to here. A difference beam's outline is enough."""
    if search.twin_u != search.main_u or search.twin_v != search.main_v:
        return True
    distance = _sigmas_out(search, u, v)
    if distance > _FAR_SIGMAS:
        return False
    count, before = int(8 * distance), np.inf
    for n in range(min(8, count), count + 2):
        share = min(n / (count + 1e-9), 0.999) if n <= count else 1.0
        across, up = share * (u - search.main_u), share * (v - search.main_v)
        level = level_at(sources, gain, search.main_u + across, search.main_v + up)
        if level > before and distance > 1:
            return False
        before = level
    return True


@inline
def _ruled_out(space: BeamWorkspace, zones: Zones, n: int, least: float) -> int:
    """How many of the points that are tried first, from this one on, must be below this power."""
    search, samples, raw = space.search, space.samples, space.work.raw
    u, v, at, width = zones.points[n, 0], zones.points[n, 1], zones.corners[n], len(samples.v)
    if not search.is_sampled:
        cell_u, cell_v = cell_of(samples, 1.0)
        stride = max(cell_u / search.sigma_u, cell_v / search.sigma_v) / TRIED_A_CELL
        return max(math.ceil(sigmas_from_flanks(space.candidates, search, u, v) / stride), 0)
    around = max(max(raw[at], raw[at + 1]), max(raw[at + width], raw[at + width + 1]))
    is_low = _MARGIN * around * gain_at(space.gain, u, v) < least
    return int(is_low and _sigmas_out(search, u, v) > _NEAR_SIGMAS)


@step
def _keep(space: BeamWorkspace, outline: Floats, u: float, v: float, level: float) -> None:
    sources, search = space.sources, space.search
    if level > _bar(search) and not (
        is_within_outline(sources, search, outline, u, v)
        and falls_from_peak(sources, space.gain, search, u, v)
    ):
        search.best_u, search.best_v, search.best = u, v, level


@step
def search_outline(space: BeamWorkspace, zones: Zones | None, outline: Floats) -> None:
    """Improve on the best lobe from the main lobe's outline, so that a shoulder counts."""
    search, candidate_u, candidate_v, candidate = space.search, 0.0, 0.0, -np.inf
    for offset in outline:
        u = (search.main_u + search.twin_u) / 2 + offset[0]
        v = (search.main_v + search.twin_v) / 2 + offset[1]
        is_inside = holds(zones, search.zone, u, v)
        is_near = search.slack > 0 and can_reach(zones, search, search.zone, u, v, 0.0)
        if u * u + v * v <= 1 and (is_inside or is_near):
            level = level_at(space.sources, space.gain, u, v)
            if is_inside and level > search.best:
                search.best_u, search.best_v, search.best = u, v, level
            if level > candidate:
                candidate_u, candidate_v, candidate = u, v, level
    if search.slack > 0 and candidate > max(search.best, search.rival) - search.slack:
        keep_candidate(space.candidates, zones, search, candidate_u, candidate_v, candidate)


@inline
def _points_from_outline(space: BeamWorkspace, u: float, v: float) -> int:
    """About how many points of an edge it takes at least to get from here to the outline."""
    search, (cell_u, cell_v) = space.search, cell_of(space.samples, 1.0)
    x, y = _from_middle(search, u, v)
    cells = max((abs(x) - search.outline_u) / cell_u, (abs(y) - search.outline_v) / cell_v)
    return int(cells * TRIED_A_CELL * FINE)


@step
def _search_crossings(space: BeamWorkspace, edge: Floats, outline: Floats) -> None:
    """Where a zone's edge enters the outline, the level may still be rising."""
    sources, search = space.sources, space.search
    was_within = is_within_outline(sources, search, outline, edge[-1, 0], edge[-1, 1])
    n = 0
    while n < len(edge):
        is_within = is_within_outline(sources, search, outline, edge[n, 0], edge[n, 1])
        if is_within != was_within:
            outer, inner = (edge[n - 1], edge[n]) if is_within else (edge[n], edge[n - 1])
            u, v, across, up = outer[0], outer[1], inner[0] - outer[0], inner[1] - outer[1]
            for _ in range(8):
                across, up = across / 2, up / 2
                if not is_within_outline(sources, search, outline, u + across, v + up):
                    u, v = u + across, v + up
            _keep(space, outline, u, v, level_at(sources, space.gain, u, v))
        was_within = is_within
        n += max(_points_from_outline(space, edge[n, 0], edge[n, 1]) // 2, 1)


@inline
def _climb_edge(
    space: BeamWorkspace, edge: Floats, outline: Floats, top: int, highest: float
) -> None:
    count = len(edge)
    for stride in (4, 2, 1):
        for other in ((top + stride) % count, (top + count - stride) % count):
            level = level_at(space.sources, space.gain, edge[other, 0], edge[other, 1])
            if level > highest:
                top, highest = other, level
    _keep(space, outline, edge[top % count, 0], edge[top % count, 1], highest)


@inline
def _try_past_a_shoulder(
    space: BeamWorkspace, edge: Floats, outline: Floats, at: int, level: float
) -> None:
    """Where a ray gains a shallow minimum, the edge leaves the main lobe at a high level."""
    search = space.search
    u, v = edge[at % len(edge), 0], edge[at % len(edge), 1]
    is_on_flank = _sigmas_out(search, u, v) >= _TOP_SIGMAS
    if not (is_on_flank and is_within_outline(space.sources, search, outline, u, v)):
        return
    if falls_from_peak(space.sources, space.gain, search, u, v):
        return
    search.best_u, search.best_v, search.best = u, v, level
    for other in range(at - FINE, at + FINE):
        u, v = edge[other % len(edge), 0], edge[other % len(edge), 1]
        _keep(space, outline, u, v, level_at(space.sources, space.gain, u, v))


@step
def search_edge(space: BeamWorkspace, zones: Zones, outline: Floats) -> None:
    """Improve on the best lobe from the edge of the zone in hand."""
    sources, gain, search = space.sources, space.gain, space.search
    first, points = zones.starts[search.zone], zones.points
    count = zones.starts[search.zone + 1] - first
    note_reach(search, outline)
    if not zones.have_outlines[search.zone]:
        for point in points[first : first + count]:
            _keep(space, outline, point[0], point[1], level_at(sources, gain, point[0], point[1]))
        return
    _search_crossings(space, points[first : first + count], outline)
    # Once round and two points more, so that each has been between its neighbours.
    n, before, here, least = 0, -np.inf, -np.inf, math.exp(_bar(search))
    while n <= count + FINE:
        at = first + (n - count if n >= count else n)
        skipped = _ruled_out(space, zones, at, least)
        after = -np.inf if skipped else level_at(sources, gain, points[at, 0], points[at, 1])
        if n > FINE and here >= max(before, after) and here + _CLIMB > _bar(search):
            _climb_edge(space, points[first : first + count], outline, n - FINE, here)
            least = math.exp(_bar(search))
        if after > _bar(search):
            _try_past_a_shoulder(space, points[first : first + count], outline, n, after)
        n, before, here = n + FINE * max(skipped, 1), here, after

"""The peak sidelobe level of lattice sources: sample coarsely, then climb the likely lobes."""

import math
from typing import Any

import numpy as np

from beamcore.compile.jit import inline, step
from beamcore.compile.simd import LANES, lanes_above, largest, load, maximum, splat
from beamcore.fast.candidate_lobes import (
    ACROSS,
    UP,
    ZONE,
    BeamWorkspace,
    ScanTree,
    can_reach,
    is_alive,
    is_kept,
    keep_candidate,
    rim_slack_at,
)
from beamcore.fast.climb import climb
from beamcore.fast.edges import search_edge, search_outline
from beamcore.fast.point import TINY
from beamcore.fast.sampling import lobe_bound
from beamcore.fast.steer import Steering
from beamcore.fast.tables import PATCH, cell_of
from beamcore.fast.unlike_elements import level_at, log_array_power, sample_grid, sample_patch
from beamcore.fast.zones import EVERYWHERE, Zones, holds, is_near
from beamcore.types import Floats, Ints

# A peak lies at most this factor in power above the nearest sample of the twofold grid.
_MARGIN = 2.0
_PATCH_MARGIN = 1.5  # the same for the patch
# A sample this share below its highest neighbour may sit on a peak of its own along a flat ridge.
_RIDGE_DIP = 0.2
# The patch's half-width in standard deviations of the main beam. It takes in the first sidelobes,
# which a heavy taper makes too narrow for the coarse grid.
_PATCH_REACH = 5.5
_RIDGE_SIGMAS = 1.5
FLOOR = 28.0  # in ln power; float32 rounding makes false lobes further below the main beam


@inline
def _bar(search: Any, u: float, v: float) -> float:
    """The level that a lobe here has to pass."""
    return max(search.best, search.rival) - search.slack - rim_slack_at(search, u * u + v * v)


@inline
def _matters(space: BeamWorkspace, zones: Zones | None, u: float, v: float, most: float) -> bool:
    """Whether a lobe that is sampled here, and has at most this power, could count in the zone."""
    if zones is None:
        return True
    search = space.search
    if is_near(zones, search.zone, space.samples, u, v):
        return True
    excess = max(math.log(most) - _bar(search, u, v), 0.0)
    return search.slack > 0 and can_reach(zones, search, search.zone, u, v, excess)


@step
def _try_lobe(space: BeamWorkspace, zones: Zones | None, u: float, v: float, share: float) -> None:
    """Climb from a grid whose cells are this share of the usual."""
    search, cell, start_u, start_v = space.search, cell_of(space.samples, share), u, v
    u, v, level = climb(space.sources, space.gain, u, v, cell, _bar(search, u, v), search.slack)
    is_main = abs(u - search.main_u) < 0.2 * cell[0] and abs(v - search.main_v) < 0.2 * cell[1]
    is_twin = abs(u - search.twin_u) < 0.2 * cell[0] and abs(v - search.twin_v) < 0.2 * cell[1]
    excess = level - _bar(search, u, v)
    if is_main or is_twin or excess <= 0:
        return
    if search.slack and can_reach(zones, search, search.zone, u, v, excess):
        keep_candidate(space.candidates, zones, search, u, v, level)
    if not holds(zones, search.zone, u, v):
        # A long ridge may cross the zone's edge far from its peak.
        away = math.hypot((u - start_u) / search.sigma_u, (v - start_v) / search.sigma_v)
        if search.slack and away > _RIDGE_SIGMAS:
            keep_candidate(space.candidates, zones, search, start_u, start_v, level)
    elif level > search.best:
        search.best_u, search.best_v, search.best = u, v, level


@inline
def find_candidates(level: Floats, least: float, found: Ints, coarseness: float) -> int:
    """List the samples above `least` that are nearly as high as their four neighbours."""
    rows, width = level.shape
    count, nearly = 0, splat(1 - _RIDGE_DIP * min(4 * coarseness, 1.0))
    for at in range(width, (rows - 1) * width, LANES):
        if lanes_above(load(level, at), splat(least)):
            around = maximum(
                maximum(load(level, at - 1), load(level, at + 1)),
                maximum(load(level, at - width), load(level, at + width)),
            )
            bar = maximum(around * nearly, splat(least))
            lanes = lanes_above(load(level, at), bar)
            for lane in range(LANES):
                found[count] = at + lane
                count += lanes >> lane & 1
    return count


@inline
def _is_on_top(search: Any, u: float, v: float) -> bool:
    """Of the main beam, or of its twin."""
    first = ((u - search.main_u) / search.sigma_u) ** 2 + (
        (v - search.main_v) / search.sigma_v
    ) ** 2
    second = ((u - search.twin_u) / search.sigma_u) ** 2 + (
        (v - search.twin_v) / search.sigma_v
    ) ** 2
    return min(first, second) <= 1.2**2


@step
def _search_grid(
    space: BeamWorkspace,
    zones: Zones | None,
    grid: tuple[Floats, Floats, Floats],
    margin: float,
    share: float,
) -> None:
    """Improve on the best lobe from a grid (u, v, level), whose cells are this share of the
    usual."""
    (u_axis, v_axis, level), found, search = grid, space.work.candidates, space.search
    width, flat = level.shape[1], level.reshape(level.size)
    least = math.exp(_bar(search, 1.0, 1.0)) / margin
    count = find_candidates(level, least, found, space.samples.coarseness)
    if zones is not None:
        kept = 0
        for at in found[:count]:
            found[kept] = at
            kept += _matters(
                space, zones, u_axis[at // width], v_axis[at % width], margin * flat[at]
            )
        count = kept
    # The highest goes first, since its lobe puts most of the others out of reach.
    for n in range(1, count):
        if flat[found[n]] > flat[found[0]]:
            found[0], found[n] = found[n], found[0]
    least = math.exp(_bar(search, 1.0, 1.0))
    for at in found[:count]:
        most = margin * flat[at]
        if most <= least:
            continue
        row, column = divmod(at, width)
        u, v = u_axis[row], v_axis[column]
        bar = math.exp(_bar(search, u, v))
        if most <= bar or _is_on_top(search, u, v):
            continue
        if share == 1:
            most, near_u, near_v = lobe_bound(space.samples, space.work, row, column)
            if zones is None:  # or else the start shows where a ridge may cross a zone's edge
                u, v = near_u, near_v
                if bar < most < math.exp(max(search.best, search.rival)):
                    # It can be the worst only in another scan, so its bound will do.
                    keep_candidate(space.candidates, zones, search, u, v, math.log(most))
                    continue
        if most > bar:
            _try_lobe(space, zones, u, v, share)
            least = math.exp(_bar(search, 1.0, 1.0))


@step
def find_main_beam(space: BeamWorkspace, scan: Floats, split: Floats) -> None:
    """Find the main beam; or with a `split`, the two lobes at about those offsets."""
    sources, gain, samples, search = space.sources, space.gain, space.samples, space.search
    search.main = -np.inf
    for sign in (1.0, -1.0):
        u = scan[0] + sign * split[0] if sources.x_pitch else 0.0
        v = scan[1] + sign * split[1] if sources.y_pitch else 0.0
        u, v, level = climb(sources, gain, u, v, cell_of(samples, 0.5), -1e9, 0.0)
        search.twin_u, search.twin_v = u, v
        if level > search.main:
            if sign < 0:
                search.twin_u, search.twin_v = search.main_u, search.main_v
            search.main_u, search.main_v, search.main = u, v, level
        if split[0] == 0 and split[1] == 0:
            break
    search.best_u, search.best_v, search.best = search.main_u, search.main_v, search.main - FLOOR
    if search.is_sampled:  # or else an earlier scan's widths will do
        taylor = log_array_power(sources, search.main_u, search.main_v)
        widest = cell_of(samples, 3.0)
        search.sigma_u = min(1 / math.sqrt(abs(taylor[3]) + TINY), widest[0])
        search.sigma_v = min(1 / math.sqrt(abs(taylor[5]) + TINY), widest[1])


@inline
def _span_lobes(axis: Floats, first: float, second: float, sigma: float, pitch: float) -> None:
    spacing = (2 * _PATCH_REACH * sigma + 2 * abs(first - second)) / PATCH if pitch else 4.0
    for i in range(PATCH):
        axis[i] = (first + second) / 2 + (i - PATCH // 2) * spacing


@step
def _search(space: BeamWorkspace, zones: Zones | None) -> None:
    samples, work, search = space.samples, space.work, space.search
    _search_grid(space, zones, (samples.u, samples.v, work.level), _MARGIN, 1.0)
    _search_grid(space, zones, (work.patch_u, work.patch_v, work.patch_level), _PATCH_MARGIN, 1 / 3)
    # The rim cuts lobes off, so a maximum there need not be near a sampled one.
    least = math.exp(_bar(search, 1.0, 1.0)) / _MARGIN
    for n, at in enumerate(samples.rim):
        if work.raw[at] * samples.rim_gain[n] > least:
            u, v = samples.u[at // len(samples.v)], samples.v[at % len(samples.v)]
            if _matters(space, zones, u, v, _MARGIN * work.raw[at] * samples.rim_gain[n]):
                _try_lobe(space, zones, u, v, 1.0)
                least = math.exp(_bar(search, 1.0, 1.0)) / _MARGIN


@inline
def _highest_far_sample(space: BeamWorkspace) -> float:
    """In ln power, of the grid's rows that miss the patch."""
    level, patch, highest = space.work.level, space.work.patch_u, splat(TINY)
    for row, u in enumerate(space.samples.u):
        if not patch[0] <= u <= patch[-1]:
            for at in range(row * level.shape[1], (row + 1) * level.shape[1], LANES):
                highest = maximum(highest, load(level, at))
    return math.log(largest(highest))


@inline
def sample_pattern(space: BeamWorkspace) -> None:
    sources, work, search = space.sources, space.work, space.search
    sample_grid(sources, space.samples, work)
    _span_lobes(work.patch_u, search.main_u, search.twin_u, search.sigma_u, sources.x_pitch)
    _span_lobes(work.patch_v, search.main_v, search.twin_v, search.sigma_v, sources.y_pitch)
    sample_patch(sources, space.gain, work)


@inline
def _follow_candidates(
    space: BeamWorkspace, zones: Zones | None, tree: ScanTree, worst: float
) -> None:
    """Climb the parents' lobes that could pass the worst level so far."""
    search, candidates, parents = space.search, space.candidates, tree.parents[space.search.beam]
    for parent in parents[: 1 + (parents[0] != parents[1])]:
        for n in range(candidates.counts[parent]):
            candidate = candidates.lobes[parent, n]
            across, up = candidate[ACROSS], candidate[UP]
            is_live = candidate[ZONE] == search.zone and is_alive(zones, search, candidate, worst)
            if is_live and not is_kept(candidates, search, across, up):
                _try_lobe(space, zones, search.main_u + across, search.main_v + up, 0.5)


@inline
def level_found(search: Any) -> float:
    """Relative to the main beam. With no lobe, it is the logarithm of FLOOR_DB's power."""
    return search.best - search.main if search.best > search.main - FLOOR else -20 * math.log(10)


@inline
def highest_sidelobe(
    space: BeamWorkspace, zones: Zones | None, beams: Steering, tree: ScanTree, worst: float
) -> tuple[float, float, float]:
    """After `sample_pattern`: ln power over the main beam or a limit, and its u and v.

    It is sure only if it passes `worst`.
    """
    search = space.search
    if zones is None:
        rival = search.rival = search.main + worst
        if not search.is_sampled:
            _follow_candidates(space, zones, tree, worst)
            return level_found(search), search.best_u, search.best_v
        # A sample far from the main beam is nearly always on a lobe, so lower ones can wait.
        search.rival = max(rival, _highest_far_sample(space) - 0.01)
        _search(space, zones)
        if beams.counts_shoulders:
            search_outline(space, zones, beams.outline)
        if search.best < search.rival and rival < search.rival:
            search.rival = rival
            _search(space, zones)
        return level_found(search), search.best_u, search.best_v
    found = (-np.inf, search.main_u, search.main_v)
    for zone, limit in enumerate(zones.limits):
        search.zone, search.limit, search.best = zone, limit, search.main - FLOOR
        search.rival = search.main + max(worst, found[0]) + limit
        if search.is_sampled:
            _search(space, zones)
        else:
            _follow_candidates(space, zones, tree, worst)
        if beams.counts_shoulders or zones.kinds[zone] != EVERYWHERE:
            search_outline(space, zones, beams.outline)
        is_judged = zones.judge_main_lobes[zone]
        search_edge(space, zones, beams.outline[: 0 if is_judged else len(beams.outline)])
        for u, v in ((search.twin_u, search.twin_v), (search.main_u, search.main_v)):
            if is_judged and holds(zones, zone, u, v):
                level = level_at(space.sources, space.gain, u, v)
                if level > search.best:
                    search.best_u, search.best_v, search.best = u, v, level
        if level_found(search) - limit > found[0]:
            found = (level_found(search) - limit, search.best_u, search.best_v)
    return found

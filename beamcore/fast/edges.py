"""The highest place on a zone's edge."""

import math
from typing import Any

import numpy as np

from beamcore.fast.leads import sigmas_from_flanks
from beamcore.fast.mixture import level_at
from beamcore.fast.plan import Gain, Sources
from beamcore.fast.point import gain_at
from beamcore.fast.scene import Scene
from beamcore.fast.zones import FINE, TRIED_A_CELL, Zones
from beamcore.jit import inline, step
from beamcore.types import Floats
from beamcore.zones import BOX, CONE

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
def _in_main_lobe(sources: Sources, gain: Gain, hunt: Any, u: float, v: float) -> bool:
    """Whether the pattern falls all the way from the peak to here."""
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
def _keep(sources: Sources, gain: Gain, hunt: Any, point: Floats, level: float) -> None:
    is_higher = level > _bar(hunt)
    if is_higher and not _in_main_lobe(sources, gain, hunt, point[0], point[1]):
        hunt.best_u, hunt.best_v, hunt.best = point[0], point[1], level


@inline
def _climb_edge(scene: Scene, outline: Floats, top: int, highest: float) -> None:
    count = len(outline)
    for stride in (4, 2, 1):
        for other in ((top + stride) % count, (top + count - stride) % count):
            level = level_at(scene.sources, scene.gain, outline[other, 0], outline[other, 1])
            if level > highest:
                top, highest = other, level
    _keep(scene.sources, scene.gain, scene.hunt, outline[top % count], highest)


@step
def search_edge(scene: Scene, zones: Zones) -> None:
    """Improve on hunt.best from the edge of hunt.zone."""
    sources, gain, hunt = scene.sources, scene.gain, scene.hunt
    first, points = zones.starts[hunt.zone], zones.points
    count = zones.starts[hunt.zone + 1] - first
    if zones.kinds[hunt.zone] != CONE and zones.kinds[hunt.zone] != BOX:
        for n in range(first, first + count):
            _keep(
                sources, gain, hunt, points[n], level_at(sources, gain, points[n, 0], points[n, 1])
            )
        return
    # Once round and two points more, so that each has been between its neighbours.
    n, before, here, least = 0, -np.inf, -np.inf, math.exp(_bar(hunt))
    while n <= count + FINE:
        at = first + (n - count if n >= count else n)
        skipped = _ruled_out(scene, zones, at, least)
        after = -np.inf if skipped else level_at(sources, gain, points[at, 0], points[at, 1])
        if n > FINE and here >= max(before, after) and here + _CLIMB > _bar(hunt):
            _climb_edge(scene, points[first : first + count], n - FINE, here)
            least = math.exp(_bar(hunt))
        n, before, here = n + FINE * max(skipped, 1), here, after

"""Zones as the kernels see them, and the highest place on a zone's edge."""

import math
from typing import Any, NamedTuple

import numpy as np

from beamcore.bundles import bundle
from beamcore.fast.mixture import level_at
from beamcore.fast.plan import Gain, Samples, Scratch, Sources
from beamcore.fast.point import gain_at
from beamcore.jit import inline, step
from beamcore.types import Floats, Ints
from beamcore.zones import BOX, CONE, EVERYWHERE, SPAN, Zone

_FINE = 8  # points of an outline for each one that is tried first
_TRIED_A_CELL = 3
_MARGIN = 2.0  # in power, of a point over the highest of the four samples around it
_CLIMB = 0.4  # the most in ln power that lies between the points that are tried first
_NEAR_SIGMAS, _FAR_SIGMAS = 5.5, 9.0
_SLACK = 1e-9


@bundle
class Zones(NamedTuple):
    limits: Floats  # ln power
    kinds: Ints
    numbers: Floats  # (zones, 4): as a Zone's, but a cone's cosine and a box's sines
    near: Ints  # for each sample, a bit for every zone that a lobe there might lie in
    starts: Ints  # of each zone's points
    points: Floats  # (points, 2)
    corners: Ints  # the flat index of the sample below each point in u and in v


def plan_zones(zones: tuple[Zone, ...], samples: Samples) -> Zones:
    origin = np.array([samples.u[0], samples.v[0]])
    cell, shape = np.array([samples.u[1], samples.v[1]]) - origin, samples.gain.shape
    edges = [zone.edge(np.minimum(cell, 0.05) / (_TRIED_A_CELL * _FINE), _FINE) for zone in zones]
    below = [((edge - origin) // cell).astype(int).clip(0, np.subtract(shape, 2)) for edge in edges]
    u, v = np.meshgrid(samples.u, samples.v, indexing="ij")
    inward = np.maximum(np.hypot(u, v), 1)
    near, numbers = np.zeros(shape, np.uint32), np.zeros((len(zones), 4))
    for n, zone in enumerate(zones):
        marks = zone.contains(u / inward, v / inward)
        for offset in np.ndindex(4, 4):
            marks[tuple((below[n] + offset - 1).clip(0, np.subtract(shape, 1)).T)] = True
        near |= marks.astype(np.uint32) << n
        if zone.kind in (CONE, BOX, SPAN):
            numbers[n] = np.sin(zone.numbers) if zone.kind == BOX else zone.numbers
        if zone.kind == CONE:
            numbers[n, 3] = np.cos(zone.numbers[3])
    return Zones(
        np.array([zone.limit_db for zone in zones]) * math.log(10) / 10,
        np.array([zone.kind for zone in zones]),
        numbers,
        near.ravel(),
        np.cumsum([0, *map(len, edges)]),
        np.vstack(edges),
        np.vstack(below) @ (shape[1], 1),
    )


@inline
def is_near(zones: Zones | None, zone: int, samples: Samples, u: float, v: float) -> bool:
    """Whether a lobe that is sampled here might have its peak in the zone."""
    if zones is None:
        return True
    i = round((u - samples.u[0]) / (samples.u[1] - samples.u[0]))
    j = round((v - samples.v[0]) / (samples.v[1] - samples.v[0]))
    if not (0 <= i < len(samples.u) and 0 <= j < len(samples.v)):
        return False
    return np.int64(zones.near[i * len(samples.v) + j]) >> zone & 1 == 1


@inline
def holds(zones: Zones | None, zone: int, u: float, v: float) -> bool:
    """As `Zone.contains`, for a visible direction."""
    if zones is None:
        return True
    kind, row = zones.kinds[zone], zones.numbers[zone]
    a, b, c, d = row[0], row[1], row[2], row[3]
    if kind == CONE:
        return a * u + b * v + c * math.sqrt(abs(1 - u * u - v * v)) >= d - _SLACK
    if kind == SPAN:
        return c - _SLACK <= a * u + b * v <= d + _SLACK
    if kind == BOX:
        level = math.sqrt(abs(1 - v * v))
        return a * level - _SLACK <= u <= b * level + _SLACK and c - _SLACK <= v <= d + _SLACK
    return kind == EVERYWHERE


@inline
def _sigmas_out(hunt: Any, u: float, v: float) -> float:
    return math.hypot((u - hunt.main_u) / hunt.sigma_u, (v - hunt.main_v) / hunt.sigma_v)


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


@step
def _tried(sources: Sources, gain: Gain, work: Scratch, hunt: Any, zones: Zones, n: int) -> float:
    """The level at a point, or −∞ if the samples around it rule it out."""
    u, v, at, width = zones.points[n, 0], zones.points[n, 1], zones.corners[n], work.level.shape[1]
    raw = work.raw
    around = max(max(raw[at], raw[at + 1]), max(raw[at + width], raw[at + width + 1]))
    is_low = _MARGIN * around * gain_at(gain, u, v) < math.exp(max(hunt.best, hunt.rival))
    if is_low and _sigmas_out(hunt, u, v) > _NEAR_SIGMAS:
        return -np.inf
    return level_at(sources, gain, u, v)


@step
def _keep(sources: Sources, gain: Gain, hunt: Any, point: Floats, level: float) -> None:
    is_higher = level > max(hunt.best, hunt.rival)
    if is_higher and not _in_main_lobe(sources, gain, hunt, point[0], point[1]):
        hunt.best_u, hunt.best_v, hunt.best = point[0], point[1], level


@step
def search_edge(sources: Sources, gain: Gain, work: Scratch, hunt: Any, zones: Zones) -> None:
    """Improve on hunt.best from the edge of hunt.zone."""
    first, points = zones.starts[hunt.zone], zones.points
    count = zones.starts[hunt.zone + 1] - first
    if zones.kinds[hunt.zone] != CONE and zones.kinds[hunt.zone] != BOX:
        for n in range(first, first + count):
            _keep(
                sources, gain, hunt, points[n], level_at(sources, gain, points[n, 0], points[n, 1])
            )
        return
    before = _tried(sources, gain, work, hunt, zones, first + count - _FINE)
    here = _tried(sources, gain, work, hunt, zones, first)
    for n in range(0, count, _FINE):
        after = _tried(sources, gain, work, hunt, zones, first + (n + _FINE) % count)
        if here >= before and here >= after and here + _CLIMB > max(hunt.best, hunt.rival):
            top, highest = n, here
            for stride in (4, 2, 1):
                for other in ((top + stride) % count, (top + count - stride) % count):
                    level = level_at(
                        sources, gain, points[first + other, 0], points[first + other, 1]
                    )
                    if level > highest:
                        top, highest = other, level
            _keep(sources, gain, hunt, points[first + top], highest)
        before, here = here, after

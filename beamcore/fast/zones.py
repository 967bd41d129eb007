"""Zones as the kernels see them."""

import math
from typing import NamedTuple

import numpy as np

from beamcore.bundles import bundle
from beamcore.fast.plan import Samples
from beamcore.jit import inline
from beamcore.types import Floats, Ints
from beamcore.zones import BOX, CONE, EVERYWHERE, SPAN, Zone

FINE = 8  # points of an outline for each one that is tried first
TRIED_A_CELL = 3
_SLACK = 1e-9
_GAP_STEPS = 128  # in the table of gaps, from boresight to the horizon


@bundle
class Zones(NamedTuple):
    limits: Floats  # ln power
    kinds: Ints
    numbers: Floats  # (zones, 4): as a Zone's, but a cone's cosine and a box's sines
    near: Ints  # for each sample, a bit for every zone that a lobe there might lie in
    starts: Ints  # of each zone's points
    points: Floats  # (points, 2)
    corners: Ints  # the flat index of the sample below each point in u and in v
    gaps: Floats  # (zones, u, v): about how far a direction is from each; only for following leads


def _gaps_around(zone: Zone, edge: Floats) -> Floats:
    from scipy.ndimage import distance_transform_edt

    axis = np.linspace(-1, 1, 2 * _GAP_STEPS + 1)
    is_outside = ~zone.contains(axis[:, None], axis) & (zone.kind != EVERYWHERE)
    is_outside[tuple(np.rint((edge + 1) * _GAP_STEPS).astype(int).T)] = False
    return distance_transform_edt(is_outside) / _GAP_STEPS


def plan_zones(zones: tuple[Zone, ...], samples: Samples, for_leads: bool) -> Zones:
    origin = np.array([samples.u[0], samples.v[0]])
    cell, shape = np.array([samples.u[1], samples.v[1]]) - origin, samples.gain.shape
    edges = [zone.edge(np.minimum(cell, 0.05) / (TRIED_A_CELL * FINE), FINE) for zone in zones]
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
    gaps = list(map(_gaps_around, zones, edges)) if for_leads else [np.zeros((0, 0))]
    return Zones(
        np.array([zone.limit_db for zone in zones]) * math.log(10) / 10,
        np.array([zone.kind for zone in zones]),
        numbers,
        near.ravel(),
        np.cumsum([0, *map(len, edges)]),
        np.vstack(edges),
        np.vstack(below) @ (shape[1], 1),
        np.array(gaps, np.float32),
    )


@inline
def gap_to(zones: Zones, zone: int, u: float, v: float) -> float:
    i = int(min(max(u + 1, 0.0), 2.0) * _GAP_STEPS + 0.5)
    j = int(min(max(v + 1, 0.0), 2.0) * _GAP_STEPS + 0.5)
    return zones.gaps[zone, i, j]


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

"""The place in some rings about the commanded direction that is furthest past their envelopes."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from beamcore.compile.jit import bundle, inline, step
from beamcore.fast.candidate_lobes import BeamWorkspace
from beamcore.fast.climb import climb
from beamcore.fast.edges import falls_from_peak, is_within_outline, note_reach
from beamcore.fast.point import TINY, gain_at
from beamcore.fast.sidelobe import find_candidates, level_found
from beamcore.fast.tables import cell_of
from beamcore.fast.unlike_elements import level_at
from beamcore.regions import Ring
from beamcore.types import Floats, Ints
from beamcore.zones import Zone

_CHORDS = 2048  # in the table of weights, from the axis to its opposite
_MARGIN = 2.5  # in power, of a lobe over its nearest sample
_FLANK_GAIN = 0.25  # in ln power, that a sloping envelope adds beside a lobe's peak
_RIM_GAIN = 0.5  # the same, between two samples along the horizon
_CLIMB_ERROR = 0.003
_POLISHES = 5
_STEP = 1e-4  # radians, between two rows of a table
_SKIRT_STARTS, _SKIRT_SIGMAS = 8, 5.5
_LEAST_REACH, _REACH_GROWTH, _REACHES = 0.002, 1.25, 32
_COMPASS = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1), (1, -1), (-1, 1))
Axis = tuple[float, float, float]


@bundle
class Envelope(NamedTuple):
    edges: Floats  # (rings, 2), in radians
    starts: Ints  # of each ring's table
    log_angles: Floats
    limits: Floats  # in ln power, at those
    weights: Floats  # exp(−limit) of the strictest ring within each reach, by the chord
    heaviest: float


def _between_steps(zone: Zone) -> Floats:
    """Rows of edges. A search can run along an edge, but not along a step in a table."""
    assert isinstance(zone.region, Ring)
    inner, outer = zone.region.angles
    pairs = itertools.pairwise(angle for angle, _ in zone.envelope)
    steps = [(a, b) for a, b in pairs if b - a < _STEP and inner < a and b < outer]
    return np.reshape([inner, *itertools.chain(*steps), outer], (-1, 2))


def _limits_db(zones: tuple[Zone, ...], edges: Floats, angles: Floats) -> Floats:
    """A row for each ring, which is level beyond its edges."""
    return np.array([z.limit_db + z.envelope_db(angles.clip(*own)) for z, own in zip(zones, edges)])


def plan_envelope(zones: tuple[Zone, ...]) -> Envelope:
    """Each ring is trimmed to where it is the strictest, so overlaps are searched only once."""
    pieces = [(zone, own) for zone in zones for own in _between_steps(zone)]
    zones, edges = tuple(zone for zone, _ in pieces), np.array([own for _, own in pieces])
    chords = np.linspace(0, 2, _CHORDS + 1)
    tabled = 2 * np.arcsin(chords / 2)
    angles = np.union1d(tabled, [*edges.ravel(), *(at for z in zones for at, _ in z.envelope)])
    angles = np.union1d(angles, (angles[1:] + angles[:-1]) / 2)
    holds = (edges[:, :1] <= angles) & (angles <= edges[:, 1:])
    strictest = np.where(holds, _limits_db(zones, edges, angles), np.inf).argmin(axis=0)
    places = [np.flatnonzero(own & (strictest == n)) for n, own in enumerate(holds)]
    kept = [n for n, own in enumerate(places) if len(own)]
    edges = np.array(
        [angles.take(places[n][[0, -1]] + (-1, 1), mode="clip").clip(*edges[n]) for n in kept]
    )
    zones = tuple(zones[n] for n in kept)

    ends, own = 2 * np.sin(edges / 2), 10 ** (-_limits_db(zones, edges, tabled) / 10)
    gaps = np.maximum(ends[:, :1] - chords, chords - ends[:, 1:]) - 1 / _CHORDS
    reaches = _LEAST_REACH * _REACH_GROWTH ** np.arange(_REACHES)
    weights = np.array([(own * (gaps <= reach)).max(axis=0) for reach in reaches], np.float32)
    tables = [np.add(zone.envelope or [(1.0, 0.0)], (0, zone.limit_db)) for zone in zones]
    known, limits_db = np.vstack(tables).T
    starts = np.cumsum([0, *map(len, tables)])
    limits = limits_db * math.log(10) / 10
    return Envelope(edges, starts, np.log(known), limits, weights, float(weights.max()))


@inline
def _chord(axis: Axis, u: float, v: float) -> float:
    height = math.sqrt(max(1 - u * u - v * v, 0.0))
    return math.sqrt((u - axis[0]) ** 2 + (v - axis[1]) ** 2 + (height - axis[2]) ** 2)


@inline
def _angle(axis: Axis, u: float, v: float) -> float:
    return 2 * math.asin(min(_chord(axis, u, v) / 2, 1.0))


@inline
def _gap(envelope: Envelope, ring: int, angle: float) -> float:
    """Negative within the ring."""
    return max(envelope.edges[ring, 0] - angle, angle - envelope.edges[ring, 1])


@inline
def _within(envelope: Envelope, ring: int, angle: float) -> float:
    return min(max(angle, envelope.edges[ring, 0]), envelope.edges[ring, 1])


@step
def _limit(envelope: Envelope, ring: int, angle: float) -> float:
    """As `np.interp`, which would allocate."""
    x = math.log(max(_within(envelope, ring, angle), 1e-9))
    known, limits, first = envelope.log_angles, envelope.limits, envelope.starts[ring]
    if x <= known[first]:
        return limits[first]
    for n in range(first + 1, envelope.starts[ring + 1]):
        if x <= known[n]:
            share = (known[n] - x) / (known[n] - known[n - 1])
            return limits[n] + share * (limits[n - 1] - limits[n])
    return limits[envelope.starts[ring + 1] - 1]


@inline
def _lowest_near(envelope: Envelope, ring: int, angle: float, spread: float) -> float:
    ends = min(_limit(envelope, ring, angle - spread), _limit(envelope, ring, angle + spread))
    return min(ends, _limit(envelope, ring, angle))


@step
def _excess_near(
    space: BeamWorkspace,
    envelope: Envelope,
    ring: int,
    axis: Axis,
    outline: Floats,
    u: float,
    v: float,
    to_beat: float,
) -> tuple[float, float, float]:
    """The nearest visible place in the ring, and its level less the limit; −∞ in the main lobe."""
    shrink = min(1.0, (1 - 1e-9) / (math.sqrt(u * u + v * v) + TINY))
    u, v = u * shrink, v * shrink
    angle = _angle(axis, u, v)
    wanted = _within(envelope, ring, angle)
    if wanted != angle:
        own = math.sin(wanted) / (math.sin(angle) + TINY)
        of_axis = math.cos(wanted) - own * math.cos(angle)
        if own * math.sqrt(1 - u * u - v * v) + of_axis * axis[2] < 0:
            return u, v, -np.inf
        u, v = own * u + of_axis * axis[0], own * v + of_axis * axis[1]
    sources, search = space.sources, space.search
    excess = level_at(sources, space.gain, u, v) - _limit(envelope, ring, wanted)
    if (
        excess > to_beat
        and is_within_outline(sources, search, outline, u, v)
        and falls_from_peak(sources, space.gain, search, u, v)
    ):
        return u, v, -np.inf
    return u, v, excess


@step
def _polish(
    space: BeamWorkspace,
    envelope: Envelope,
    ring: int,
    axis: Axis,
    outline: Floats,
    u: float,
    v: float,
    share: float,
) -> None:
    """A compass search, which keeps to the ring and so also runs along its edges."""
    search, (across, up) = space.search, cell_of(space.samples, 0.5 * share)
    u, v, best = _excess_near(space, envelope, ring, axis, outline, u, v, -np.inf)
    halvings = 0
    for _ in range(8 * _POLISHES):
        # What is left to gain falls fourfold with each halving.
        if halvings == _POLISHES or (halvings and best + 1.5 / 4**halvings < search.best):
            break
        before, angle = best, _angle(axis, u, v)
        # On an edge, the steps along u and v may all lead inward or to the same side.
        is_on_edge = _gap(envelope, ring, angle) > -1e-4
        for n in range(len(_COMPASS) if is_on_edge else 4):
            x, y = u + across * _COMPASS[n][0], v + up * _COMPASS[n][1]
            if best == -np.inf and is_within_outline(space.sources, search, outline, x, y):
                continue  # a shoulder there would have a start of its own
            there = _excess_near(space, envelope, ring, axis, outline, x, y, best)
            if there[2] > best:
                u, v, best = there
        if best < before + 1e-4:
            across, up, halvings = across / 2, up / 2, halvings + 1
        if best == -np.inf:
            return
    if best > search.best:
        search.best_u, search.best_v, search.best = u, v, best


@step
def _search_grid(
    space: BeamWorkspace,
    envelope: Envelope,
    axis: Axis,
    outline: Floats,
    grid: tuple[Floats, Floats, Floats],
    share: float,
) -> None:
    """Weigh the grid's levels in place, and try its lobes, the highest first."""
    (u_axis, v_axis, level), found, search = grid, space.work.candidates, space.search
    cell = cell_of(space.samples, share)
    reach = math.hypot(cell[0], cell[1]) / max(axis[2], 0.3)
    row = math.ceil(math.log(reach / _LEAST_REACH) / math.log(_REACH_GROWTH))
    weights, rings = envelope.weights[min(max(row, 0), _REACHES - 1)], len(envelope.edges)
    for i, u in enumerate(u_axis):
        for j in range(len(v_axis)):  # on its own, so that the roots are taken several at once
            found[j] = min(int(_chord(axis, u, v_axis[j]) * (_CHORDS / 2) + 0.5), _CHORDS)
        for j in range(len(v_axis)):
            level[i, j] *= weights[np.uint64(found[j])]
    width, flat = level.shape[1], level.reshape(level.size)
    count = find_candidates(level, math.exp(search.best) / _MARGIN, found, space.samples.coarseness)
    while count:
        least, top, kept = math.exp(search.best) / _MARGIN, 0, 0
        for n in range(count):
            found[kept] = found[n]
            top = kept if flat[found[kept]] > flat[found[top]] else top
            kept += flat[found[kept]] > least
        if kept == 0:
            break
        u, v, count = u_axis[found[top] // width], v_axis[found[top] % width], kept - 1
        found[top], angle, least = found[count], _angle(axis, u, v), np.inf
        # Toward the horizon, a cell spans a wider angle.
        spread = math.hypot(cell[0], cell[1]) / math.sqrt(max(1 - u * u - v * v, 0.01))
        spread = max(spread, reach)
        for ring in range(rings):
            if rings == 1 or _gap(envelope, ring, angle) < 2 * spread:
                least = min(least, _lowest_near(envelope, ring, angle, spread))
        x, y, peak = search.main_u, search.main_v, search.main
        if not is_within_outline(space.sources, search, outline, u, v):
            to_beat = search.best + least - _FLANK_GAIN
            x, y, peak = climb(space.sources, space.gain, u, v, cell, to_beat, 0.0)
        at_peak = _angle(axis, x, y)
        is_near = abs(x - u) < 1.2 * cell[0] and abs(y - v) < 1.2 * cell[1]
        u, v = (x, y) if is_near else (u, v)
        for ring in range(rings):
            if rings == 1 or _gap(envelope, ring, angle) < 2 * spread:
                limit = _lowest_near(envelope, ring, at_peak, spread)
                if not is_near:
                    limit = min(limit, _lowest_near(envelope, ring, angle, spread))
                if peak + _CLIMB_ERROR > search.best + limit:
                    _polish(space, envelope, ring, axis, outline, u, v, share / (1 + is_near))


@step
def _search_main_lobe(
    space: BeamWorkspace, envelope: Envelope, ring: int, axis: Axis, outline: Floats
) -> None:
    """Along its outline; or where it is judged too, on the ring's inner edge."""
    search = space.search
    for offset in outline:
        u = (search.main_u + search.twin_u) / 2 + 1.0001 * offset[0]
        v = (search.main_v + search.twin_v) / 2 + 1.0001 * offset[1]
        angle = _angle(axis, u, v)
        if u * u + v * v < 1 and _gap(envelope, ring, angle) <= 0:
            level = level_at(space.sources, space.gain, u, v)
            if level - _limit(envelope, ring, angle) > search.best - 0.1:
                _polish(space, envelope, ring, axis, outline, u, v, 0.2)
    for n in range(0 if len(outline) else _SKIRT_STARTS):
        turn, reach = 2 * math.pi * n / _SKIRT_STARTS, 0.5 * math.sin(envelope.edges[ring, 0])
        u, v = search.main_u + reach * math.cos(turn), search.main_v + reach * math.sin(turn)
        _polish(space, envelope, ring, axis, outline, u, v, 0.5)


@step
def highest_over_envelope(
    space: BeamWorkspace, envelope: Envelope, scan: Floats, outline: Floats, worst: float
) -> tuple[float, float, float]:
    """After `sample_pattern`: ln power over the main beam's and the envelope's, and its u and v.

    It is sure only if it passes `worst`.
    """
    search, samples, work = space.search, space.samples, space.work
    axis = (scan[0], scan[1], math.sqrt(max(1 - scan[0] ** 2 - scan[1] ** 2, 0.0)))
    note_reach(search, outline)
    floor = search.best = max(search.best, search.main + worst)
    _search_grid(space, envelope, axis, outline, (samples.u, samples.v, work.level), 1.0)
    _search_grid(
        space, envelope, axis, outline, (work.patch_u, work.patch_v, work.patch_level), 1 / 3
    )
    rings, squint = len(envelope.edges), _angle(axis, search.main_u, search.main_v)
    skirt = squint + _SKIRT_SIGMAS * max(search.sigma_u, search.sigma_v) / max(axis[2], 0.1)
    for ring in range(rings):
        if envelope.edges[ring, 0] < skirt * (1.5 if len(outline) else 1.0):
            _search_main_lobe(space, envelope, ring, axis, outline)
    # The rim cuts lobes off, so a maximum there need not be near a sampled one.
    least = math.exp(search.best) / envelope.heaviest
    for n, at in enumerate(samples.rim):
        most = _MARGIN * work.raw[at] * samples.rim_gain[n]
        if most > least:
            u, v = samples.u[at // len(samples.v)], samples.v[at % len(samples.v)]
            x, y = u / math.hypot(u, v), v / math.hypot(u, v)
            angle = _angle(axis, u, v)
            dimming = samples.rim_gain[n] / (gain_at(space.gain, x, y) + TINY)
            to_gain = _RIM_GAIN + math.log(dimming)  # the element may be stronger further in
            for ring in range(rings):
                is_near = _gap(envelope, ring, angle) < 0.3
                if is_near and math.log(most) - _limit(envelope, ring, angle) > search.best:
                    there = _excess_near(space, envelope, ring, axis, outline, x, y, np.inf)[2]
                    if there == -np.inf or there + to_gain > search.best:
                        _polish(space, envelope, ring, axis, outline, u, v, 1.0)
                        least = math.exp(search.best) / envelope.heaviest
    search.best = search.best if search.best > floor else -np.inf
    return level_found(search), search.best_u, search.best_v

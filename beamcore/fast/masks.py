"""The worst place in any zone, where no main lobe is excused: under a limit, or over a floor.

It is either a local extreme of the level less the table, or on the zone's edge. Both are sought for
many beams at once, and only directions that are in the zone are ever counted.
"""

from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from beamcore.checks import line_axis, onto_axis
from beamcore.compile.bits import trailing_zeros
from beamcore.compile.jit import inline, kernel
from beamcore.compile.simd import LANES, lanes_above, load, maximum, splat
from beamcore.elements import Element, ElementKinds
from beamcore.fast.directions import Sky
from beamcore.fast.partitions import LEVEL_DB, LOBE_U, LOBE_V, PEAK_U, PEAK_V
from beamcore.feed import Amplifiers
from beamcore.regions import FINE, SLACK, Everywhere
from beamcore.types import DB, FLOOR_DB, Bools, Complexes, Floats, Ints, decibels
from beamcore.zones import Zone

_WITHIN = 10 ** (1.0 / 10)  # of the worst, that a lobe's estimate must be for it to be refined
_WITHIN_ONCE_REFINED = 10 ** (0.1 / 10)
_MOST_REFINED, _EDGE_REFINED = 64, 8  # in one beam
_SAMPLES_A_BATCH = 600_000
_STENCIL = np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1)]).T
_WHOLE_SKY = Zone(0.0, Everywhere())


class Places(NamedTuple):
    """One for each beam. `values` are powers over the table, with the sign changed for a floor."""

    values: Floats
    u: Floats
    v: Floats

    def or_worse(self, other: "Places") -> "Places":
        return Places(*np.where(other.values > self.values, other, self))


class Patterns:
    """Those of some beams' sources, of which the `scans` are the commanded directions."""

    def __init__(self, sky: Sky, sources: Complexes, scans: Floats) -> None:
        self._sky, self._sites = sky, sky.at_sites(sources)
        self._scans = onto_axis(scans, sky.axis)
        self._beams = np.arange(len(scans))[:, None]
        self._extremes: dict[int, tuple[Ints, Floats, Floats, Floats]] = {}

    @cached_property
    def _grid(self) -> Floats:
        return self._sky.grid(self._sites)

    @cached_property
    def highest(self) -> Places:
        return self.worst_in(_WHOLE_SKY, np.zeros((0, 2)))

    @cached_property
    def radiated(self) -> Floats:
        return self._sky.radiated(self._grid)

    def at(self, u: Floats, v: Floats) -> Places:
        return Places(self._sky.power(self._sites, self._beams[:, 0], u, v), u, v)

    def worst_in(self, zone: Zone, traced: Floats) -> Places:
        """The value is −∞ in a beam for which none of the zone is in sight."""
        found = Places(np.full(len(self._scans), -np.inf), *self._scans.T)
        if len(traced):
            found = found.or_worse(self._along(zone, traced, False))
        if len(self._sky.rim):
            found = found.or_worse(self._along(zone, self._sky.rim, True))
        return found.or_worse(self._inside(zone, found.values))

    def _values(self, zone: Zone, beams: Ints, u: Floats, v: Floats) -> Floats:
        values = zone.sign * self._sky.power(self._sites, beams, u, v)
        if zone.envelope:
            values *= np.exp(zone.added_db(self._scans.T[:, beams], u, v) / -DB)
        return values

    def _holds(self, zone: Zone, beams: Ints, u: Floats, v: Floats) -> Bools:
        u, v, beams = np.broadcast_arrays(u, v, beams)
        return zone.region.about(*self._scans.T[:, beams]).contains(u, v)

    def _along(self, zone: Zone, points: Floats, is_rim: bool) -> Places:
        """Every FINE-th point is tried, and then those around the worst few."""
        sky, beams = self._sky, self._beams

        def tried(numbers: Ints) -> Places:
            own = points[numbers.clip(0, len(points) - 1)]
            if is_rim:
                u, v, _ = np.broadcast_arrays(own[..., 0], own[..., 1], beams)
                counts = self._holds(zone, beams, u, v)
            else:
                u, v = zone.region.placed(own, *self._scans.T[:, beams])
                if sky.axis is not None:
                    u, v = sky.directions(u * sky.axis[0] + v * sky.axis[1], 0)
                counts = u * u + v * v <= 1 + SLACK
            values = np.full(u.shape, -np.inf)
            values[counts] = self._values(zone, np.nonzero(counts)[0], u[counts], v[counts])
            return Places(values, u, v)

        here = tried(np.arange(0, len(points), FINE)[None]).values
        before, after = np.roll(here, 1, axis=1), np.roll(here, -1, axis=1)
        with np.errstate(invalid="ignore"):
            rise = np.nan_to_num(_vertex(before, here, after)[1], posinf=0, neginf=0)
            promise = here + np.minimum(rise, np.abs(here) / 2)
        promise[(here < before) | (here < after) | np.isinf(here)] = -np.inf
        tops = FINE * np.argsort(-promise, axis=1)[:, :_EDGE_REFINED]
        for stride in (4, 1):
            numbers = tops[..., None] + stride * np.arange(-3, 4)
            found = tried(numbers.reshape(len(beams), -1))
            best = found.values.reshape(numbers.shape).argmax(axis=2)
            tops = np.take_along_axis(numbers, best[..., None], 2)[..., 0]
        return Places(*np.array(found)[:, beams[:, 0], found.values.argmax(axis=1)])

    def _local_extremes(self, zone: Zone) -> tuple[Ints, Floats, Floats, Floats]:
        """Their beams, and their estimated values and places along the grid's axes."""
        if not zone.envelope and zone.sign in self._extremes:
            return self._extremes[zone.sign]
        sky, grid = self._sky, self._grid
        if zone.envelope:
            scans = self._scans.T[..., None, None].astype(np.float32)
            added_db = zone.added_db(scans, *sky.directions(sky.u[:, None], sky.v[None]))
            grid = grid * np.exp(added_db.astype(np.float32) / np.float32(-DB))
        rows = np.empty((grid.size, 4))
        beams, values, i, j = rows[: _find_extremes(grid, zone.sign, rows)].T.copy()
        found = beams.astype(int), values, sky.u[0] + i * sky.steps[0], sky.v[0] + j * sky.steps[1]
        return found if zone.envelope else self._extremes.setdefault(zone.sign, found)

    def _inside(self, zone: Zone, known: Floats) -> Places:
        sky, (beams, values, u, v) = self._sky, self._local_extremes(zone)
        slack = _WITHIN**-zone.sign
        kept = np.flatnonzero(values >= slack * known[beams])
        kept = kept[self._holds(zone, beams[kept], *sky.directions(u[kept], v[kept]))]
        np.maximum.at(highest := np.full(len(known), -np.inf), beams[kept], values[kept])
        kept = kept[values[kept] >= slack * highest[beams[kept]] - 1e-30]
        kept = kept[np.lexsort((-values[kept], beams[kept]))]
        ranks = np.arange(len(kept)) - np.searchsorted(beams[kept], beams[kept])
        kept = kept[ranks < _MOST_REFINED]
        beams, places = beams[kept], np.array([u[kept], v[kept]])
        for share in (1 / 3, 1 / 12):
            reach = share * sky.steps[:, None]
            around = sky.directions(*(places[..., None] + (reach * _STENCIL)[:, None]))
            places = places + reach * _newton_step(self._values(zone, beams[:, None], *around))
            u, v = sky.directions(*places)
            values, is_inside = self._values(zone, beams, u, v), self._holds(zone, beams, u, v)
            np.maximum.at(worst := known.copy(), beams[is_inside], values[is_inside])
            kept = np.flatnonzero(values >= _WITHIN_ONCE_REFINED**-zone.sign * worst[beams])
            beams, places = beams[kept], places[:, kept]
        u, v, values = u[kept], v[kept], np.where(is_inside, values, -np.inf)[kept]
        found, order = np.array([np.full(len(known), -np.inf), *self._scans.T]), np.argsort(values)
        found[:, beams[order]] = values[order], u[order], v[order]  # the last is the worst
        return Places(*found)


class MaskScorer:
    """`element` is the mean one, if there are `kinds`."""

    def __init__(
        self,
        positions: Floats,
        element: Element,
        kinds: ElementKinds | None,
        amplifiers: Amplifiers | None,
        is_shaped: bool,
    ) -> None:
        self.is_shaped, self._amplifiers = is_shaped, amplifiers
        self.sky = lru_cache(8)(partial(Sky, positions, element, kinds))
        self._traced = lru_cache(64)(
            lambda zone, step: zone.traced(step / FINE, line_axis(positions))
        )

    def takes(self, zone: Zone) -> bool:
        return self.is_shaped or zone.is_for_masks

    def complete(
        self,
        results: Floats,
        sources: Complexes,
        labels: Ints,
        scans: Floats,
        ratio: float,
        zones: tuple[Zone, ...],
    ) -> None:
        """Fill in results[zone, beam]. A pencil beam's has its peak, and any level in dB that the
        kernel could find.
        """
        sky = self.sky(ratio)
        size = max(1, _SAMPLES_A_BATCH // (len(sky.u) * len(sky.v)))
        for some in (slice(first, first + size) for first in range(0, len(scans), size)):
            patterns = Patterns(sky, sources[some], scans[some])
            peaks = (
                patterns.highest if self.is_shaped else patterns.at(*results[0, some, PEAK_U:].T)
            )
            for zone, rows in zip(zones, results[:, some]):
                reference = patterns.radiated if zone.unit == "dbi" else peaks.values
                if zone.unit == "dbw":
                    reference = self.unit_power(zone.unit, sources[some], labels, ratio)
                rows[:, PEAK_U], rows[:, PEAK_V] = peaks.u, peaks.v
                if not self.takes(zone):
                    rows[:, LEVEL_DB] += decibels(peaks.values / reference)
                    continue
                values, rows[:, LOBE_U], rows[:, LOBE_V] = patterns.worst_in(
                    zone, self._traced(zone, sky.step)
                )
                excesses_db = zone.sign * (decibels(np.abs(values) / reference) - zone.limit_db)
                rows[:, LEVEL_DB] = np.where(values > -np.inf, excesses_db, FLOOR_DB)

    def unit_power(self, unit: str, sources: Complexes, labels: Ints, ratio: float) -> Floats:
        """The power of each pattern that is 0 dBi, or 0 dBW."""
        sky = self.sky(ratio)
        if unit == "dbi":
            return sky.radiated(sky.grid(sky.at_sites(sources)))
        assert self._amplifiers
        strongest = self.inputs(np.abs(sources) ** 2, labels)[0].max(axis=1)
        scale = 10 ** (self._amplifiers.scale_dbw(ratio) / 10)
        return strongest * sky.element.power(0.0, 0.0, ratio) / scale

    def inputs(self, powers: Floats, labels: Ints) -> tuple[Floats, Any]:
        """What each amplifier gives in each beam, and the index of each element's amplifier."""
        if not (self._amplifiers and self._amplifiers.at_subarrays):
            return powers, slice(None)
        return np.array([np.bincount(labels, row) for row in powers]), labels


def _vertex(before: Any, here: Any, after: Any) -> tuple[Any, Any]:
    """Where the parabola through a local maximum and its neighbours peaks, and by how much more."""
    offset = (after - before) / (2 * np.maximum(2 * here - before - after, 1e-30))
    offset = np.minimum(np.maximum(offset, -0.5), 0.5)
    return offset, offset * (after - before) / 4


_one_vertex = inline(_vertex)


@kernel
def _find_extremes(grid: Floats, sign: int, found: Floats) -> int:
    """Count the local maxima of sign·grid, and give each a row: its beam, value and indices."""
    (_, rows, width), flat, signs, count = grid.shape, grid.reshape(grid.size), splat(sign), 0
    for start in range(width, grid.size - width, LANES):
        first = min(start, grid.size - width - LANES)
        around = maximum(
            maximum(signs * load(grid, first - 1), signs * load(grid, first + 1)),
            maximum(signs * load(grid, first - width), signs * load(grid, first + width)),
        )
        lanes = lanes_above(load(grid, first), splat(0.0))
        lanes &= ~lanes_above(around, signs * load(grid, first))
        while lanes:
            at, lanes = first + trailing_zeros(np.uint64(lanes)), lanes & lanes - 1
            i, j, here = at // width % rows, at % width, sign * flat[at]
            if at >= start and 0 < i < rows - 1 and 0 < j < width - 1:
                du, rise_u = _one_vertex(sign * flat[at - width], here, sign * flat[at + width])
                dv, rise_v = _one_vertex(sign * flat[at - 1], here, sign * flat[at + 1])
                row, count = found[count], count + 1
                row[0], row[1] = at // (width * rows), here + min(rise_u + rise_v, abs(here))
                row[2], row[3] = i + du, j + dv
    return count


def _newton_step(values: Floats) -> Floats:
    """To the top, in units of a 3×3 stencil; or to its best point, if it has no top nearby."""
    (a, left, b), (below, here, above), (c, right, d) = values.T.reshape(3, 3, -1)
    tiny = 1e-9 * np.abs(values).max(axis=1, initial=1e-30)
    uu = 2 * here - left - right + tiny
    vv = 2 * here - below - above + tiny
    uv = (b + c - a - d) / 4
    du, dv, determinant = (right - left) / 2, (above - below) / 2, uu * vv - uv * uv
    has_top = (uu > 0) & (determinant > 0)
    step = np.array([vv * du - uv * dv, uu * dv - uv * du]) / np.where(has_top, determinant, 1)
    step /= np.maximum(np.abs(step).max(axis=0, initial=0) / 3, 1)
    return np.where(has_top, step, _STENCIL[:, values.argmax(axis=1)])

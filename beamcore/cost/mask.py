"""The cost of a shaped beam: its excess over the limits, with a penalty on that under the floors.

The FFTs of `Sidelobes` cover the inside of the limited zones. A skirt is too steep for a grid, so
the zones' edges get samples of their own, as does a window round the floors and the peak.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from beamcore.array_factor import waves
from beamcore.checks import onto_axis
from beamcore.cost.gain import PEAK_ORDER
from beamcore.cost.sampling import ArrayGeometry, Mapper, Sampling
from beamcore.cost.sidelobes import Evaluation, Sidelobes
from beamcore.fast.lattice import LEAST_WIDTH, STAGGER
from beamcore.fast.masks import MaskScorer
from beamcore.regions import FINE
from beamcore.steering import Beam
from beamcore.types import DB, Complexes, Floats, Ints
from beamcore.zones import Zone

_SHARPER = 8  # a floor's ripple is a fraction of a dB, so its maximum is this much less smooth
_NO_PEAK_DB = -3.0  # under such a limit
_NONE = np.float32(-1e4)  # the logarithm of a sample's weight, where it does not count


class _Weighting(NamedTuple):
    """As `SampleWeighting`, for limits of one unit."""

    zones: list[Zone]
    scans: Floats
    turn: Floats
    bounds: Floats = np.array([[-1.0, -1.0], [1.0, 1.0]])

    def of_beam(self, beam: int, steps: Floats) -> Callable[[Floats, Floats], Floats]:
        def weigh(u: Floats, v: Floats) -> Floats:
            u, v = np.broadcast_arrays(u, v)
            seen = np.tensordot(self.turn.T, [u, v], 1) / np.maximum(np.hypot(u, v) + 1e-6, 1)
            return np.exp(_log_weights(self.zones, self.scans[beam], *seen))

        return weigh


def _log_weights(zones: list[Zone], scan: Floats, u: Floats, v: Floats) -> Floats:
    """What makes the excess of the strictest zone that holds each direction."""
    found = np.full(u.shape, _NONE)
    for zone in zones:
        is_inside = zone.region.about(*scan).contains(u, v)
        found = np.maximum(found, np.where(is_inside, _log_weight(zone, scan, u, v), _NONE))
    return found


def _log_weight(zone: Zone, scan: Floats, u: Floats, v: Floats) -> Floats:
    return -zone.sign * (zone.limit_db + zone.added_db(scan, u, v)) / DB


class _Samples(NamedTuple):
    """Some of each beam's own samples. With a sign of −1, it is their least power that counts."""

    unit: str
    sign: int
    part: slice
    log_weights: Floats  # (beams, samples), with the element's gain


class MaskSampling(Sampling):
    """As `Sampling`, with the geometry's main lobe empty. Beams are `fineness` samples a lobe."""

    def __init__(
        self,
        geometry: ArrayGeometry,
        hardware: Beam,
        beams: Floats,
        fineness: tuple[float, int],
        zones: tuple[Zone, ...],
        scorer: MaskScorer,
    ) -> None:
        (oversampling, grids), axis = fineness, geometry.main_lobe.axis  # type: ignore[union-attr]
        self.scorer, self._axis = scorer, axis
        self._scans = onto_axis(beams[:, :2], axis)
        kinds: dict[tuple[str, int], list[Zone]] = {}
        for zone in zones:
            kinds.setdefault((zone.unit, zone.sign), []).append(zone)
        limited = {unit: own for (unit, sign), own in kinds.items() if sign > 0}

        def arguments(own: list[Zone]) -> tuple:
            weighting = _Weighting(own, self._scans, geometry.turn)
            return geometry, hardware, beams, oversampling, weighting, grids

        first, *others = limited.values() or [[]]
        super().__init__(*arguments(first))
        self.limits = dict(zip(limited, [self, *(Sampling(*arguments(own)) for own in others)]))

        widths = np.maximum(np.multiply(self.grid.shape, self.grid.pitches), LEAST_WIDTH)
        steps = 1 / (max(oversampling, 3) * widths * beams[:, 2].max())
        edges = {key: [self._edge(zone, steps.min()) for zone in own] for key, own in kinds.items()}
        floors = sorted((key for key in kinds if key[1] < 0), key=lambda key: key[0] != "db")
        u, v = self._window(zones, [one[:2] for key in floors for one in edges[key]], steps)
        inside = np.tensordot(geometry.turn.T, np.broadcast_arrays(u[..., None], v[:, None]), 1)
        inside, scans = inside.reshape(2, len(beams), -1), self._scans.T[..., None]
        order = floors + [key for key in kinds if key[1] > 0]
        on_edges = np.concatenate([one for key in order for one in edges[key]], axis=2)
        log_gains = self._log_gains(*np.concatenate([inside, on_edges[:2]], axis=2))

        self.samples, first_at = [], inside.shape[2]
        for unit, sign in order:
            weights = np.full(log_gains.shape, _NONE)
            part = slice(first_at, first_at + sum(one.shape[2] for one in edges[unit, sign]))
            weights[:, part] = on_edges[2][
                :, part.start - inside.shape[2] : part.stop - inside.shape[2]
            ]
            first_at = part.stop
            if sign < 0:
                weights[:, : inside.shape[2]] = _log_weights(kinds[unit, sign], scans, *inside)
                part = slice(part.stop)
            weights = np.maximum(weights + sign * log_gains, _NONE)
            self.samples.append(_Samples(unit, sign, part, weights[:, part].astype(np.float32)))
        self.peak = _Samples("db", 1, slice(None), log_gains.astype(np.float32))

        along = np.tensordot(geometry.turn, on_edges[:2], 1)
        self._window_sines, self._edge_sines = (u, v), along
        self._window_waves, self._edge_waves = (
            [self._waves(sines, n) for n, sines in enumerate(pair)] for pair in ((u, v), along)
        )

    def _edge(self, zone: Zone, step: float) -> Floats:
        """u, v and the logarithm of the weight, each (beams, points)."""
        points, scans = zone.traced(step / FINE, self._axis)[::FINE], self._scans.T[..., None]
        u, v = np.nan_to_num(zone.region.placed(points, *scans), nan=2.0)
        if self._axis is not None:
            u, v = np.multiply.outer(self._axis, u * self._axis[0] + v * self._axis[1])
        is_seen = u * u + v * v <= 1 + 1e-9
        found = np.array([u, v, np.where(is_seen, _log_weight(zone, scans, u, v), _NONE)])
        return found[..., is_seen.any(axis=0)]

    def _window(self, zones: tuple[Zone, ...], floors: list[Floats], steps: Floats) -> list[Floats]:
        """Each beam's u and v along the grid's axes, over the floors and any possible peak."""
        turn, scans, extends = self.geometry.turn, self._scans.T[..., None], self.grid.pitches > 0
        coarse = np.reshape(
            np.meshgrid(*(np.linspace(-1, 1, 1 + 64 * n) for n in extends)), (2, -1)
        )
        u, v = (turn.T @ (coarse * extends[:, None]))[:, None].repeat(len(self._scans), axis=1)
        low = [one for one in zones if one.unit == "db" and one.limit_db < _NO_PEAK_DB]
        is_free = _log_weights([one for one in low if not one.is_floor], scans, u, v) == _NONE
        is_free &= any(one.unit == "db" for one in zones)
        is_free |= _log_weights([one for one in zones if one.is_floor], scans, u, v) > _NONE
        points = np.concatenate([np.where(is_free, [u, v], 2.0), *floors], axis=2)
        is_seen, axes = np.hypot(*points) <= 1 + 1e-9, list[Floats]()
        for sines, step, is_wide in zip(np.tensordot(turn, points, 1), steps, extends):
            least = sines.min(axis=1, where=is_seen, initial=1) - step * is_wide
            count = int((sines.max(axis=1, where=is_seen, initial=-1) - least).max() / step) + 3
            stagger = (np.arange(len(least)) * STAGGER[len(axes)]) % 1
            offsets = np.arange(max(count, 1)) - stagger[:, None]
            axes.append(least[:, None] + step * offsets if is_wide else np.zeros((len(least), 1)))
        return axes

    def _log_gains(self, u: Floats, v: Floats) -> Floats:
        inward, gains = np.maximum(np.hypot(u, v), 1), np.zeros(u.shape)
        for ratio in np.unique(self.beam_rows[:, 2]).tolist():
            own = self.beam_rows[:, 2] == ratio
            gains[own] = self.geometry.element.power((u / inward)[own], (v / inward)[own], ratio)
        return np.log(gains * (inward < 1 + 1e-9) / self.peak_gains[:, None] + 1e-12)

    def _waves(self, sines: Floats, axis: int) -> Complexes:
        """(beams, samples, the lattice's lines along one axis)"""
        peaks = (self.slopes @ self.geometry.turn.T)[:, axis, None]
        places = self.grid.origin[axis] + self.grid.pitches[axis] * np.arange(self.grid.shape[axis])
        slopes = 2 * np.pi * sines * self.beam_rows[:, 2:] - peaks
        return waves(slopes[..., None], places[:, None])

    def wanted_fields(self) -> tuple[Floats, Floats]:
        """In the first beam's window: the floors' array factor, and each offset from the scan."""
        u, v = (sines[0] * self.beam_rows[0, 2] for sines in self._window_sines)
        offsets = np.stack(np.meshgrid(u, v, indexing="ij"), axis=-1).reshape(-1, 2)
        offsets -= self.geometry.turn @ self.slopes[0] / (2 * np.pi) * (self.grid.pitches > 0)
        floors = [one.log_weights[0] for one in self.samples if one.sign < 0]
        wanted = np.max([np.exp((one - one.max())[: len(offsets)] / 2) for one in floors], axis=0)
        # A zone may be too thin to hold a sample, so its edge counts for the nearest ones.
        for one in floors:
            sines = self._edge_sines[:, 0, : len(one) - len(offsets)] * self.beam_rows[0, 2]
            i, j = (np.abs(axis[:, None] - own).argmin(axis=0) for axis, own in zip((u, v), sines))
            np.maximum.at(wanted, i * len(v) + j, np.exp((one - one.max())[len(offsets) :] / 2))
        return wanted, offsets

    def fields(self, sources: Complexes) -> Complexes:
        """At its own samples, of sources that are moved to broadside."""
        grid, (across, up) = self.on_the_grid(sources), self._window_waves
        window = (across @ grid @ up.swapaxes(1, 2)).reshape(len(grid), -1)
        edges = np.einsum("bpy,bpy->bp", self._edge_waves[0] @ grid, self._edge_waves[1])
        return np.hstack([window, edges])

    def by_sources(self, by_fields: Complexes) -> Complexes:
        """Carry slopes back from those fields."""
        across, up = self._window_waves
        window, edges = np.split(by_fields, [across.shape[1] * up.shape[1]], axis=1)
        grid = across.swapaxes(1, 2) @ window.reshape(len(up), -1, up.shape[1]) @ up
        grid += self._edge_waves[0].swapaxes(1, 2) @ (edges[..., None] * self._edge_waves[1])
        return self.at_elements(grid[:, self._sites[:, 0], self._sites[:, 1]])


def _smooth_maximum(logs: Floats, q: float) -> tuple[Floats, Floats, Floats]:
    """Along the last axis: the highest, the smooth maximum, and each one's share of that."""
    highest = logs.max(axis=-1, keepdims=True, initial=_NONE)
    shares = np.exp(np.maximum(np.float32(q) * (logs - highest), -30))
    total = shares.sum(axis=-1, keepdims=True) + 1e-30
    return highest[..., 0], (highest + np.log(total) / q)[..., 0], shares / total


class FloorPenalty(NamedTuple):
    """multiplier·x + stiffness·max(x, 0)², where x is the floor excess and the margin, in dB."""

    multiplier: float = 0.0
    stiffness: float = 0.0
    margin_db: float = 0.0


class MaskCost:
    """As `Cost`. `shaped` are typical sources, and `owner` has each element's subarray."""

    def __init__(
        self,
        sampling: MaskSampling,
        shaped: Complexes,
        owner: Ints,
        penalty: FloorPenalty,
        threads: tuple[int, Mapper] = (1, map),
    ) -> None:
        self.sampling, self.owner, self.penalty = sampling, owner, penalty
        self._limits = {
            unit: Sidelobes(own, own.geometry.main_lobe, *threads)
            for unit, own in sampling.limits.items()
        }
        # The smooth norms of the sources stand for these units, scaled as they are at the start.
        self._offsets, steered = {}, shaped * waves(-sampling.slopes, sampling.geometry.positions)
        for unit in {one.unit for one in sampling.samples} - {"db"}:
            powers = [
                sampling.scorer.unit_power(unit, one[None], owner, ratio)[0]
                for one, ratio in zip(steered, sampling.beam_rows[:, 2].tolist())
            ]
            self._offsets[unit] = np.log(powers / sampling.peak_gains) - self._norm(unit, shaped)[0]
        self.scattered = -np.inf  # the logarithm of a power that adds to the limited level
        # Of the last call.
        self.floor_excess_db = self.limit_excess_db = self.smoothing_db = self.by_scattered = 0.0

    def _norm(self, unit: str, sources: Complexes) -> tuple[Floats, Complexes]:
        """The logarithm of its square in each beam, and its slopes."""
        powers = (np.abs(sources) ** 2).astype(float)
        if unit == "dbi":
            total = powers.sum(axis=1)
            return np.log(total), 2 * sources.conj() / total[:, None].astype(np.float32)
        inputs, owner = self.sampling.scorer.inputs(powers, self.owner)
        _, level, shares = _smooth_maximum(np.log(inputs + 1e-30), PEAK_ORDER / 2)
        return level, 2 * sources.conj() * (shares / (inputs + 1e-30))[:, owner].astype(np.float32)

    def __call__(self, sources: Complexes, log2_q: int) -> Evaluation:
        sampling, q = self.sampling, 1 << log2_q
        fields = sampling.fields(sources)
        powers = np.abs(fields) ** 2 + np.float32(1e-20)
        logs, norms = np.log(powers), {unit: self._norm(unit, sources) for unit in self._offsets}
        *peak, peak_shares = _smooth_maximum(logs + sampling.peak.log_weights, _SHARPER * q)
        references = {"db": np.array(peak)} | {
            unit: np.tile(level + self._offsets[unit], (2, 1)) for unit, (level, _) in norms.items()
        }

        # Each term's highest and smooth excess in each beam. The FFTs' terms come last.
        local = [
            _smooth_maximum(
                one.sign * logs[:, one.part] + one.log_weights,
                q * (1 if one.sign > 0 else _SHARPER),
            )
            for one in sampling.samples
        ]
        inner = {unit: sidelobes(sources, log2_q) for unit, sidelobes in self._limits.items()}
        units = [one.unit for one in sampling.samples] + list(inner)
        signs = np.array([one.sign for one in sampling.samples] + [1] * len(inner))
        levels = [one[:2] for one in local] + [np.log(one[:, :2].T) for one, _ in inner.values()]
        excesses = np.array(levels) - signs[:, None, None] * [references[unit] for unit in units]
        unit = next(iter(inner), "db")
        added = self.scattered - references[unit][1].mean()
        cost_db, peak_db, pulls = self._combined(excesses, signs, q, added)

        by_logs, curvatures = np.zeros(powers.shape, np.float32), np.zeros(len(sources))
        by_references = {unit: -(signs * np.equal(units, unit)) @ pulls for unit in references}
        by_references[unit] -= self.by_scattered / len(sources)
        for one, (*_, shares), pull in zip(sampling.samples, local, pulls):
            shares = shares * pull[:, None].astype(np.float32)
            by_logs[:, one.part] += one.sign * shares
            curvatures += (
                (shares / powers[:, one.part]).sum(axis=1) * q * (1 if one.sign > 0 else _SHARPER)
            )
        by_logs += peak_shares * by_references["db"][:, None].astype(np.float32)
        gradient = sampling.by_sources(fields.conj() * (2 * by_logs / powers))
        for (found, slopes), pull in zip(inner.values(), pulls[len(local) :]):
            gradient += slopes * pull[:, None].astype(np.float32)
            curvatures += pull * found[:, 2]
        for unit, (_, slopes) in norms.items():
            gradient += slopes * by_references[unit][:, None].astype(np.float32)
        return Evaluation(cost_db, peak_db, np.ascontiguousarray(gradient), curvatures)

    def _combined(
        self, excesses: Floats, signs: Ints, q: int, added: float
    ) -> tuple[float, float, Floats]:
        """The cost; the same of the highest samples; and its slope by each term in each beam."""
        pulls, beams = np.zeros(excesses[:, 0].shape), excesses.shape[2]
        multiplier, stiffness, margin_db = self.penalty
        _, floor, shares = _smooth_maximum(excesses[signs < 0, 1].ravel(), _SHARPER * q)
        self.floor_excess_db = float(DB * excesses[signs < 0, 0].max())
        self.smoothing_db = float(DB * floor - self.floor_excess_db)
        if not self._limits:
            pulls[:] = DB * shares.reshape(pulls.shape)
            return float(DB * floor), self.floor_excess_db, pulls
        past_db = max(float(DB * floor) + margin_db, 0)
        pulls[signs < 0] = (multiplier + 2 * stiffness * past_db) * shares.reshape(-1, beams)
        _, limit, shares = _smooth_maximum(excesses[signs > 0, 1].ravel(), q)
        limit = np.logaddexp(limit, added)
        self.by_scattered = DB * np.exp(added - limit)
        pulls[signs > 0] = (1 - self.by_scattered / DB) * shares.reshape(-1, beams)
        self.limit_excess_db = float(DB * excesses[signs > 0, 0].max())
        cost_db = DB * (limit + multiplier * floor) + stiffness * past_db**2
        return float(cost_db), self.limit_excess_db + multiplier * self.floor_excess_db, DB * pulls

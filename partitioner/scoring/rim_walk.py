"""The worst beam of a region, where that lies on its edge: search a few scans, and follow lobes.

Subarrays steer worse the further the scan, so for plain weights the edge is nearly always worst.
A walk checks that as it goes, and says when it cannot vouch for its result.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from beamcore.elements import CosineElement
from beamcore.fast.candidate_lobes import ScanTree
from beamcore.fast.partitions import GAIN_LOSS_DB, LEVEL_DB, LOBE_U, LOBE_V
from beamcore.fast.scorer import PartitionScorer
from beamcore.types import Bools, Floats, Ints
from beamcore.zones import Metric, Zone
from partitioner.model.beam.antenna import Antenna

_STRIDE = 16  # scans of the edge for each that is searched in full
# Rings inside the region: share of its size, and scans in half a turn for each eight on the edge.
_INNER_RINGS = ((0.75, 3), (0.4, 1))
_INNER_SLACK, _EDGE_SLACK = 0.2, 0.02  # in ln power; a scan on those must be so far below the worst
# Shares of the region's size. The first shows a lobe that rises inward. Zones need them all, since
# a high lobe may be in one only from further in.
_SPOKE = np.append([0.97, 0.935, 0.89], 0.89 * 0.92 ** np.arange(1, 14))
_MOST_DECAY = 3.0  # of a lobe's ln power by the logarithm of that share
_MOST_CANDIDATES = (
    1500  # for zones, in each half of a region; with more, the usual sample is quicker
)
# A lobe's ln power bends by the scan with the edge, the subarrays' phases and the element.
_BY_EDGE, _BY_PHASE, _BY_ELEMENT = 2.0, 2.0, 15.0
_MOST_ON_EDGE, _WITHIN_DB = 4, 0.25  # the scans to look beside
_MOST_ON_SPOKES = 8
_LOOKS = np.array([-2, -1, 1, 2]) / 3  # in steps
_ROUNDS, _SETTLED_DB = 3, 0.1
_AROUND = np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]])
_SEARCHED = (8, 16, 32)  # scans along half of the edge that may be searched in full
_MOST_SLACK = 0.25  # in ln power, between two of those
_MOST_SWING = 1.5  # radians, within a subarray; beyond it, lobes fall again toward the edge
_HOPELESS_SWING = 3.0  # the subarrays hardly steer, and every lobe would have to be followed
_AT_HORIZON = 0.99**2


class ScanPath(NamedTuple):
    """A row for each scan: first those on the edge, coarsest first, then the spokes'."""

    beam_rows: Floats
    swing: float  # the steepest phase slope that the subarrays apply
    tree: ScanTree
    on_edge: Bools
    on_spokes: Bools
    doubts_db: Floats  # how much higher a lobe may be near a scan inside
    steps: Floats  # (scans, 2, 2): to its two neighbours along the edge, or along its spoke

    @property
    def scans(self) -> Floats:
        return self.beam_rows[:, :2]

    def slack(self, spreads: float | Floats) -> Floats:
        """In ln power, between two full searches, for subarrays of this mean square radius."""
        tree = self.tree
        return (tree.bending + tree.bending_by_spread * spreads) * tree.distances[0] ** 2


def new_scan_path(antenna: Antenna, ratio: float, count: int, for_zones: bool) -> ScanPath:
    """With `count` full searches along each half of the edge."""
    scan, sides = antenna.scan, (1,) if antenna.opposite_scans_alike else (1, -1)

    def ring(share: float) -> Floats:
        return np.vstack([scan.rim(count * _STRIDE, side * share) for side in (1, -1)])

    whole = ring(1.0)
    edge = whole[: count * _STRIDE + 1] if len(sides) == 1 else whole
    places = np.arange(len(edge))
    # A scan's parents are as far along the edge as its lowest set bit says.
    strides = (places | _STRIDE) & -(places | _STRIDE)
    order = np.argsort(-strides, kind="stable")
    rank, ends = np.argsort(order), (places[:, None] + strides[:, None] * [-1, 1]) % len(edge)
    distances = np.linalg.norm(edge[ends] - edge[:, None], axis=2).max(axis=1)
    parents = np.where(strides[:, None] < _STRIDE, rank[ends], -1)
    distances[strides == _STRIDE] = distances[strides == _STRIDE // 2].max()
    along_edge = np.stack([np.roll(whole, shift, 0) - whole for shift in (1, -1)], 1)[order]

    feet, shares = order[strides[order] >= 2], np.append(1, _SPOKE if for_zones else _SPOKE[0])
    rings = np.array([ring(share)[feet] for share in shares])
    spokes, outward = rings[1:].reshape(-1, 2), -np.diff(rings, axis=0).reshape(-1, 2)
    outer = np.append(rank[feet], len(edge) + np.arange(len(spokes) - len(feet)))
    decays = -_MOST_DECAY * np.diff(np.log(shares)).repeat(len(feet))

    inside = [
        scan.rim(scans * count // 8, side * share)
        for share, scans in _INNER_RINGS
        for side in sides
    ]
    inner = np.vstack([*inside, scan.centre(None)])
    scans = np.vstack([edge[order], spokes, inner])
    part = np.repeat([0, 1, 2], [len(edge), len(spokes), len(inner)])
    slacks = np.concatenate(
        [
            _EDGE_SLACK * (for_zones | (strides[order] >= 2)),  # lobes are kept for the spokes
            decays if for_zones else np.full(len(spokes), _EDGE_SLACK),
            np.full(len(inner), _INNER_SLACK),
        ]
    )
    swing = np.abs(antenna.hardware.slopes(scans, ratio)[1] @ (1, 1j)).max()
    tree = ScanTree(
        np.vstack([parents[order], outer[:, None].repeat(2, 1), np.full((len(inner), 2), -1)]),
        np.append(distances[order], np.zeros(len(scans) - len(edge))),
        *_bounds(antenna, ratio),
        slacks,
        scan.centre(None),
        float(_MOST_CANDIDATES * len(sides)) if for_zones else np.inf,
        float(_HOPELESS_SWING / max(swing, 1e-9)) ** 2,
    )
    steps = np.vstack([along_edge, np.stack([outward, -outward], 1)])
    doubts_db, beam_rows = 10 / np.log(10) * slacks, np.insert(scans, 2, ratio, axis=1)
    return ScanPath(beam_rows, swing, tree, part == 0, part == 1, doubts_db, steps)


def _bounds(antenna: Antenna, ratio: float) -> tuple[float, float, float]:
    """A family's bending, bending by spread, and steepness."""
    reach, element = antenna.scan.reach(None), antenna.element
    swing = float(np.ptp(antenna.hardware.slopes(np.eye(2), ratio)[1][:, 0]))
    is_dark_at_horizon = isinstance(element, CosineElement) and element.exponent >= 0.5
    return (
        _BY_EDGE / reach**2 + _BY_ELEMENT,
        _BY_PHASE * swing**2,
        (3 / reach + swing) * (0.3 if is_dark_at_horizon else 1.0),
    )


class ScanLevel(NamedTuple):
    level_db: float
    scan: Floats
    place: Floats  # the level again, and its lobe's u and v


class Crossings:
    """`found` is one partition's measurement on a path, and `measure` gives that at any scans,
    above a floor.
    """

    def __init__(
        self, path: ScanPath, found: Floats, measure: Callable[[Floats, float], Floats]
    ) -> None:
        self._path, self._found, self._measure = path, found, measure
        self._levels_db = found[:, LEVEL_DB]

    def worst_on_edge(self, zones: tuple[Zone, ...]) -> ScanLevel:
        path, levels_db = self._path, self._levels_db
        highest = np.argsort(-levels_db[path.on_edge])[:_MOST_ON_EDGE]
        highest = highest[levels_db[highest] >= levels_db[highest[0]] - _WITHIN_DB]
        reach = 1.5 * np.abs(path.steps[highest]).max()
        u, v = (self._found[highest, None][..., [LOBE_U, LOBE_V]] + reach * _AROUND).T
        is_crossing = np.zeros(len(highest), bool)
        for inside in (zone.region.contains(u, v) for zone in zones if zone.region.has_outline):
            is_crossing |= inside.any(axis=0) & ~inside.all(axis=0)
        looks = [self._at(highest[0]), *map(self._beside, self._apart(highest[is_crossing], reach))]
        return max(looks, key=lambda look: look.level_db)

    def highest_on_spokes(self, worst_db: float) -> float:
        """Of the lobes that come into a zone as the scan moves inward, and might pass this."""
        path, levels_db = self._path, self._levels_db
        is_rising = path.on_spokes & (levels_db > levels_db[path.tree.parents[:, 0]])
        doubtful = np.flatnonzero(is_rising & (levels_db + path.doubts_db > worst_db))
        if len(doubtful) > _MOST_ON_SPOKES:
            return np.inf
        return max((self._beside(beam).level_db for beam in doubtful.tolist()), default=-np.inf)

    def _apart(self, beams: Ints, distance: float) -> list[int]:
        scans, kept = self._path.scans, list[int]()
        for beam in beams.tolist():
            if all(np.abs(scans[beam] - scans[other]).max() > distance for other in kept):
                kept.append(beam)
        return kept

    def _at(self, beam: int) -> ScanLevel:
        return ScanLevel(
            self._levels_db[beam], self._path.scans[beam], self._found[beam, :GAIN_LOSS_DB]
        )

    def _beside(self, beam: int) -> ScanLevel:
        """The worst between the scans before and after, in ever smaller steps until it is flat."""
        best, middle, steps = self._at(beam), 0.0, self._path.steps[beam]
        for scale in 3.0 ** -np.arange(_ROUNDS):
            shares = middle + scale * _LOOKS
            moves = np.abs(shares)[:, None] * steps[(shares > 0).astype(int)]
            scans = self._path.scans[beam] + moves
            measured = self._measure(scans, best.level_db - 2 * _SETTLED_DB)
            levels_db, top = measured[:, LEVEL_DB], measured[:, LEVEL_DB].argmax()
            if levels_db[top] > best.level_db:
                best = ScanLevel(levels_db[top], scans[top], measured[top, :GAIN_LOSS_DB])
                middle = shares[top]
            if best.level_db - levels_db[np.abs(shares - middle) < 0.4 * scale].min() < _SETTLED_DB:
                break
        return best


class RimResult(NamedTuple):
    """For each partition."""

    beam_rows: Floats  # (partitions, 2, 3): the beams of the worst level, and of the worst loss
    measured: Floats  # the scorer's columns: the former's level, and the latter's loss
    is_usable: Bools  # it is as good an estimate as the usual sample
    is_exact: Bools


class RimWalk:
    def __init__(self, antenna: Antenna, cell_area: float) -> None:
        self._antenna, self._cell_area = antenna, cell_area
        self._paths: dict[tuple[float, int, bool], ScanPath] = {}

    @staticmethod
    def suits(antenna: Antenna) -> bool:
        is_area = antenna.scan.listed is None and antenna.axis is None
        is_smooth = (
            not (antenna.hardware.phase_bits or antenna.hardware.delay_step)
            and antenna.hardware.phase != "element"
        )
        return (
            is_area
            and is_smooth
            and not antenna.taper.is_equal_power
            and min(antenna.scan.box_deg or [antenna.scan.cone_deg or 0]) > 0
        )

    def __call__(self, scorer: PartitionScorer, partitions: Ints, metric: Metric) -> RimResult:
        own, ratios = np.arange(len(partitions)), self._antenna.frequency_ratios
        beams, rows, fair, inner_db = map(
            np.array, zip(*(self._walk(scorer, partitions, metric, ratio) for ratio in ratios))
        )
        worst, weakest = (rows[..., n].argmax(axis=0) for n in (LEVEL_DB, GAIN_LOSS_DB))
        measured = np.hstack([rows[worst, own, :GAIN_LOSS_DB], rows[weakest, own, GAIN_LOSS_DB:]])
        is_usable = np.logical_and.reduce(fair)
        is_exact = is_usable & (inner_db.max(axis=0) < measured[:, LEVEL_DB])
        is_exact &= measured[:, LOBE_U] ** 2 + measured[:, LOBE_V] ** 2 < _AT_HORIZON
        return RimResult(
            np.stack([beams[worst, own, 0], beams[weakest, own, 1]], 1),
            measured,
            is_usable,
            is_exact,
        )

    def _walk(
        self, scorer: PartitionScorer, partitions: Ints, metric: Metric, ratio: float
    ) -> tuple[Floats, Floats, Bools, Floats]:
        """At one frequency: as `RimResult`, but lastly the most that the level may be inside."""
        hardware, own = self._antenna.hardware, np.arange(len(partitions))
        path = self._path(ratio, partitions, bool(metric.zones))
        found, spreads = scorer.follow(partitions, hardware, path.scans, ratio, path.tree, metric)
        found[np.isnan(found)], spreads = -np.inf, np.minimum(spreads, 1e30)
        worst, weakest = (found[..., n].argmax(axis=1) for n in (LEVEL_DB, GAIN_LOSS_DB))
        rows = np.hstack([found[own, worst, :GAIN_LOSS_DB], found[own, weakest, GAIN_LOSS_DB:]])
        beam_rows = path.beam_rows[np.array([worst, weakest]).T]
        inside = found[..., LEVEL_DB] + np.where(path.on_spokes, 0.0, path.doubts_db)
        inner_db = inside[:, ~path.on_edge].max(axis=1)
        swing = path.swing * spreads**0.5
        is_usable = (path.slack(spreads) < 3 * _MOST_SLACK) & (swing < _MOST_SWING)

        def measure(labels: Ints, scans: Floats, floor_db: float) -> Floats:
            rows = np.insert(scans, 2, ratio, 1)
            return scorer.measure(labels[None], hardware, rows, metric, None, floor_db)[0]

        if metric.zones:
            for n in np.flatnonzero(is_usable & path.on_edge[worst]):
                crossings = Crossings(path, found[n], partial(measure, partitions[n]))
                level_db, beam_rows[n, 0, :2], rows[n, :GAIN_LOSS_DB] = crossings.worst_on_edge(
                    metric.zones
                )
                inner_db[n] = max(inner_db[n], crossings.highest_on_spokes(level_db))
        return beam_rows, rows, is_usable, inner_db

    def _path(self, ratio: float, partitions: Ints, for_zones: bool) -> ScanPath:
        """The one with the fewest full searches that suits these subarrays, if they are compact."""
        spread = self._cell_area * partitions.shape[1] / partitions.max(axis=1).min() / 4
        for count in _SEARCHED:
            if (key := (ratio, count, for_zones)) not in self._paths:
                self._paths[key] = new_scan_path(self._antenna, *key)
            if self._paths[key].slack(spread) < _MOST_SLACK:
                break
        return self._paths[key]

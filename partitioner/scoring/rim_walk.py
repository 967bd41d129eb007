"""The worst beam of a region, where that lies on its edge: search a few scans, and follow lobes.

Subarrays steer worse the further the scan, so for plain weights the edge is nearly always worst.
A walk checks that as it goes, and says when it cannot vouch for its result.
"""

from typing import NamedTuple

import numpy as np

from beamcore.elements import CosineElement
from beamcore.fast.leads import Family
from beamcore.fast.partitions import GAIN_LOSS_DB, LEVEL_DB, LOBE_U, LOBE_V
from beamcore.fast.scorer import PartitionScorer, Target
from beamcore.types import Bools, Floats, Ints
from partitioner.model.antenna import Antenna

_SEARCHED = (8, 16, 32)  # scans along half of the edge that may be searched in full
_HALVINGS = 4
_MOST_SLACK = 0.25  # in ln power, between two of those
# Rings inside the region: share of its size, and scans in half a turn for each eight on the edge.
_INNER_RINGS = ((0.75, 3), (0.4, 1))
_INNER_SLACK = 0.2  # in ln power: what a scan on them must be below the edge's worst
_PROBED_SHARE, _PROBE_SLACK = 0.97, 0.02
# A lobe's ln power bends by the scan with the edge, the subarrays' phases and the element.
_BY_EDGE, _BY_PHASE, _BY_ELEMENT = 2.0, 2.0, 15.0
_MOST_SWING = 1.5  # radians, within a subarray; beyond it, lobes fall again toward the edge
_AT_HORIZON = 0.99**2


class Walked(NamedTuple):
    """For each partition."""

    cases: Floats  # (partitions, 2, 3): the beams of the worst level, and of the worst loss
    measured: Floats  # the scorer's columns: the former's level, and the latter's loss
    is_fair: Bools  # it is as good an estimate as the usual sample
    is_sure: Bools


class _Route(NamedTuple):
    scans: Floats
    family: Family
    on_edge: Bools


class RimWalk:
    def __init__(self, antenna: Antenna, cell_area: float) -> None:
        self._antenna, self._cell_area = antenna, cell_area
        self._reach = antenna.scan.reach(None)
        self._routes: dict[tuple[float, int], _Route] = {}

    @staticmethod
    def suits(antenna: Antenna) -> bool:
        is_area = antenna.scan.listed is None and antenna.axis is None
        is_smooth = not antenna.hardware.phase_bits and antenna.hardware.phase != "element"
        return (
            is_area and is_smooth and min(antenna.scan.box_deg or [antenna.scan.cone_deg or 0]) > 0
        )

    def __call__(self, scorer: PartitionScorer, partitions: Ints, target: Target) -> Walked:
        antenna, own = self._antenna, np.arange(len(partitions))
        # The mean square radius of a compact tile, to pick a route before the true one is known.
        spread = self._cell_area * partitions.shape[1] / partitions.max(axis=1).min() / 4
        parts, cases, inner, is_fair = [], [], [], np.ones(len(own), bool)
        for ratio in antenna.frequency_ratios:
            scans, family, on_edge = self._route(ratio, spread)
            found, spreads = scorer.follow(
                partitions, antenna.hardware, scans, ratio, family, target
            )
            found = np.nan_to_num(found, nan=-np.inf)
            worst, weakest = (found[..., n].argmax(axis=1) for n in (LEVEL_DB, GAIN_LOSS_DB))
            parts.append(
                np.hstack([found[own, worst, :GAIN_LOSS_DB], found[own, weakest, GAIN_LOSS_DB:]])
            )
            cases.append(np.insert(scans[np.column_stack([worst, weakest])], 2, ratio, axis=2))
            doubts = np.where(family.parents[:, 0] < 0, 10 / np.log(10) * _INNER_SLACK, 0.0)
            inner.append((found[..., LEVEL_DB] + doubts)[:, ~on_edge].max(axis=1))
            slack = (family.bending + family.bending_by_spread * spreads) * family.distances[0] ** 2
            swing = np.abs(antenna.hardware.slopes(scans, ratio)[1] @ (1, 1j)).max() * spreads**0.5
            is_fair &= (slack < 3 * _MOST_SLACK) & (swing < _MOST_SWING)
        rows, beams = np.array(parts), np.array(cases)
        worst, weakest = (rows[..., n].argmax(axis=0) for n in (LEVEL_DB, GAIN_LOSS_DB))
        measured = np.hstack([rows[worst, own, :GAIN_LOSS_DB], rows[weakest, own, GAIN_LOSS_DB:]])
        is_sure = is_fair.copy()
        is_sure &= np.max(inner, axis=0) < measured[:, LEVEL_DB]
        is_sure &= measured[:, LOBE_U] ** 2 + measured[:, LOBE_V] ** 2 < _AT_HORIZON
        return Walked(
            np.stack([beams[worst, own, 0], beams[weakest, own, 1]], 1), measured, is_fair, is_sure
        )

    def _route(self, ratio: float, spread: float) -> _Route:
        """The one with the fewest full searches that suits subarrays of this mean square radius."""
        for count in _SEARCHED:
            if (ratio, count) not in self._routes:
                self._routes[ratio, count] = self._new_route(ratio, count)
            family = self._routes[ratio, count].family
            if (family.bending + family.bending_by_spread * spread) * family.distances[
                0
            ] ** 2 < _MOST_SLACK:
                break
        return self._routes[ratio, count]

    def _new_route(self, ratio: float, count: int) -> _Route:
        antenna, scan, stride = self._antenna, self._antenna.scan, 1 << _HALVINGS
        sides = (1,) if antenna.opposite_scans_alike else (1, -1)

        def ring(share: float) -> Floats:
            whole = np.vstack([scan.rim(count * stride, side * share) for side in (1, -1)])
            return whole[: count * stride + 1] if len(sides) == 1 else whole

        edge = ring(1.0)
        places = np.arange(len(edge))
        # Coarsest first. A scan's parents are as far along the edge as its lowest set bit says.
        strides = (places | stride) & -(places | stride)
        order = np.argsort(-strides, kind="stable")
        rank, ends = np.argsort(order), (places[:, None] + strides[:, None] * [-1, 1]) % len(edge)
        distances = np.linalg.norm(edge[ends] - edge[:, None], axis=2).max(axis=1)
        parents = np.where(strides[:, None] < stride, rank[ends], -1)
        distances[strides == stride] = distances[strides == stride // 2].max()
        # A probe a little further in, behind each scan, shows a lobe that rises that way.
        probed = order[strides[order] >= 2]
        rings = [
            scan.rim(scans * count // 8, side * share)
            for share, scans in _INNER_RINGS
            for side in sides
        ]
        inner = np.vstack([*rings, scan.centre(None)])
        extra = len(probed) + len(inner)
        swing = float(np.ptp(antenna.hardware.slopes(np.eye(2), ratio)[1][:, 0]))
        element = antenna.element
        is_dark_at_horizon = isinstance(element, CosineElement) and element.exponent >= 0.5
        family = Family(
            np.vstack(
                [parents[order], rank[probed, None].repeat(2, 1), np.full((len(inner), 2), -1)]
            ),
            np.append(distances[order], np.zeros(extra)),
            _BY_EDGE / self._reach**2 + _BY_ELEMENT,
            float(_BY_PHASE * swing**2),
            (3 / self._reach + swing) * (0.3 if is_dark_at_horizon else 1.0),
            np.repeat([_PROBE_SLACK, _INNER_SLACK], [len(edge) + len(probed), len(inner)]),
        )
        scans = np.vstack([edge[order], ring(_PROBED_SHARE)[probed], inner])
        return _Route(scans, family, np.arange(len(scans)) < len(edge))

"""The scans that a walk may visit: a region's edge, spokes in from it, and a few inside."""

from typing import NamedTuple

import numpy as np

from beamcore.elements import CosineElement
from beamcore.fast.candidate_lobes import ScanTree
from beamcore.types import Bools, Floats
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


class ScanPath(NamedTuple):
    """A row for each scan: first those on the edge, coarsest first, then the spokes'."""

    scans: Floats
    tree: ScanTree
    on_edge: Bools
    on_spokes: Bools
    doubts_db: Floats  # how much higher a lobe may be near a scan inside
    steps: Floats  # (scans, 2, 2): to its two neighbours along the edge, or along its spoke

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
    tree = ScanTree(
        np.vstack([parents[order], outer[:, None].repeat(2, 1), np.full((len(inner), 2), -1)]),
        np.append(distances[order], np.zeros(len(scans) - len(edge))),
        *_bounds(antenna, ratio),
        slacks,
        scan.centre(None),
        float(_MOST_CANDIDATES * len(sides)) if for_zones else np.inf,
    )
    steps = np.vstack([along_edge, np.stack([outward, -outward], 1)])
    return ScanPath(scans, tree, part == 0, part == 1, 10 / np.log(10) * slacks, steps)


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

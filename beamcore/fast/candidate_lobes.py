"""Follow lobes from one scan to the scans around it.

A lobe keeps its offset from the main beam, and its level changes slowly with the scan. So only a
few scans of a region's edge are searched in full. Each scan between them takes up its parents'
candidate lobes, the lobes that could be the highest there, and is skipped if there are none. A lobe
outside a zone is a candidate too, while a scan nearby or further in could bring it or its flank
inside.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from beamcore.compile.jit import bundle, inline, step
from beamcore.fast.tables import Gain, Samples, Scratch, Sources
from beamcore.fast.zones import Zones, gap_to, holds
from beamcore.types import Floats, Ints

# Columns of a candidate: its offset from the main beam; its level over that and over its zone's
# limit; u² + v²; its zone; and 1 if it lies outside that.
_COLUMNS = 6
ACROSS, UP, _LEVEL, _SQUARE, ZONE, _OUTSIDE = range(_COLUMNS)
_MOST_CANDIDATES, _MOST_FOR_ZONES = 64, 256
_INWARD_SLACK = 0.02  # in ln power; a scan with one parent lies further in, where lobes are lower
_LEAST_DECAY = 1.5  # of ln power by the logarithm of the scan's size; it is 2 for small subarrays
# A lobe's flank passes a level only within so many of the main beam's standard deviations, and
# this many times as far again as the main beam's would.
_TOP_SIGMAS, _WIDEST = 1.5, 1.3


@bundle
class ScanTree(NamedTuple):
    """A row for each beam; or no rows, if the beams are unrelated."""

    parents: Ints  # (beams, 2): earlier beams, or −1 for one that is searched in full
    distances: Floats  # the furthest that a scan which it stands for is from it, or from a parent
    bending: float  # of a lobe's ln power by the scan, at most
    bending_by_spread: float  # and more for each unit of a subarray's mean square radius
    steepness: float  # its slope, where the horizon cuts a lobe off
    least_slack: Floats  # for each beam
    centre: Floats  # of the region
    most_candidates: float  # in all its beams, after which the walk is given up
    most_spread: float  # of the subarrays, beyond which it is not begun


@bundle
class CandidateLobes(NamedTuple):
    lobes: Floats  # (beams, most, _COLUMNS)
    counts: Ints


UNRELATED = ScanTree(
    np.zeros((0, 2), np.int64), np.zeros(0), 0.0, 0.0, 0.0, np.zeros(0), np.zeros(2), np.inf, np.inf
)


def new_candidates(beams: int, for_zones: bool = False) -> CandidateLobes:
    most = _MOST_FOR_ZONES if for_zones else _MOST_CANDIDATES
    return CandidateLobes(np.empty((beams, most, _COLUMNS), np.float32), np.zeros(beams, np.int64))


@inline
def take_turn(tree: ScanTree, search: Any, beam: int, scan: Floats, spread: float) -> None:
    """Note how much a lobe can gain between this beam's parents, or near it if it has none."""
    distance = tree.distances[beam]
    bending = tree.bending + tree.bending_by_spread * spread
    search.beam, search.reach = beam, distance
    search.slack = max(bending * distance**2, tree.least_slack[beam])
    search.rim_slack, search.rim_from = tree.steepness * distance, max(0.9 - 2 * distance, 0.0) ** 2
    search.is_inward = tree.parents[beam, 0] == tree.parents[beam, 1] >= 0
    search.scan_u, search.scan_v = scan[0], scan[1]
    search.out_u, search.out_v = scan[0] - tree.centre[0], scan[1] - tree.centre[1]


@inline
def rim_slack_at(search: Any, radius_squared: float) -> float:
    return search.rim_slack if radius_squared > search.rim_from else 0.0


@inline
def _flank_sigmas(excess: float) -> float:
    return _TOP_SIGMAS + _WIDEST * math.sqrt(2 * excess)


@step
def can_reach(
    zones: Zones | None, search: Any, zone: int, u: float, v: float, excess: float
) -> bool:
    """Whether a lobe here, this far above the level to pass, could still pass it in a zone."""
    if zones is None:
        return True
    gap = gap_to(zones, zone, u, v)
    if gap == 0:
        return True
    if search.is_inward:
        across, up = 0.1 * search.out_u, 0.1 * search.out_v
        if gap_to(zones, zone, u - across, v - up) > gap_to(zones, zone, u + across, v + up):
            return False  # it both falls and moves away
    share = (1 - math.exp(-excess / _LEAST_DECAY)) / 4  # of the way in, while it stays so high
    for n in range(1, 5):
        gap = min(
            gap, gap_to(zones, zone, u - n * share * search.out_u, v - n * share * search.out_v)
        )
    flank = _flank_sigmas(excess) * max(search.sigma_u, search.sigma_v)
    return gap < search.reach + flank + 0.01


@step
def is_kept(candidates: CandidateLobes, search: Any, across: float, up: float) -> bool:
    """Whether this beam already has the lobe at this offset."""
    lobes = candidates.lobes[search.beam]
    for n in range(candidates.counts[search.beam]):
        is_close = abs(lobes[n, ACROSS] - across) < 0.2 * search.sigma_u
        is_close &= abs(lobes[n, UP] - up) < 0.2 * search.sigma_v
        if is_close and lobes[n, ZONE] == search.zone:
            return True
    return False


@step
def keep_candidate(
    candidates: CandidateLobes, zones: Zones | None, search: Any, u: float, v: float, level: float
) -> None:
    lobes, count, lowest = candidates.lobes[search.beam], candidates.counts[search.beam], 0
    across, up, level = u - search.main_u, v - search.main_v, level - search.main - search.limit
    if is_kept(candidates, search, across, up):
        return
    if count < len(lobes):
        lowest, candidates.counts[search.beam] = count, count + 1
    else:
        for n in range(count):
            lowest = n if lobes[n, _LEVEL] < lobes[lowest, _LEVEL] else lowest
        search.lost = max(search.lost, min(lobes[lowest, _LEVEL], level) + search.slack)
        if lobes[lowest, _LEVEL] > level:
            return
    candidate = lobes[lowest]
    candidate[ACROSS] = across
    candidate[UP] = up
    candidate[_LEVEL] = level
    candidate[_SQUARE] = u * u + v * v
    candidate[ZONE], candidate[_OUTSIDE] = search.zone, not holds(zones, search.zone, u, v)


@inline
def is_alive(zones: Zones | None, search: Any, candidate: Floats, worst: float) -> bool:
    """Whether a parent's lobe could pass the worst level, which is relative to the main beam."""
    slack = _INWARD_SLACK if search.is_inward else search.slack
    excess = candidate[_LEVEL] + slack + rim_slack_at(search, candidate[_SQUARE]) - worst
    u, v = search.scan_u + candidate[ACROSS], search.scan_v + candidate[UP]
    return excess > 0 and can_reach(zones, search, int(candidate[ZONE]), u, v, excess)


@inline
def has_live_candidate(
    tree: ScanTree, candidates: CandidateLobes, zones: Zones | None, search: Any, worst: float
) -> bool:
    for parent in tree.parents[search.beam]:
        for n in range(candidates.counts[parent]):
            if is_alive(zones, search, candidates.lobes[parent, n], worst):
                return True
    return False


@inline
def _flank_excess(search: Any, candidate: Floats) -> float:
    """How far this beam's candidate is above the level to pass; 0 unless it is outside the zone."""
    if candidate[ZONE] != search.zone or not candidate[_OUTSIDE]:
        return 0.0
    return (
        candidate[_LEVEL]
        + search.main
        + search.limit
        - max(search.best, search.rival - search.slack)
    )


@inline
def sigmas_from_flanks(candidates: CandidateLobes, search: Any, u: float, v: float) -> float:
    """How far this is from where a lobe outside the zone might pass; negative within that."""
    least = 1e6
    for n in range(candidates.counts[search.beam]):
        candidate = candidates.lobes[search.beam, n]
        excess = _flank_excess(search, candidate)
        if excess > 0:
            across = (u - search.main_u - candidate[ACROSS]) / search.sigma_u
            up = (v - search.main_v - candidate[UP]) / search.sigma_v
            least = min(least, math.sqrt(across * across + up * up) - _flank_sigmas(excess))
    return least


@bundle
class BeamWorkspace(NamedTuple):
    sources: Sources  # or a Mixture
    gain: Gain
    samples: Samples
    work: Scratch
    search: Any
    candidates: CandidateLobes

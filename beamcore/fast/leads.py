"""Follow lobes from one scan to the scans around it.

A lobe keeps its offset from the main beam, and its level changes slowly with the scan. So only a
few scans of a region's edge are searched in full. Each scan between them takes up its parents'
leads, the lobes that could be the highest there, and is skipped if there are none. A lobe outside
a zone is a lead too, while a scan nearby or further in could bring it or its flank inside.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from beamcore.bundles import bundle
from beamcore.fast.zones import Zones, gap_to, holds
from beamcore.jit import inline, step
from beamcore.types import Floats, Ints

# Columns of a lead: its offset from the main beam; its level over that and over its zone's limit;
# u² + v²; its zone; and 1 if it lies outside that.
_COLUMNS = 6
ACROSS, UP, _LEVEL, _SQUARE, ZONE, _OUTSIDE = range(_COLUMNS)
_MOST_LEADS, _MOST_FOR_ZONES = 64, 256
_INWARD_SLACK = 0.02  # in ln power; a scan with one parent lies further in, where lobes are lower
_LEAST_DECAY = 1.5  # of ln power by the logarithm of the scan's size; it is 2 for small subarrays
# A lobe's flank passes a level only within so many of the main beam's standard deviations, and
# this many times as far again as the main beam's would.
_TOP_SIGMAS, _WIDEST = 1.5, 1.3


@bundle
class Family(NamedTuple):
    """A row for each beam; or no rows, if the beams are unrelated."""

    parents: Ints  # (beams, 2): earlier beams, or −1 for one that is searched in full
    distances: Floats  # the furthest that a scan which it stands for is from it, or from a parent
    bending: float  # of a lobe's ln power by the scan, at most
    bending_by_spread: float  # and more for each unit of a subarray's mean square radius
    steepness: float  # its slope, where the horizon cuts a lobe off
    least_slack: Floats  # for each beam
    centre: Floats  # of the region
    most_leads: float  # in all its beams, after which the walk is given up


@bundle
class Leads(NamedTuple):
    lobes: Floats  # (beams, most, _COLUMNS)
    counts: Ints


UNRELATED = Family(
    np.zeros((0, 2), np.int64), np.zeros(0), 0.0, 0.0, 0.0, np.zeros(0), np.zeros(2), np.inf
)


def new_leads(beams: int, for_zones: bool = False) -> Leads:
    most = _MOST_FOR_ZONES if for_zones else _MOST_LEADS
    return Leads(np.empty((beams, most, _COLUMNS), np.float32), np.zeros(beams, np.int64))


@inline
def take_turn(family: Family, hunt: Any, beam: int, scan: Floats, spread: float) -> None:
    """Note how much a lobe can gain between this beam's parents, or near it if it has none."""
    distance = family.distances[beam]
    bending = family.bending + family.bending_by_spread * spread
    hunt.beam, hunt.reach = beam, distance
    hunt.slack = max(bending * distance**2, family.least_slack[beam])
    hunt.rim_slack, hunt.rim_from = family.steepness * distance, max(0.9 - 2 * distance, 0.0) ** 2
    hunt.is_inward = family.parents[beam, 0] == family.parents[beam, 1] >= 0
    hunt.scan_u, hunt.scan_v = scan[0], scan[1]
    hunt.out_u, hunt.out_v = scan[0] - family.centre[0], scan[1] - family.centre[1]


@inline
def rim_slack_at(hunt: Any, radius_squared: float) -> float:
    return hunt.rim_slack if radius_squared > hunt.rim_from else 0.0


@inline
def _flank_sigmas(excess: float) -> float:
    return _TOP_SIGMAS + _WIDEST * math.sqrt(2 * excess)


@step
def can_reach(zones: Zones | None, hunt: Any, zone: int, u: float, v: float, excess: float) -> bool:
    """Whether a lobe here, this far above the level to pass, could still pass it in a zone."""
    if zones is None:
        return True
    gap = gap_to(zones, zone, u, v)
    if gap == 0:
        return True
    if hunt.is_inward:
        across, up = 0.1 * hunt.out_u, 0.1 * hunt.out_v
        if gap_to(zones, zone, u - across, v - up) > gap_to(zones, zone, u + across, v + up):
            return False  # it both falls and moves away
    share = (1 - math.exp(-excess / _LEAST_DECAY)) / 4  # of the way in, while it stays so high
    for n in range(1, 5):
        gap = min(gap, gap_to(zones, zone, u - n * share * hunt.out_u, v - n * share * hunt.out_v))
    flank = _flank_sigmas(excess) * max(hunt.sigma_u, hunt.sigma_v)
    return gap < hunt.reach + flank + 0.01


@step
def keep_lead(
    leads: Leads, zones: Zones | None, hunt: Any, u: float, v: float, level: float
) -> None:
    lobes, count, lowest = leads.lobes[hunt.beam], leads.counts[hunt.beam], 0
    across, up, level = u - hunt.main_u, v - hunt.main_v, level - hunt.main - hunt.limit
    for n in range(count):
        is_close = abs(lobes[n, ACROSS] - across) < 0.2 * hunt.sigma_u
        if is_close and abs(lobes[n, UP] - up) < 0.2 * hunt.sigma_v and lobes[n, ZONE] == hunt.zone:
            return
        lowest = n if lobes[n, _LEVEL] < lobes[lowest, _LEVEL] else lowest
    if count < len(lobes):
        lowest, leads.counts[hunt.beam] = count, count + 1
    else:
        hunt.lost = max(hunt.lost, min(lobes[lowest, _LEVEL], level) + hunt.slack)
        if lobes[lowest, _LEVEL] > level:
            return
    lead = lobes[lowest]
    lead[ACROSS], lead[UP], lead[_LEVEL], lead[_SQUARE] = across, up, level, u * u + v * v
    lead[ZONE], lead[_OUTSIDE] = hunt.zone, not holds(zones, hunt.zone, u, v)


@inline
def is_alive(zones: Zones | None, hunt: Any, lead: Floats, worst: float) -> bool:
    """Whether a parent's lobe could pass the worst level, which is relative to the main beam."""
    slack = _INWARD_SLACK if hunt.is_inward else hunt.slack
    excess = lead[_LEVEL] + slack + rim_slack_at(hunt, lead[_SQUARE]) - worst
    u, v = hunt.scan_u + lead[ACROSS], hunt.scan_v + lead[UP]
    return excess > 0 and can_reach(zones, hunt, int(lead[ZONE]), u, v, excess)


@inline
def has_live_lead(
    family: Family, leads: Leads, zones: Zones | None, hunt: Any, worst: float
) -> bool:
    for parent in family.parents[hunt.beam]:
        for n in range(leads.counts[parent]):
            if is_alive(zones, hunt, leads.lobes[parent, n], worst):
                return True
    return False


@inline
def _flank_excess(hunt: Any, lead: Floats) -> float:
    """How far this beam's lead is above the level to pass; 0 unless it is outside the zone."""
    if lead[ZONE] != hunt.zone or not lead[_OUTSIDE]:
        return 0.0
    return lead[_LEVEL] + hunt.main + hunt.limit - max(hunt.best, hunt.rival - hunt.slack)


@inline
def sigmas_from_flanks(leads: Leads, hunt: Any, u: float, v: float) -> float:
    """How far this is from where a lobe outside the zone might pass; negative within that."""
    least = 1e6
    for n in range(leads.counts[hunt.beam]):
        lead = leads.lobes[hunt.beam, n]
        excess = _flank_excess(hunt, lead)
        if excess > 0:
            across = (u - hunt.main_u - lead[ACROSS]) / hunt.sigma_u
            up = (v - hunt.main_v - lead[UP]) / hunt.sigma_v
            least = min(least, math.sqrt(across * across + up * up) - _flank_sigmas(excess))
    return least

"""Follow lobes from one scan to the scans around it.

A lobe keeps its offset from the main beam, and its level changes slowly with the scan. So only a
few scans of a region's edge are searched in full. Each scan between them takes up its parents'
leads, the lobes that could be the highest there, and is skipped if there are none.
"""

from typing import Any, NamedTuple

import numpy as np

from beamcore.bundles import bundle
from beamcore.jit import inline, step
from beamcore.types import Floats, Ints

MOST_LEADS = 64


@bundle
class Family(NamedTuple):
    """A row for each beam; or no rows, if the beams are unrelated."""

    parents: Ints  # (beams, 2): earlier beams, or −1 for one that is searched in full
    distances: Floats  # the furthest that a scan which it stands for is from it, or from a parent
    bending: float  # of a lobe's ln power by the scan, at most
    bending_by_spread: float  # and more for each unit of a subarray's mean square radius
    steepness: float  # its slope, where the horizon cuts a lobe off
    least_slack: Floats  # for each beam


@bundle
class Leads(NamedTuple):
    lobes: Floats  # (beams, MOST_LEADS, 4): offsets from the main beam, level over it, u² + v²
    counts: Ints


UNRELATED = Family(np.zeros((0, 2), np.int64), np.zeros(0), 0.0, 0.0, 0.0, np.zeros(0))


def new_leads(beams: int) -> Leads:
    return Leads(np.empty((beams, MOST_LEADS, 4), np.float32), np.zeros(beams, np.int64))


@inline
def set_slack(family: Family, hunt: Any, spread: float) -> None:
    """How much a lobe can gain between this beam's parents, or near it if it has none."""
    distance = family.distances[hunt.beam]
    bending = family.bending + family.bending_by_spread * spread
    hunt.slack = max(bending * distance**2, family.least_slack[hunt.beam])
    hunt.rim_slack, hunt.rim_from = family.steepness * distance, max(0.9 - 2 * distance, 0.0) ** 2


@inline
def slack_at(hunt: Any, radius_squared: float) -> float:
    return hunt.slack + (hunt.rim_slack if radius_squared > hunt.rim_from else 0.0)


@step
def keep_lead(leads: Leads, hunt: Any, u: float, v: float, level: float) -> None:
    lobes, count, lowest = leads.lobes[hunt.beam], leads.counts[hunt.beam], 0
    across, up = u - hunt.main_u, v - hunt.main_v
    for n in range(count):
        if abs(lobes[n, 0] - across) < 0.2 * hunt.sigma_u and (
            abs(lobes[n, 1] - up) < 0.2 * hunt.sigma_v
        ):
            return
        lowest = n if lobes[n, 2] < lobes[lowest, 2] else lowest
    if count < MOST_LEADS:
        lowest, leads.counts[hunt.beam] = count, count + 1
    elif lobes[lowest, 2] > level - hunt.main:
        return
    lobes[lowest, 0], lobes[lowest, 1] = across, up
    lobes[lowest, 2], lobes[lowest, 3] = level - hunt.main, u * u + v * v


@inline
def is_alive(leads: Leads, hunt: Any, beam: int, lead: int, worst: float) -> bool:
    """Whether a parent's lobe could pass the worst level, which is relative to the main beam."""
    return leads.lobes[beam, lead, 2] + slack_at(hunt, leads.lobes[beam, lead, 3]) > worst


@inline
def has_live_lead(family: Family, leads: Leads, hunt: Any, worst: float) -> bool:
    found = False
    for parent in family.parents[hunt.beam]:
        for lead in range(leads.counts[parent]):
            found |= is_alive(leads, hunt, parent, lead, worst)
    return found

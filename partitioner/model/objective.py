"""The [objective] table: what is ranked, and what is limited."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from beamcore.metrics import PSL, SAF, WEIGHTED_SAF, Metric
from beamcore.monopulse import Difference
from beamcore.weights import WeightSpec
from beamcore.zones import Zone
from partitioner.model.beam.antenna import Antenna
from partitioner.model.limits import EFFICIENCY, EIRP, LIMITS, NULL_DEPTH, Limit, Worst
from partitioner.model.parsing.section import Section
from partitioner.model.zones import read_limit_db

KEYS = ("rank_by", "difference_limit_db", *(limit.key for limit in LIMITS))


class RankingFigure(NamedTuple):
    """A sidelobe level that can rank designs."""

    key: str  # in `Score`, JSON and ranking.csv
    title: str
    metric: Metric  # of its pattern, without any zones


FIGURES = {
    "psl": RankingFigure("psl_db", "PSL", PSL),
    "saf": RankingFigure("saf_psl_db", "SAF PSL", SAF),
    "weighted-saf": RankingFigure("weighted_saf_psl_db", "Weighted SAF PSL", WEIGHTED_SAF),
    "zones": RankingFigure("zone_excess_db", "Zone excess", PSL),
}


@dataclass(frozen=True)
class Objective:
    rank_by: str = "psl"
    limits: tuple[Limit, ...] = ()
    zones: tuple[Zone, ...] = ()
    difference_limit_db: float = np.inf
    zone_names: tuple[str, ...] = field(default=(), repr=False)

    @property
    def ranked_zones(self) -> tuple[Zone, ...]:
        """Those that a search judges; none if it judges the whole visible region alike."""
        return self.zones if self.rank_by == "zones" else ()

    @property
    def difference_zones(self) -> tuple[Zone, ...]:
        """Those that bind the difference beams, their own limit among them."""
        own = (Zone(self.difference_limit_db),) * (self.difference_limit_db < np.inf)
        return own + tuple(zone for zone in self.zones if zone.binds_differences)

    def ranked_differences(self, antenna: Antenna) -> tuple[Difference, ...]:
        return antenna.differences if self.rank_by == "zones" and self.difference_zones else ()

    @property
    def strictest_db(self) -> float:
        """The level that a ranking figure of 0 dB stands for, where it is lowest."""
        if self.rank_by != "zones":
            return 0.0
        return min(self.difference_limit_db, *(zone.limit_db for zone in self.zones))

    @property
    def figure(self) -> RankingFigure:
        return FIGURES[self.rank_by]

    def bound(self, kind: Limit) -> float:
        """Infinite if the problem sets none."""
        unset = -np.inf if kind.is_floor else np.inf
        return next((limit.bound for limit in self.limits if limit.key == kind.key), unset)

    @property
    def keeps_taper_efficiency(self) -> bool:
        """Optimised weights do, unless a floor on the efficiency or the EIRP says otherwise."""
        return self.bound(EFFICIENCY) == self.bound(EIRP) == -np.inf

    def without(self, kind: Limit) -> "Objective":
        return replace(self, limits=tuple(one for one in self.limits if one.key != kind.key))

    def for_annealing(self, weight_spec: WeightSpec) -> "Objective":
        """Free weights meet the floors on efficiency and EIRP themselves."""
        return self.without(EFFICIENCY).without(EIRP) if weight_spec else self

    def excess_db(self, worst: Worst) -> float:
        """How far a design is past the limits; 0 or less if it is within them."""
        return max((limit.excess_db(worst) for limit in self.limits), default=-np.inf)

    def admits(self, worst: Worst) -> bool:
        return self.excess_db(worst) <= 0

    def broken_limits(self, worst: Worst) -> list[Limit]:
        return [limit for limit in self.limits if limit.excess_db(worst) > 0]

    def shortfall(self, nearest: Worst) -> tuple[str, str]:
        """What is wrong with the design that came nearest to the limits, and the fix."""
        broken = self.broken_limits(nearest)
        fault = " or ".join(limit.fault.format(limit.bound) for limit in broken)
        return fault, " and ".join(limit.advice(nearest) for limit in broken)

    def nearest(self, candidates: Iterable[Worst | None]) -> Worst | None:
        """Of the figures that break a limit, those that come nearest to keeping them all."""
        failing = (worst for worst in candidates if worst and not self.admits(worst))
        return min(failing, key=self.excess_db, default=None)


def read_objective(
    section: Section, antenna: Antenna, zones: dict[str, Zone], others: tuple[Limit, ...]
) -> Objective:
    """`others` are the limits that other tables set."""
    if EIRP.key in section and not antenna.amplifiers:
        raise section.error(
            EIRP.key, "needs a [transmit] table; add one with amplifiers and power_dbm"
        )
    limits = others + tuple(
        replace(limit, bound=section.number(limit.key, None, *limit.allowed))
        for limit in LIMITS
        if limit.key in section
    )
    for key in ("difference_limit_db", NULL_DEPTH.key):
        if key in section and not antenna.differences:
            raise section.error(key, 'needs difference beams; set beam.difference = "halves", say')
    difference_db = np.inf
    if "difference_limit_db" in section:
        difference_db = read_limit_db(section, "difference_limit_db")
        if not zones:
            section.warn(
                "difference_limit_db", "holds for the sum beam too, since it has no [[zones]]"
            )
            zones = {"everywhere": Zone(difference_db)}
    rank_by = section.choice("rank_by", FIGURES) if "rank_by" in section or not zones else "zones"
    if rank_by == "zones" and not zones:
        raise section.error("rank_by", "needs zones; add [[zones]] with a region and a limit_db")
    if zones and rank_by != "zones":
        section.warn("rank_by", f'is "{rank_by}", so the limits on sidelobes are only reported')
    return Objective(rank_by, limits, tuple(zones.values()), difference_db, tuple(zones))

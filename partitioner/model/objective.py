"""The [objective] table: what is ranked, and what is limited."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from beamcore.monopulse import Difference
from beamcore.zones import Zone
from partitioner.model.antenna import Antenna
from partitioner.model.section import Section
from partitioner.model.zones import read_limit_db

KEYS = ("rank_by", "max_gain_loss_db", "min_efficiency_db", "difference_limit_db")


class Figure(NamedTuple):
    """A sidelobe level that can rank designs."""

    key: str  # in `Score`, JSON and ranking.csv
    title: str
    at_centres: bool  # the sources are the subarrays' phase centres, and not the elements
    tapered: bool


FIGURES = {
    "psl": Figure("psl_db", "PSL", False, True),
    "saf": Figure("saf_psl_db", "SAF PSL", True, False),
    "weighted-saf": Figure("weighted_saf_psl_db", "Weighted SAF PSL", True, True),
    "zones": Figure("zone_excess_db", "Zone excess", False, True),
}


class Worst(NamedTuple):
    """A design's worst figures over its beams, in dB."""

    level_db: float  # of the ranking figure
    gain_loss_db: float
    efficiency_db: float  # NaN where a store of format 1 did not record it


@dataclass(frozen=True)
class Objective:
    rank_by: str = "psl"
    max_gain_loss_db: float = np.inf
    min_efficiency_db: float = -np.inf  # optimised weights then keep the taper's
    zones: tuple[Zone, ...] = ()
    difference_limit_db: float = np.inf
    zone_names: tuple[str, ...] = field(default=(), repr=False)

    @property
    def ranked_zones(self) -> tuple[Zone, ...]:
        """Those that a search judges; none if it judges the whole visible region alike."""
        return self.zones if self.rank_by == "zones" else ()

    def ranked_differences(self, antenna: Antenna) -> tuple[Difference, ...]:
        is_ranked = self.rank_by == "zones" and self.difference_limit_db < np.inf
        return antenna.differences if is_ranked else ()

    @property
    def strictest_db(self) -> float:
        """The level that a ranking figure of 0 dB stands for, where it is lowest."""
        if self.rank_by != "zones":
            return 0.0
        return min(self.difference_limit_db, *(zone.limit_db for zone in self.zones))

    @property
    def figure(self) -> Figure:
        return FIGURES[self.rank_by]

    @property
    def has_limits(self) -> bool:
        return bool(np.isfinite([self.max_gain_loss_db, self.min_efficiency_db]).any())

    def efficiency_floor_db(self, under_taper_db: float) -> float:
        """For optimised weights, on a partition that has this efficiency under the taper."""
        return self.min_efficiency_db if np.isfinite(self.min_efficiency_db) else under_taper_db

    def excess_db(self, worst: Worst) -> float:
        """How far a design is past the limits; 0 or less if it is within them."""
        return max(worst.gain_loss_db - self.max_gain_loss_db, self._efficiency_short_db(worst))

    def _efficiency_short_db(self, worst: Worst) -> float:
        return (
            self.min_efficiency_db - worst.efficiency_db
            if self.min_efficiency_db > -np.inf
            else -np.inf
        )

    def admits(self, worst: Worst) -> bool:
        return self.excess_db(worst) <= 0

    def broken_limits(self, worst: Worst) -> list[str]:
        broken = {
            f"max_gain_loss_db = {self.max_gain_loss_db:g}": worst.gain_loss_db
            > self.max_gain_loss_db,
            f"min_efficiency_db = {self.min_efficiency_db:g}": self._efficiency_short_db(worst) > 0,
        }
        return [text for text, is_broken in broken.items() if is_broken]

    def shortfall(self, nearest: Worst) -> tuple[str, str]:
        """What is wrong with the design that came nearest to the limits, and the fix."""
        if self._efficiency_short_db(nearest) >= self.excess_db(nearest):
            return (
                f"is less efficient than {self.min_efficiency_db:g} dB",
                f"lower objective.min_efficiency_db below {nearest.efficiency_db:.3f}",
            )
        return (
            f"loses more gain than {self.max_gain_loss_db:g} dB",
            f"raise objective.max_gain_loss_db above {nearest.gain_loss_db:.3f}",
        )

    def nearest(self, candidates: Any) -> Worst | None:
        """Of some figures, any of which may be None, those nearest to the limits."""
        return min(filter(None, candidates), key=self.excess_db, default=None)


def read_objective(section: Section, antenna: Antenna, zones: dict[str, Zone]) -> Objective:
    loss_db, floor_db, difference_db = np.inf, -np.inf, np.inf
    if "max_gain_loss_db" in section:
        loss_db = section.number("max_gain_loss_db", None, 0, 200)
    if "min_efficiency_db" in section:
        floor_db = section.number("min_efficiency_db", None, -200, 0)
    if "difference_limit_db" in section:
        difference_db = read_limit_db(section, "difference_limit_db")
        if not antenna.differences:
            raise section.error(
                "difference_limit_db", 'needs difference beams; set beam.difference = "halves", say'
            )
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
    return Objective(rank_by, loss_db, floor_db, tuple(zones.values()), difference_db, tuple(zones))

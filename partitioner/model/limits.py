"""The limits that a design must keep. This one table feeds the checks and the messages."""

import math
from dataclasses import dataclass
from typing import NamedTuple


class Worst(NamedTuple):
    """A design's worst figures over its beams, in dB."""

    level_db: float  # of the ranking figure
    gain_loss_db: float
    efficiency_db: float  # NaN where a store of format 1 did not record it
    null_depth_db: float = math.nan  # these are known only if they are limited
    eirp_dbw: float = math.nan
    longest_feed: float = math.nan  # in wavelengths


@dataclass(frozen=True)
class Limit:
    key: str
    figure: str  # a field of Worst
    is_floor: bool
    allowed: tuple[float, float]  # the values that the key may have
    fault: str  # what a design does that breaks it
    table: str = "objective"  # of the problem, that holds the key
    bound: float = math.nan

    def __str__(self) -> str:
        return f"{self.key} = {self.bound:g}"

    def excess_db(self, worst: Worst) -> float:
        """How far a design is past it; 0 or less if it is within it, or if that is not known."""
        value = getattr(worst, self.figure)
        return -math.inf if math.isnan(value) else (value - self.bound) * (-1) ** self.is_floor

    def advice(self, nearest: Worst) -> str:
        """A change that would admit the design that came nearest."""
        rounded, verb = (math.floor, "lower") if self.is_floor else (math.ceil, "raise")
        value = rounded(100 * getattr(nearest, self.figure) + (-1) ** self.is_floor) / 100
        return f"{verb} {self.table}.{self.key} to {value:.2f}"


GAIN_LOSS = Limit(
    "max_gain_loss_db", "gain_loss_db", False, (0, 200), "loses more gain than {:g} dB"
)
EFFICIENCY = Limit(
    "min_efficiency_db", "efficiency_db", True, (-200, 0), "is less efficient than {:g} dB"
)
NULL_DEPTH = Limit(
    "null_depth_limit_db",
    "null_depth_db",
    False,
    (-150, 0),
    "has a monopulse null shallower than {:g} dB",
)
EIRP = Limit("min_eirp_dbw", "eirp_dbw", True, (-200, 200), "has less EIRP than {:g} dBW")
FEED = Limit(
    "max_feed",
    "longest_feed",
    False,
    (0, 1e6),
    "has a feed longer than {:.3g} wavelengths",
    "chips",
)
LIMITS = (GAIN_LOSS, EFFICIENCY, NULL_DEPTH, EIRP)  # those of [objective]

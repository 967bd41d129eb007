"""What the batched annealer needs of a kind of subarray, and the prices of the count rules."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from beamcore.types import Floats, Ints
from partitioner.scoring.changes import ChangeLimit
from partitioner.search.batched.prices import Prices


class Batch(NamedTuple):
    """How one batch of moves is made."""

    temperature: float  # dB
    multipliers: Floats  # dB for each unit of each count rule's sum
    stiffness: float  # dB for each squared unit by which a sum is out
    most_accepted: int = 2**62
    sweeps: float = 1.0  # the most proposals, in passes over the whole partition


class Moves(Protocol):
    """A partition that changes in place."""

    labels: Ints  # for each element
    low: Ints  # the bounds on each count rule's sum
    high: Ints
    heat: float  # times the schedule's temperature; larger moves need more

    @property
    def sums(self) -> Ints: ...

    def load(self, labels: Ints, rng: Ints, start: ChangeLimit | None = None) -> None:
        """A `start` adds a rule on the number of its subarrays that are kept."""

    def make(self, prices: Prices, count: int, batch: Batch) -> int:
        """Returns the moves accepted. `count` is the number of subarrays."""

    def saved(self) -> Any: ...

    def restore(self, saved: Any) -> None: ...


def keeps_rules(moves: Moves) -> bool:
    return bool(((moves.low <= moves.sums) & (moves.sums <= moves.high)).all())


def held_bounds(moves: Moves, multipliers: Floats) -> tuple[Ints, Ints]:
    """A rule with a price binds, so its sum is held at that bound from both sides."""
    low, high = moves.low, moves.high
    return np.where(multipliers > 0, high, low), np.where(multipliers < 0, low, high)


def rule_cost_db(moves: Moves, batch: Batch) -> float:
    excesses = moves.sums - moves.sums.clip(*held_bounds(moves, batch.multipliers))
    return float(batch.multipliers @ moves.sums + batch.stiffness * (excesses @ excesses))


def adapted_multipliers(moves: Moves, multipliers: Floats, rate: float | Floats) -> Floats:
    """Each rises while its sum is too high, and returns to 0 while its rule is slack."""
    upper = np.maximum(multipliers + rate * (moves.sums - moves.high), 0)
    return upper + np.minimum(multipliers + rate * (moves.sums - moves.low), 0)

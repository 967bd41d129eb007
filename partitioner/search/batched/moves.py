"""What the batched annealer needs of a kind of subarray, and a quick grading by the same moves.

A subarray steers all its elements by one phase. The error scatters the power Σ w²·|r − ρ|² into the
sidelobes, which is least when the subarrays are compact, and small where the taper is strong.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from beamcore.feed import Taper
from beamcore.types import Floats, Ints
from partitioner.cover.sampling.randomness import in_proportion
from partitioner.model.geometry.aperture import Aperture
from partitioner.problem import Problem
from partitioner.scoring.labels import ChangeLimit
from partitioner.search.batched.prices import Prices, new_prices, set_gradient
from partitioner.search.wanted import frees_amplitudes, local_strengths

_SWING = 0.5  # radians across a typical subarray, within which the error is quadratic
_UNIT_VECTORS = np.eye(2)
# Of the steering's power along its weaker axis, over that along its stronger one.
_ALIKE = 0.8
_CENTRE_EXPONENT = 0.6  # of an element's weight, that gives its share of the proposals


class Batch(NamedTuple):
    """How one batch of moves is made."""

    temperature: float  # dB
    multipliers: Floats  # dB for each unit of each count rule's sum
    stiffness: float  # dB for each squared unit by which a sum is out
    most_accepted: int = 2**62
    sweeps: float = 1.0  # the most proposals, in passes over the whole partition
    centres: Ints | None = None  # the elements at which to propose moves, if not all


class Annealing(NamedTuple):
    """How to anneal with one kind of move. The values were fitted to many short runs."""

    heat: float  # times the schedule's temperature; larger moves need more
    tolerance: float  # temperatures, by which a batch may typically raise the cost
    most_scale: float  # of the curvature; beyond it, the check of the batch decides
    sweeps: float  # the most in a batch
    last_stiffness: float  # the least that the count rules have at the end of an anneal


class Moves(Protocol):
    """A partition that changes in place."""

    labels: Ints  # for each element
    low: Ints  # the bounds on each count rule's sum
    high: Ints
    annealing: Annealing

    @property
    def sums(self) -> Ints: ...

    def load(self, labels: Ints, rng: Ints, start: ChangeLimit | None = None) -> None:
        """A `start` adds a rule on the number of its subarrays that are kept."""

    def make(self, prices: Prices, count: int, batch: Batch) -> int:
        """Returns the moves accepted. `count` is the number of subarrays."""

    def saved(self) -> Any: ...

    def restore(self, saved: Any) -> None: ...


def keeps_rules(moves: Moves) -> bool:
    rows = zip(moves.low.tolist(), moves.sums.tolist(), moves.high.tolist())
    return all(low <= value <= high for low, value, high in rows)


def held_bounds(moves: Moves, multipliers: Floats) -> tuple[Ints, Ints]:
    """A rule with a price binds, so its sum is held at that bound from both sides."""
    low, high = moves.low, moves.high
    return np.where(multipliers > 0, high, low), np.where(multipliers < 0, low, high)


def rule_cost_db(moves: Moves, batch: Batch) -> float:
    """In plain floats, which are quicker for so few."""
    cost_db, columns = 0.0, (moves.low, moves.sums, moves.high, batch.multipliers)
    for low, value, high, multiplier in zip(*(one.tolist() for one in columns)):
        held = high if multiplier > 0 else low if multiplier < 0 else min(max(value, low), high)
        cost_db += multiplier * value + batch.stiffness * (value - held) ** 2
    return cost_db


def adapted_multipliers(moves: Moves, multipliers: Floats, rate: float | Floats) -> Floats:
    """Each rises while its sum is too high, and returns to 0 while its rule is slack."""
    upper = np.maximum(multipliers + rate * (moves.sums - moves.high), 0)
    return upper + np.minimum(multipliers + rate * (moves.sums - moves.low), 0)


def grading_weights(problem: Problem) -> Floats:
    """With equal power the sizes make the taper, so they are graded towards a gentle one."""
    weights, positions = problem.antenna.weights, problem.aperture.grid_positions
    if (strengths := local_strengths(problem)) is not None and frees_amplitudes(problem):
        weights = strengths
    elif problem.antenna.taper.is_equal_power:
        scaled = (positions - positions.mean(axis=0)) / np.maximum(np.ptp(positions, axis=0), 1e-9)
        weights = np.exp(-7 * (scaled**2).sum(axis=1))
    return weights / weights.max()


def likely_centres(problem: Problem, labels: Ints) -> Ints:
    """Elements to propose moves at, the strong ones more often: moves of the weak do little."""
    shares = np.maximum(grading_weights(problem), 0.02) ** _CENTRE_EXPONENT * (labels > 0)
    return in_proportion(shares, 4 * len(shares))


def steering_axes(problem: Problem, least_power: float = 1 / 16) -> Floats:
    """Two phase slopes that scatter as the beams' do. For a cone they are the unit vectors."""
    beams = problem.antenna.beam_rows()
    slopes = problem.antenna.hardware.slopes(beams[:, :2], beams[:, 2:])[1]
    powers, axes = np.linalg.eigh(slopes.T @ slopes)
    if powers[0] >= _ALIKE * powers[1]:
        return _UNIT_VECTORS
    powers = np.maximum(powers / powers[1], least_power)
    return (axes * np.sqrt(powers / np.sqrt(powers.prod()))).T


class ScatteredPower:
    """Prices in which the whole power that `count` graded subarrays scatter is about `count`."""

    def __init__(
        self, weights: Floats, aperture: Aperture, count: float, axes: Floats = _UNIT_VECTORS
    ) -> None:
        width = min(aperture.pitches) * np.sqrt(aperture.size / count)
        self.prices = new_prices(Taper(weights), aperture.positions, _SWING / width * axes)
        self._ideal = np.tile(weights, (2, 1)).astype(np.complex64)
        self._flat = np.zeros_like(self._ideal)
        self._curvatures = np.full(2, 6 * count / (_SWING**2 * len(weights) * weights.mean() ** 2))

    def make(self, moves: Moves, batch: Batch, scale: float = 1.0) -> int:
        count = set_gradient(
            self.prices, moves.labels, self._ideal, self._flat, scale * self._curvatures
        )
        return moves.make(self.prices, count, batch)

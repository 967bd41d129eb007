"""Grade a partition quickly, without its pattern: make its subarrays scatter the least power.

A subarray steers all its elements by one phase. The error scatters the power Σ w²·|r − ρ|² into the
sidelobes, which is least when the subarrays are compact, and small where the taper is strong.
"""

import numpy as np

from beamcore.feed import Taper
from beamcore.types import Floats
from partitioner.model.geometry.aperture import Aperture
from partitioner.model.specification import Specification
from partitioner.search.batched.moves import Batch, Moves
from partitioner.search.batched.prices import new_prices, set_gradient

_SWING = 0.5  # radians across a typical subarray, within which the error is quadratic


def grading_weights(spec: Specification) -> Floats:
    """With equal power the sizes make the taper, so they are graded towards a gentle one."""
    weights, positions = spec.weights, spec.aperture.grid_positions
    if spec.antenna.taper.is_equal_power:
        scaled = (positions - positions.mean(axis=0)) / np.maximum(np.ptp(positions, axis=0), 1e-9)
        weights = np.exp(-7 * (scaled**2).sum(axis=1))
    return weights / weights.max()


class ScatteredPower:
    """Prices in which the whole power that `count` graded subarrays scatter is about `count`."""

    def __init__(self, weights: Floats, aperture: Aperture, count: float) -> None:
        width = min(aperture.pitches) * np.sqrt(aperture.size / count)
        self.prices = new_prices(Taper(weights), aperture.positions, _SWING / width * np.eye(2))
        self._ideal = np.tile(weights, (2, 1)).astype(np.complex64)
        self._flat = np.zeros_like(self._ideal)
        self._curvatures = np.full(2, 6 * count / (_SWING**2 * len(weights) * weights.mean() ** 2))

    def make(self, moves: Moves, batch: Batch, scale: float = 1.0) -> int:
        count = set_gradient(
            self.prices, moves.labels, self._ideal, self._flat, scale * self._curvatures
        )
        return moves.make(self.prices, count, batch)

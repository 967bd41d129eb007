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
_UNIT_VECTORS = np.eye(2)
# Of the steering's power along its weaker axis, over that along its stronger one.
_ALIKE, _LEAST_POWER = 0.8, 1 / 16


def grading_weights(spec: Specification) -> Floats:
    """With equal power the sizes make the taper, so they are graded towards a gentle one."""
    weights, positions = spec.weights, spec.aperture.grid_positions
    if spec.antenna.taper.is_equal_power:
        scaled = (positions - positions.mean(axis=0)) / np.maximum(np.ptp(positions, axis=0), 1e-9)
        weights = np.exp(-7 * (scaled**2).sum(axis=1))
    return weights / weights.max()


def steering_axes(spec: Specification) -> Floats:
    """Two phase slopes that scatter as the beams' do. For a cone they are the unit vectors."""
    beams = spec.antenna.beam_rows()
    slopes = spec.antenna.hardware.slopes(beams[:, :2], beams[:, 2:])[1]
    powers, axes = np.linalg.eigh(slopes.T @ slopes)
    if powers[0] >= _ALIKE * powers[1]:
        return _UNIT_VECTORS
    powers = np.maximum(powers / powers[1], _LEAST_POWER)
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

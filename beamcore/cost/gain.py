"""Floors on the gain in the commanded direction, which is |F|² over a squared norm of the sources.

The norm of order 1 gives the gain loss, that of order 2 the efficiency, and the largest amplitude
the EIRP. An element's amplitude is `amplitudes[i] · gains[beam, owner[i]]`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from beamcore.array_factor import waves
from beamcore.cost.sampling import Sampling
from beamcore.types import DB, Complexes, Floats, Ints

PEAK_ORDER = 64  # of the smooth norm that stands for the largest amplitude


class Norm(NamedTuple):
    order: float
    of_subarrays: bool = False  # it is taken over their inputs, √Σ|c|², and not over the elements

    @property
    def smooth_order(self) -> float:
        return min(self.order, PEAK_ORDER)

    def of_each(self, owner: Ints, amplitudes: Floats, count: int) -> Floats:
        """Of each subarray alone."""
        order = 2 if self.of_subarrays else self.order
        if order < np.inf:
            return np.bincount(owner, amplitudes**order, count) ** (1 / order)
        largest = np.zeros(count)
        np.maximum.at(largest, owner, amplitudes)
        return largest

    def level_db(self, owner: Ints, amplitudes: Floats, gains: Floats) -> Floats:
        each = gains * self.of_each(owner, amplitudes, gains.shape[1])
        return 2 * DB * np.log(np.linalg.norm(each, self.order, axis=1))

    def smoothed(self, owner: Ints, amplitudes: Floats, gains: Floats) -> "SmoothNorm":
        order, scale = self.smooth_order, amplitudes.max()
        inner = 2 if self.of_subarrays else order
        slopes = (amplitudes / scale) ** (inner - 1) / scale
        sums = np.bincount(owner, slopes * amplitudes, gains.shape[1]) + 1e-300
        each = gains * sums ** (1 / inner)
        largest = each.max(axis=1, keepdims=True)
        shares = (each / largest) ** order
        whole = shares.sum(axis=1, keepdims=True)
        level_db = 2 * DB * np.log(scale * largest * whole ** (1 / order))[:, 0]
        return SmoothNorm(level_db, shares / whole, slopes / sums[owner])


class SmoothNorm(NamedTuple):
    level_db: Floats  # in each beam
    shares: Floats  # (beams, subarrays): the slope of its logarithm by that of each gain
    by_amplitudes: Floats  # the slope of the logarithm of each element's own subarray's norm


class GainFloor(NamedTuple):
    norm: Norm
    least_db: Floats  # of |F|²/‖c‖², in each beam


class GainFloors:
    """For the beams of a sampling, and sources that are moved to broadside."""

    def __init__(self, floors: Sequence[GainFloor], sampling: Sampling) -> None:
        self.floors, beams = floors, sampling.beam_rows
        # In LFOV, away from f_c, the beam is not where it was commanded.
        squints = 2 * np.pi * beams[:, :2] * beams[:, 2:] - sampling.slopes
        is_squinted = bool(floors) and np.abs(squints).max() > 1e-9
        self._squint = waves(squints, sampling.geometry.positions) if is_squinted else None

    def fields(self, sources: Complexes) -> Complexes:
        """In the commanded directions."""
        arriving = sources if self._squint is None else sources * self._squint
        return arriving.sum(axis=1).astype(complex) + 1e-20

    def excesses_db(self, fields: Complexes, norms_db: Sequence[Floats]) -> Floats:
        """How far each beam is below each floor, shape (floors, beams)."""
        needed_db = [floor.least_db + norm_db for floor, norm_db in zip(self.floors, norms_db)]
        return np.reshape(needed_db, (-1, len(fields))) - 2 * DB * np.log(np.abs(fields))

    def add_slopes(self, gradient: Complexes, fields: Complexes, pulls: Floats) -> None:
        """Add those of Σ pulls·excesses by the sources, with the norms held."""
        if pulls.any():
            slopes = (2 * DB * pulls.sum(axis=0) / fields).astype(np.complex64)[:, None]
            gradient -= slopes if self._squint is None else slopes * self._squint

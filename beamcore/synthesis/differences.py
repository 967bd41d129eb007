"""The difference beams' part in the cost of weight synthesis."""

from typing import Any, NamedTuple

import numpy as np

from beamcore.monopulse import Difference
from beamcore.synthesis.sampling import Sampling, Sidelobes, waves
from beamcore.types import Complexes, Floats, Ints


class Channel(NamedTuple):
    """A difference beam, sampled in the same cases as the sum beam."""

    difference: Difference
    sampling: Sampling
    strictness: float  # what its power counts for, beside the sum beam's


class DifferenceCost:
    """One evaluation. `members` is the sparse (L, N) matrix that sums over subarrays."""

    def __init__(
        self,
        channel: Channel,
        sidelobes: Sidelobes,
        members: Any,
        owner: Ints,
        amplitudes: Floats,
        sources: Complexes,
        squarings: int,
    ) -> None:
        difference = channel.difference
        self._members, self._owner, self._sources = members, owner, sources
        squares = members @ amplitudes**2
        factors = difference.factors(members @ (amplitudes * difference.wanted), squares)[owner]
        self._factors = factors.astype(np.float32)
        self._factors_by_amplitudes = (
            (difference.wanted - 2 * factors * amplitudes)
            / squares[owner]
            * (not difference.by_sign)
        )
        own = sources * self._factors
        levels, self._slopes = sidelobes(own, squarings)
        probes = waves(2 * np.pi * np.outer([1, -1], difference.split), difference.positions)
        peaks = (own @ probes.T).astype(complex)
        power = (np.abs(peaks) ** 2).sum(axis=1, keepdims=True) + 1e-30
        self._slopes -= (2 * peaks.conj() / power).astype(np.complex64) @ probes
        # Of each case's smooth maximum, over the mean of the two lobes beside the null.
        self.logs = np.log(2 * channel.strictness * levels[:, 1] / power[:, 0])

    def slopes(self, shares: Floats) -> tuple[Complexes, Floats]:
        """Of Σ shares·logs: by the sum beam's sources, and by amplitudes through the factors."""
        slopes = self._slopes * shares.astype(np.float32)[:, None]
        by_factors = self._members @ (slopes * self._sources).real.sum(axis=0)
        return slopes * self._factors, by_factors[self._owner] * self._factors_by_amplitudes

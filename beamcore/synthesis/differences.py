"""The difference beams' part in the cost of weight synthesis."""

from typing import Any, NamedTuple

import numpy as np

from beamcore.monopulse import Difference
from beamcore.synthesis.sampling import Sampling, Sidelobes, waves
from beamcore.types import Complexes, Floats, Ints

_NULL_STIFFNESS = 0.3  # dB of cost for a null whose field is twice what is allowed


class Channel(NamedTuple):
    """A difference beam, sampled in the same beams as the sum beam if its sidelobes are limited."""

    difference: Difference
    sampling: Sampling | None


class DifferenceCost:
    """One evaluation. `members` is the sparse (L, N) matrix that sums over subarrays."""

    def __init__(
        self,
        channel: Channel,
        sidelobes: Sidelobes | None,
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
        probes = waves(2 * np.pi * np.outer([1, -1], difference.split), difference.positions)
        self._find_nulls(own, probes, difference)
        # Of each beam's smooth maximum, over the mean of the two lobes beside the null.
        self.logs, self._slopes = np.full(len(own), -np.inf), np.zeros_like(own)
        if sidelobes:
            levels, self._slopes = sidelobes(own, squarings)
            peaks = (own @ probes.T).astype(complex)
            power = (np.abs(peaks) ** 2).sum(axis=1, keepdims=True) + 1e-30
            self._slopes -= (2 * peaks.conj() / power).astype(np.complex64) @ probes
            self.logs = np.log(2 * levels[:, 1] / power[:, 0])

    def _find_nulls(self, own: Complexes, probes: Complexes, difference: Difference) -> None:
        """Near its null the field is a + b·t, of which no real t removes |b|·Im(a/b)."""
        places = difference.positions[:, difference.axis]
        self._ramp = 1j * (places - places.mean()).astype(np.float32)
        scale = abs(difference.perfect @ self._ramp / (difference.perfect @ probes[0]))
        gradients = (own @ self._ramp).astype(complex) + 1e-20
        self._offsets = own.sum(axis=1, dtype=complex) / gradients
        self._null_fields, self._by_offsets = scale * self._offsets.imag, -1j * scale / gradients

    def slopes(self, shares: Floats, null_depth_db: float) -> tuple[float, Any, Floats]:
        """The penalty on shallow nulls, and the slopes of that plus Σ shares·logs.

        Those are by the sum beam's sources, and by the amplitudes through the factors.
        """
        slopes = self._slopes * shares.astype(np.float32)[:, None]
        allowed = 10 ** (null_depth_db / 20)
        past = np.maximum(np.abs(self._null_fields) / allowed - 1, 0)
        if past.any():
            pulls = 2 * _NULL_STIFFNESS * past * np.sign(self._null_fields) / allowed
            slopes += (pulls * self._by_offsets)[:, None] * (
                1 - np.outer(self._offsets, self._ramp)
            )
        by_factors = self._members @ (slopes * self._sources).real.sum(axis=0)
        by_amplitudes = by_factors[self._owner] * self._factors_by_amplitudes
        return _NULL_STIFFNESS * float(past @ past), slopes * self._factors, by_amplitudes

"""The one cost: a smooth maximum of the sidelobes of any complex sources, with its gradient.

It knows nothing of tiles or weights. docs/architecture.md has the formulas.
"""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from beamcore.array_factor import waves
from beamcore.cost.kernel import new_buffers, soft_peaks
from beamcore.cost.sampling import Mapper, Sampling
from beamcore.lobes import MainLobe
from beamcore.monopulse import Difference, TwinLobes
from beamcore.types import DB, Complexes, Floats


class Channel(NamedTuple):
    """A difference beam, sampled in the same beams as the sum beam if its sidelobes are limited."""

    difference: Difference
    sampling: Sampling | None


class Sidelobes:
    """Work arrays for the smooth maximum of each beam, in `parts` that `mapper` may run at once."""

    def __init__(
        self,
        sampling: Sampling,
        main_lobe: MainLobe | TwinLobes,
        parts: int = 1,
        mapper: Mapper = map,
        sources: Complexes | None = None,
    ) -> None:
        """The main lobe's outline lies about the true peaks of `sources`, if they are given."""
        self._to_peaks: Complexes | None = None
        if sources is not None and sampling.outline_gains.any():
            self._to_peaks = sampling.to_true_peaks(sources)
        self.sampling = sampling
        self.gains = sampling.gains_outside(main_lobe)
        self.outline_gains = sampling.outline_gains.copy()
        self._mapper = mapper
        edges = np.unique(np.linspace(0, len(self.gains), parts + 1).astype(int))
        self._parts = [
            (slice(*pair), new_buffers(sampling.plan)) for pair in itertools.pairwise(edges)
        ]

    def __call__(self, sources: Complexes, log2_q: int) -> tuple[Floats, Complexes]:
        """As `soft_peaks`, for sources (beams, N) whose beams have been moved to broadside."""
        sampling, at_sites = self.sampling, self.sampling.at_sites(sources)
        levels, slopes = np.empty((len(sources), 3)), np.zeros_like(at_sites)
        outline: Complexes = np.empty((len(sources), 0), np.complex64)
        if self._to_peaks is not None:
            outline = (sources * self._to_peaks) @ sampling.outline_waves.T

        def run(part: Any) -> None:
            some, buffers = part
            sampled = (at_sites[some], sampling.stagger_waves[some], self.gains[some])
            probed = (outline[some], self.outline_gains[some])
            soft_peaks(
                sampling.plan, buffers, *sampled, *probed, log2_q, levels[some], slopes[some]
            )

        list(self._mapper(run, self._parts))
        slopes = sampling.at_elements(slopes)
        if self._to_peaks is not None:
            slopes += outline @ sampling.outline_waves * self._to_peaks
        return levels, slopes


class Evaluation(NamedTuple):
    """A change δ in a source changes the cost by about Re(gradient·δ) + curvature·|δ|²."""

    cost_db: float
    peak_db: float
    gradient: Complexes  # shaped as the sources
    curvatures: Floats  # for each of their rows


class Cost:
    """Work arrays for one thread, or for the `threads` that share its beams.

    Sources have a row for each beam, moved to broadside. The same rows follow for each of the
    `channels` whose sidelobes count. The outline lies about the peaks of `shaped`, if given.
    """

    def __init__(
        self,
        sampling: Sampling,
        main_lobe: MainLobe | TwinLobes,
        channels: Sequence[Channel] = (),
        shaped: Complexes | None = None,
        threads: tuple[int, Mapper] = (1, map),
    ) -> None:
        self.of_sum = Sidelobes(sampling, main_lobe, *threads, shaped)
        # Each channel's sidelobes, and the waves that give the peaks that they are relative to.
        self._channels = [
            (self.of_sum, np.ones((1, len(sampling.geometry.grid_positions)), np.complex64))
        ]
        self._channels += [
            (Sidelobes(own, own.geometry.main_lobe, *threads), twin_waves(difference))
            for difference, own in channels
            if own
        ]

    def __call__(self, sources: Complexes, log2_q: int) -> Evaluation:
        parts = zip(self._channels, sources.reshape(len(self._channels), -1, sources.shape[1]))
        found = [_relative(*channel, own, log2_q) for channel, own in parts]
        levels, gradient = found[0] if len(found) == 1 else map(np.concatenate, zip(*found))
        logs = (1 << log2_q) * np.log(levels[:, 1])
        shares = np.exp(logs - logs.max())
        cost_db = DB * (logs.max() + np.log(shares.sum())) / (1 << log2_q)
        shares *= DB / shares.sum()
        gradient.view(np.float32)[:] *= shares.astype(np.float32)[:, None]
        peak_db = DB * np.log(levels[:, 0].max())
        return Evaluation(float(cost_db), float(peak_db), gradient, shares * levels[:, 2])


def twin_waves(difference: Difference) -> Complexes:
    """They give the fields of the two lobes beside a difference beam's null."""
    return waves(2 * np.pi * np.outer([1, -1], difference.split), difference.positions)


def _relative(
    sidelobes: Sidelobes, to_peaks: Complexes, sources: Complexes, log2_q: int
) -> tuple[Floats, Complexes]:
    levels, slopes = sidelobes(sources, log2_q)
    peaks = (sources @ to_peaks.T).astype(complex)
    power = (np.abs(peaks) ** 2).sum(axis=1, keepdims=True) + 1e-30
    levels[:, :2] *= len(to_peaks) / power
    pulls = (2 * peaks.conj() / power).astype(np.complex64)
    slopes -= pulls if len(to_peaks) == 1 else pulls @ to_peaks
    return levels, slopes

"""The cost of a whole partition's sources, and its gradient, from FFTs of every beam."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from beamcore.main_lobe import MainLobe
from beamcore.synthesis.cost import DB
from beamcore.synthesis.differences import Channel
from beamcore.synthesis.sampling import Sampling, Sidelobes, waves
from beamcore.types import Complexes, Floats, Ints
from partitioner.model.limits import EFFICIENCY, EIRP, GAIN_LOSS
from partitioner.model.objective import Objective
from partitioner.model.specification import Specification

_UNSEEN_DB = 0.02  # by which the EIRP may be lower between the sampled beams
_LIMIT_SOFTNESS_DB = 0.03  # beams this near to the worst share in a limit's gradient


class Evaluation(NamedTuple):
    """A change δ in a source changes the cost by about Re(gradient·δ) + curvature·|δ|².

    That includes the limits' excesses, times their multipliers.
    """

    sources: Complexes  # (beams, N)
    cost_db: float  # a smooth maximum of the sidelobes
    peak_db: float
    excesses_db: Floats  # past each limit
    gradient: Complexes
    curvatures: Floats


class PatternCost:
    """`channels` are the difference beams whose sidelobes count."""

    def __init__(
        self,
        spec: Specification,
        sampling: Sampling,
        channels: Sequence[Channel],
        sources: Complexes,
    ) -> None:
        geometry, beams = sampling.geometry, sampling.beam_rows
        self._count, outline = len(beams), geometry.main_lobe
        shaped = sources[: len(beams)] if geometry.counts_shoulders else None
        if shaped is not None and isinstance(outline, MainLobe):
            outline = sampling.own_main_lobe(shaped, outline)
        # Each channel's sidelobes, and the waves that give the peaks that they are relative to.
        self._channels = [
            (
                Sidelobes(sampling, outline, sources=shaped),
                np.ones((1, spec.aperture.size), np.complex64),
            )
        ]
        for difference, own in channels:
            assert own
            peaks = waves(2 * np.pi * np.outer([1, -1], difference.split), difference.positions)
            self._channels.append((Sidelobes(own, own.geometry.main_lobe), peaks))
        self._floors = field_floors(spec.objective.for_annealing(spec.weight_spec), spec, beams)
        squints = 2 * np.pi * beams[:, :2] * beams[:, 2:] - sampling.slopes
        self._to_commanded = waves(squints, geometry.positions) if self._floors else np.zeros(0)

    @property
    def limit_count(self) -> int:
        return len(self._floors)

    def __call__(
        self, sources: Complexes, labels: Ints, squarings: int, multipliers: Floats
    ) -> Evaluation:
        parts = zip(self._channels, np.split(sources, len(self._channels)))
        found = [self._of_channel(*channel, own, squarings) for channel, own in parts]
        levels, gradient = found[0] if len(found) == 1 else map(np.concatenate, zip(*found))
        logs = (1 << squarings) * np.log(levels[:, 1])
        shares = np.exp(logs - logs.max())
        cost_db = DB * (logs.max() + np.log(shares.sum())) / (1 << squarings)
        shares *= DB / shares.sum()
        gradient *= shares.astype(np.float32)[:, None]
        excesses_db = self._limits(sources[: self._count], labels, multipliers, gradient)
        return Evaluation(
            sources,
            float(cost_db),
            float(DB * np.log(levels[:, 0].max())),
            excesses_db,
            gradient,
            shares * levels[:, 2],
        )

    @staticmethod
    def _of_channel(
        sidelobes: Sidelobes, to_peaks: Complexes, sources: Complexes, squarings: int
    ) -> tuple[Floats, Complexes]:
        levels, slopes = sidelobes(sources, squarings)
        peaks = (sources @ to_peaks.T).astype(complex)
        power = (np.abs(peaks) ** 2).sum(axis=1, keepdims=True) + 1e-30
        levels[:, :2] *= len(to_peaks) / power
        pulls = (2 * peaks.conj() / power).astype(np.complex64)
        slopes -= pulls if len(to_peaks) == 1 else pulls @ to_peaks
        return levels, slopes

    def _limits(
        self, sources: Complexes, labels: Ints, multipliers: Floats, gradient: Complexes
    ) -> Floats:
        """Each limit is a floor on the field in the commanded direction. Adds to the gradient."""
        if not self._floors:
            return np.zeros(0)
        reached = np.einsum("bi,bi->b", sources, self._to_commanded).astype(complex) + 1e-20
        amplitudes = np.abs(sources[0]).astype(float)
        floors = np.array([floor(amplitudes, labels) for floor in self._floors])
        excesses_db = DB * np.log(floors / np.abs(reached) ** 2)
        if multipliers.any():
            shares = np.exp(
                (excesses_db - excesses_db.max(axis=1, keepdims=True)) / _LIMIT_SOFTNESS_DB
            )
            pulls = 2 * DB * (multipliers / shares.sum(axis=1)) @ shares / reached
            gradient[: self._count] -= pulls.astype(np.complex64)[:, None] * self._to_commanded
        return excesses_db.max(axis=1)


def field_floors(
    objective: Objective, spec: Specification, beams: Floats
) -> list[Callable[[Floats, Ints], Floats]]:
    """For each limit that has one, the least |F|² in each beam, given the amplitudes and labels."""
    each, floors = np.ones(len(beams)), list[Callable[[Floats, Ints], Floats]]()
    if (loss_db := objective.bound(GAIN_LOSS)) < np.inf:
        floors.append(lambda w, _: each * w.sum() ** 2 * 10 ** (-loss_db / 10))
    if (efficiency_db := objective.bound(EFFICIENCY)) > -np.inf:
        floors.append(lambda w, _: each * len(w) * (w @ w) * 10 ** (efficiency_db / 10))
    if (least_dbw := objective.bound(EIRP)) > -np.inf and (amplifiers := spec.antenna.amplifiers):
        needed = 10 ** ((least_dbw + _UNSEEN_DB - spec.antenna.eirp_scales_dbw(beams)) / 10)
        floors.append(lambda w, labels: needed * amplifiers.powers(w, labels).max())
    return floors

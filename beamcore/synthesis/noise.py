"""Leave room for the rounding of the subarrays' settings, where no table holds them.

Over a region, each direction rounds differently, so some direction adds the rounding error to any
given lobe. That error has the subarrays' own mean pattern, and is weak where they are.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy import sparse

from beamcore.steering import Beam
from beamcore.synthesis.sampling import Sampling, Sidelobes
from beamcore.synthesis.unknowns import DB_A_NEPER
from beamcore.types import Complexes, Floats, Ints
from beamcore.weights import WeightSpec

DEVIATIONS = 4.0  # that the worst lobe of the worst direction has to bear
_MOST_SHARE = 0.6  # of the level, that is left for the error
_MOST_PAIRS = 5e6


def delay_error(hardware: Beam, frequency_ratios: Sequence[float]) -> float:
    """The root mean square of the phase that a rounded delay leaves at the band's edge."""
    offset = max(abs(ratio - 1) for ratio in frequency_ratios)
    return float(2 * np.pi * hardware.delay_step * offset / np.sqrt(12))


def rounding_error(hardware: Beam, weight_spec: WeightSpec) -> float:
    """The root mean square of a subarray's relative error."""
    bits = hardware.subarray_bits if hardware.phase != "element" else None
    phase = 2 * np.pi / 2**bits if bits else 0.0
    gain = weight_spec.step_db / DB_A_NEPER * (weight_spec.per_beam == "complex")
    return float(np.hypot(phase, gain) / np.sqrt(12))


def leave_room(
    sidelobes: Sidelobes, sources: Complexes, labels: Ints, error_over_level: float
) -> None:
    """Raise each sample's gain, and the outline's, by the error's share of the level there."""
    if (np.bincount(labels)[1:] ** 2).sum() > _MOST_PAIRS:
        return
    sampling = sidelobes.sampling
    lags, correlation = _correlation(sampling, np.abs(sources).mean(axis=0), labels)
    centres = sampling.subarray_slopes @ sampling.geometry.turn.T
    scales = DEVIATIONS * error_over_level / np.abs(sources.sum(axis=1))

    def phasors(axes: Iterable[Floats], centre: Floats) -> Iterator[Complexes]:
        for offsets, slope, lag in zip(axes, centre, lags):
            yield np.exp(1j * np.outer(2 * np.pi * offsets + slope, lag))

    def raise_gains(gains: Floats, power: Complexes, scale: float) -> None:
        share = scale * np.sqrt(gains * np.maximum(power.real, 0) / 2)
        gains /= (1 - np.minimum(share, _MOST_SHARE)) ** 2

    for beam, (centre, scale) in enumerate(zip(centres, scales)):
        across, up = phasors(sampling.offsets, centre)
        raise_gains(sidelobes.gains[beam, ..., : len(up)], across @ correlation @ up.T, scale)
        across, up = phasors(sampling.outline.T, centre)
        raise_gains(sidelobes.outline_gains[beam], (across @ correlation * up).sum(axis=1), scale)


def _correlation(
    sampling: Sampling, amplitudes: Floats, labels: Ints
) -> tuple[list[Floats], Floats]:
    """The sum of each subarray's autocorrelation, and its lags along each axis."""
    members = sparse.csr_array((amplitudes * (labels > 0), (labels, np.arange(len(labels)))))
    members.eliminate_zeros()
    pairs, pitches = (members.T @ members).tocoo(), sampling.grid.pitches
    apart = sampling.geometry.upright[pairs.row] - sampling.geometry.upright[pairs.col]
    steps = np.rint(apart / np.where(pitches > 0, pitches, np.inf)).astype(int)
    reach = np.abs(steps).max(axis=0)
    correlation = np.zeros(2 * reach + 1)
    np.add.at(correlation, tuple((steps + reach).T), pairs.data)
    return [np.arange(-n, n + 1) * pitch for n, pitch in zip(reach, pitches)], correlation

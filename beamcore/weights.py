"""What the hardware lets an optimiser choose, and what it chose."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from beamcore.trims import Trims, nearest_steps
from beamcore.types import Floats, Ints

FIXED = ("taper", "elements", "subarrays", "parts")
PER_BEAM = ("none", "phase", "complex")


@dataclass(frozen=True)
class WeightSpec:
    fixed: str = "taper"
    per_beam: str = "none"
    range_db: float = 30.0
    step_db: float = 0.0  # 0 where amplitudes are continuous
    # Every tile has the same equal-split feed, so an attenuator sets its whole amplitude.
    has_identical_tiles: bool = False

    @property
    def binds_whole_amplitude(self) -> bool:
        """Whether the range and the step hold for the taper's share too."""
        if self.fixed == "parts":
            return self.per_beam != "complex"
        is_attenuated = self.fixed == "subarrays" or self.per_beam == "complex"
        return self.has_identical_tiles and is_attenuated and self.fixed != "elements"

    @property
    def replaces_taper(self) -> bool:
        """Whether the hardware may be unable to give the stated taper."""
        return self.fixed in ("elements", "parts") or self.binds_whole_amplitude

    def __bool__(self) -> bool:
        return (self.fixed, self.per_beam) != ("taper", "none")


class Weights(NamedTuple):
    amplitudes: Floats  # for each element, in every beam; 0 for an unused one
    trims: Trims | None = None


def subarray_amplitudes(labels: Ints, amplitudes: Floats) -> Floats:
    """What drives each subarray's lossless feed: the root mean square of its elements'."""
    return np.sqrt(np.bincount(labels, amplitudes**2)[1:] / np.bincount(labels)[1:])


def as_built(weight_spec: WeightSpec, labels: Ints, weights: Weights) -> Weights:
    """For identical tiles, the nearest weights that the attenuators can give."""
    if not weight_spec.binds_whole_amplitude:
        return weights
    means = subarray_amplitudes(labels, weights.amplitudes)
    fixed_db = 20 * np.log10(means / means.max())
    steps = {"range_db": weight_spec.range_db, "step_db": weight_spec.step_db}
    if weights.trims and weight_spec.per_beam == "complex":
        return weights._replace(trims=replace(weights.trims, fixed_db=fixed_db, **steps))  # type: ignore[arg-type]
    change_db = nearest_steps(fixed_db, **steps) - fixed_db
    if np.abs(change_db).max() < 1e-6:
        return weights
    return weights._replace(
        amplitudes=weights.amplitudes * 10 ** (np.append(0, change_db) / 20)[labels]
    )

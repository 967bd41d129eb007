"""Phase centres, and the phases that steer a beam."""

from dataclasses import dataclass

import numpy as np

from beamcore.types import BeamError, Complexes, Floats, Membership

MODES = ("lfov", "wbws", "msb")
PHASE_METHODS = ("gspc", "ideal", "geometric", "element")


@dataclass(frozen=True)
class Beam:
    """One commanded direction (u, v) at one frequency, and the hardware that steers to it."""

    u: float = 0.0
    v: float = 0.0
    mode: str = "lfov"
    frequency_ratio: float = 1.0
    phase: str = "gspc"
    phase_bits: int | None = None
    element_scan: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        for u, v in ((self.u, self.v), self.element_scan):
            if not u * u + v * v <= 1 + 1e-9:
                raise BeamError(f"({u}, {v}) is outside the visible region; keep u² + v² ≤ 1")
        if self.mode not in MODES:
            raise BeamError(f"unknown mode {self.mode!r}; use one of {', '.join(MODES)}")
        if self.phase not in PHASE_METHODS:
            raise BeamError(f"unknown phase {self.phase!r}; use one of {', '.join(PHASE_METHODS)}")
        if not 0 < self.frequency_ratio < np.inf:
            raise BeamError(f"frequency_ratio is {self.frequency_ratio}; it must be above 0")
        if self.phase_bits is not None and self.phase_bits < 1:
            raise BeamError(f"phase_bits is {self.phase_bits}; it must be 1 or more")

    @property
    def wavevector(self) -> Floats:
        """k of the commanded direction at the working frequency, in radians a wavelength."""
        return 2 * np.pi * self.frequency_ratio * np.array([self.u, self.v])

    @property
    def element_slope(self) -> Floats:
        """The phase gradient that the element phase shifters apply."""
        aim = {"lfov": (0.0, 0.0), "wbws": (self.u, self.v), "msb": self.element_scan}[self.mode]
        return 2 * np.pi * np.array(aim)

    @property
    def subarray_slope(self) -> Floats:
        """The phase gradient across the subarrays' phase centres."""
        if self.mode == "lfov":
            return self.wavevector / self.frequency_ratio
        return self.wavevector - self.element_slope

    @property
    def subarray_bits(self) -> int | None:
        """Only LFOV has phase shifters behind subarrays. Delays and digital weights are exact."""
        return self.phase_bits if self.mode == "lfov" else None


def quantise(phases: Floats, bits: int | None) -> Floats:
    """Round phases in radians to the nearest state of a phase shifter."""
    if bits is None:
        return phases
    # Rounding first sends phases that lie exactly between two states the same way on every path.
    states = np.round(phases * (2**bits / (2 * np.pi)), 9)
    return np.rint(states) * (2 * np.pi / 2**bits)


def phase_centres(positions: Floats, weights: Floats, t0: Membership) -> Floats:
    """Weighted centroid of each subarray (the GSPC), shape (L, 2), in wavelengths."""
    sums = t0.T @ weights
    faulty = np.flatnonzero(~(np.abs(sums) > 1e-12 * (t0.T @ np.abs(weights))))
    if len(faulty):
        raise BeamError(
            f"the weights of subarray {faulty[0] + 1} sum to zero or are not numbers, so it has "
            "no phase centre; give it a non-zero total weight"
        )
    return t0.T @ (weights[:, None] * positions) / sums[:, None]


def element_phases(positions: Floats, beam: Beam) -> Floats:
    """φ of each element, in radians. With `phase="element"` it carries all the steering."""
    shifters = quantise(positions @ beam.element_slope, beam.phase_bits)
    if beam.phase != "element":
        return shifters
    return shifters + quantise(positions @ beam.subarray_slope, beam.subarray_bits)


def subarray_phases(positions: Floats, weights: Floats, t0: Membership, beam: Beam) -> Floats:
    """ψ of each subarray, in radians."""
    if beam.phase == "element":
        return np.zeros(t0.shape[1])
    if beam.phase == "ideal":
        arriving = positions @ beam.wavevector - element_phases(positions, beam)
        phases = np.angle(t0.T @ (weights * np.exp(1j * arriving)))
    else:
        pull = weights if beam.phase == "gspc" else np.ones(len(weights))
        phases = phase_centres(positions, pull, t0) @ beam.subarray_slope
    return quantise(phases, beam.subarray_bits)


def excitation(positions: Floats, weights: Floats, t0: Membership, beam: Beam) -> Complexes:
    """w·exp −j(φ + ψ) of each element, summed over the subarrays that it belongs to."""
    drives = np.exp(-1j * subarray_phases(positions, weights, t0, beam))
    return weights * np.exp(-1j * element_phases(positions, beam)) * (t0 @ drives)

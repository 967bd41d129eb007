"""The amplifiers of a transmitting array, and the EIRP that they give."""

from dataclasses import dataclass

import numpy as np

from beamcore.types import Floats, Ints


@dataclass(frozen=True)
class Amplifiers:
    """EIRP is P·G·|F|²/M, where M is the most power that the sources ask of one amplifier."""

    at_subarrays: bool  # or else at the elements
    scale_dbw: float  # P·G, less the loss

    def powers(self, amplitudes: Floats, labels: Ints) -> Floats:
        """That each amplifier is asked for."""
        powers = np.bincount(labels, amplitudes**2)[1:] if self.at_subarrays else amplitudes**2
        return np.asarray(powers, float)

"""Element patterns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from beamcore.types import BeamError, Complexes, Floats


class Element:
    """A field pattern over the front hemisphere."""

    polarised = False

    def field(self, u: Any, v: Any, frequency_ratio: float = 1.0) -> Complexes:
        """Co- and cross-polar field (Ludwig's third definition), stacked on a first axis of 2."""
        raise NotImplementedError

    def power(self, u: Any, v: Any, frequency_ratio: float = 1.0) -> Floats:
        """Squared magnitude of the total field."""
        return (np.abs(self.field(u, v, frequency_ratio)) ** 2).sum(axis=0)


@dataclass(frozen=True)
class CosineElement(Element):
    """cos(θ)^exponent in field. An exponent of 0 is isotropic."""

    exponent: float = 1.0

    def __post_init__(self) -> None:
        if not 0 <= self.exponent < np.inf:
            raise BeamError(f"the cosine's exponent is {self.exponent}; it must be 0 or more")

    def power(self, u: Any, v: Any, frequency_ratio: float = 1.0) -> Floats:
        return np.maximum(1 - np.square(u) - np.square(v), 0.0) ** self.exponent

    def field(self, u: Any, v: Any, frequency_ratio: float = 1.0) -> Complexes:
        co_polar = np.sqrt(self.power(u, v))
        return np.stack([co_polar, np.zeros_like(co_polar)]).astype(complex)


ISOTROPIC = CosineElement(0.0)

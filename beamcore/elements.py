"""Element patterns."""

from dataclasses import dataclass
from functools import singledispatch
from typing import Any

import numpy as np

from beamcore.array_factor import array_factor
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
    """cos(θ)^exponent in field. An exponent of 0 is isotropic.

    Args:
        exponent: The power of cos(θ) in the field.
    """

    exponent: float = 1.0

    def __post_init__(self) -> None:
        if not 0 <= self.exponent < np.inf:
            raise BeamError(f"the cosine's exponent is {self.exponent}; it must be 0 or more")

    def power(self, u: Any, v: Any, frequency_ratio: float = 1.0) -> Floats:
        return np.maximum(1 - np.square(u) - np.square(v), 0.0) ** self.exponent

    def field(self, u: Any, v: Any, frequency_ratio: float = 1.0) -> Complexes:
        co_polar = np.sqrt(self.power(u, v))
        return np.stack([co_polar, np.zeros_like(co_polar)]).astype(complex)


class MirrorMean(Element):
    """The mean power pattern of an element's mirror images. `signs` multiply u and v."""

    def __init__(self, element: Element, signs: Any) -> None:
        self.element, self.signs = element, signs

    def power(self, u: Any, v: Any, frequency_ratio: float = 1.0) -> Floats:
        images = [self.element.power(i * u, j * v, frequency_ratio) for i, j in self.signs]
        return np.mean(images, axis=0)


class ElementKinds:
    """Elements that are not all alike. Element i has the field Σ factors[g, i]·fields[g]."""

    factors: Any
    mean: Element  # one power pattern that can stand for them all

    def fields(self, u: Any, v: Any, frequency_ratio: float) -> Complexes:
        """Shape (G, 2, ...), with each as in `Element.field`."""
        raise NotImplementedError

    def radiated(self, places: Floats, sources: Complexes, u: Any, v: Any, ratio: float) -> Any:
        """The co- and cross-polar field of sources at these places, in working wavelengths."""
        pairs = zip(self.fields(u, v, ratio), self.factors)
        return sum(field * array_factor(places, sources * shares, u, v) for field, shares in pairs)


class MirrorImages(ElementKinds):
    """`mirrored`, shape (N, 2), marks the left-right and the up-down images of an element."""

    def __init__(self, element: Element, mirrored: Any) -> None:
        signs = np.where(mirrored, -1, 1)
        self._element, self._signs = element, np.unique(signs, axis=0)
        self.factors = (signs == self._signs[:, None]).all(axis=2).astype(float)
        self.mean = MirrorMean(element, self._signs.tolist())

    def fields(self, u: Any, v: Any, frequency_ratio: float) -> Complexes:
        images = np.array(
            [self._element.field(i * u, j * v, frequency_ratio) for i, j in self._signs]
        )
        images[self._signs.prod(axis=1) < 0, 1] *= -1
        return images


@singledispatch
def pattern_of(element: Element, chosen: Any) -> Element:
    """The pattern of some of an array's elements."""
    return element


def element_kinds(element: Element, mirrored: Any) -> ElementKinds | None:
    """None if every element has the same pattern."""
    if isinstance(element, ElementKinds):
        return element
    return None if mirrored is None else MirrorImages(element, mirrored)


def mean_of_images(element: Element, mirrored: Any) -> Element:
    """One power pattern that stands for an array of elements, which may differ."""
    kinds = element_kinds(element, mirrored)
    return kinds.mean if kinds else element


ISOTROPIC = CosineElement(0.0)

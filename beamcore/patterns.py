"""The far field of an excited array."""

from functools import cached_property
from typing import Any

import numpy as np

from beamcore.array_factor import RowsAndColumns, array_factor, rows_and_columns
from beamcore.checks import as_positions
from beamcore.elements import ISOTROPIC, Element, element_kinds
from beamcore.types import BeamError, Complexes, Floats


class Pattern:
    """F(u, v) of complex weights at positions given in wavelengths at the centre frequency.

    `direction` is where the beam was commanded. `mirrored`, shape (N, 2), marks the elements that
    are left-right (first column) or up-down (second column) mirror images of `element`.

    Args:
        positions: x and y of each element, shape (N, 2), or x alone, in wavelengths at f_c.
        excitation: The complex sources, shape (N,).
        direction: The commanded (u, v).
        frequency_ratio: The working frequency over f_c.
        element: The element pattern. The default is isotropic.
        mirrored: Which elements are mirror images, shape (N, 2). The default is none.

    Raises:
        BeamError: The input makes no physical sense.
    """

    def __init__(
        self,
        positions: Any,
        excitation: Any,
        direction: tuple[float, float] = (0.0, 0.0),
        frequency_ratio: float = 1.0,
        element: Element = ISOTROPIC,
        mirrored: Any = None,
    ) -> None:
        self.positions = as_positions(positions)
        self.excitation = np.asarray(excitation, complex)
        count = len(self.positions)
        if self.excitation.shape != (count,) or not np.isfinite(self.excitation).all():
            raise BeamError(f"the excitation must be {count} finite numbers, one an element")
        if not self.excitation.any():
            raise BeamError("the excitation is zero everywhere; give an element some weight")
        self.direction = direction
        self.frequency_ratio = frequency_ratio
        self.element = element
        self._scaled = self.positions * frequency_ratio
        if mirrored is not None and np.shape(mirrored) != (count, 2):
            raise BeamError(f"mirrored has shape {np.shape(mirrored)}; give ({count}, 2)")
        self._kinds = element_kinds(element, mirrored)

    @property
    def extent(self) -> Floats:
        """Size along x and y in working wavelengths. A lobe is about 1/extent wide."""
        return np.ptp(self._scaled, axis=0)

    @cached_property
    def _lattice(self) -> RowsAndColumns | None:
        return rows_and_columns(self._scaled)

    def array_factor(self, u: Any, v: Any) -> Complexes:
        """The complex field of isotropic elements."""
        return array_factor(self._scaled, self.excitation, u, v, self._lattice)

    def components(self, u: Any, v: Any) -> Complexes:
        """Complex co- and cross-polar field, stacked on a first axis of 2."""
        u, v = np.broadcast_arrays(u, v)
        ratio = self.frequency_ratio
        if self._kinds:
            return self._kinds.radiated(self._scaled, self.excitation, u, v, ratio)
        return self.element.field(u, v, ratio) * self.array_factor(u, v)

    def field(self, u: Any, v: Any) -> Complexes:
        """The complex co-polar field at directions whose shapes broadcast."""
        return self.components(u, v)[0]

    def power(self, u: Any, v: Any) -> Floats:
        """|F|² of the total field."""
        if self._kinds:
            return (np.abs(self.components(u, v)) ** 2).sum(axis=0)
        u, v = np.broadcast_arrays(u, v)
        gain = self.element.power(u, v, self.frequency_ratio)
        return gain * np.abs(self.array_factor(u, v)) ** 2

    def grid(self, u: Any, v: Any) -> Complexes:
        """The co-polar field on the grid of two axes, shape (len(v), len(u))."""
        return self.field(*np.meshgrid(u, v))

    def cut(self, azimuth_deg: float, theta_deg: Any) -> Complexes:
        """The co-polar field in a plane through boresight, for θ from −90° to 90°."""
        sine, azimuth = np.sin(np.radians(theta_deg)), np.radians(azimuth_deg)
        return self.field(sine * np.cos(azimuth), sine * np.sin(azimuth))

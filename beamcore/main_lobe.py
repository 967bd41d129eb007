"""The outline of a main lobe: the first minimum on each ray from its peak."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from beamcore.checks import line_axis
from beamcore.patterns import Pattern
from beamcore.types import Bools, Floats

_AZIMUTHS = np.linspace(-np.pi, np.pi, 72, endpoint=False)


class MainLobe(NamedTuple):
    """Offsets are in u and v from the peak. A cell is about the width of a sidelobe."""

    radii: Floats  # in cells, along each ray
    cell: Floats
    axis: Floats | None  # of a linear array, along which alone offsets count

    @property
    def rays(self) -> Floats:
        """An offset of one cell along each ray."""
        rays = np.column_stack([np.cos(_AZIMUTHS), np.sin(_AZIMUTHS)])
        return self.cell * (
            rays if self.axis is None else np.sign(rays @ self.axis)[:, None] * self.axis
        )

    @property
    def edge(self) -> Floats:
        return self.radii[:, None] * self.rays

    def contains(self, offsets: Floats) -> Bools:
        if self.axis is not None:
            offsets = (offsets @ self.axis)[..., None] * self.axis
        x, y = np.moveaxis(offsets / self.cell, -1, 0)
        return np.hypot(x, y) < np.interp(np.arctan2(y, x), _AZIMUTHS, self.radii, period=2 * np.pi)

    def traced(self, size_at: Callable[[Floats], Floats], radii: Floats) -> "MainLobe":
        """The outline of the field whose size this gives, tried at radii (steps, rays)."""
        level = size_at(radii[..., None] * self.rays)
        # The element shifts the peak a little, so the array factor may rise just after the start.
        rising = (np.diff(level, axis=0) > 0) & (level[1:] < 0.9 * level[0])
        first = np.where(rising.any(axis=0), rising.argmax(axis=0), -1)
        return self._replace(radii=radii[first, np.arange(len(first))])


def main_lobe(pattern: Pattern, peak: tuple[float, float], step: float = 0.04) -> MainLobe:
    axis, cell = line_axis(pattern.positions), 1 / np.maximum(pattern.extent, 1)
    unknown = MainLobe(_AZIMUTHS, cell if axis is None else np.full(2, cell.min()), axis)

    def size_at(offsets: Floats) -> Floats:
        return np.abs(pattern.array_factor(peak[0] + offsets[..., 0], peak[1] + offsets[..., 1]))

    return unknown.traced(size_at, np.arange(0, 8, step)[:, None].repeat(len(_AZIMUTHS), axis=1))


def is_within(outline: Floats, offsets: Floats) -> Bools:
    """Which offsets (M, 2) a closed outline surrounds. A linear array's lies along its axis."""
    if (axis := line_axis(outline)) is not None:
        return np.abs(offsets @ axis) < np.abs(outline @ axis).max()
    x, y = offsets.T
    inside = np.zeros(len(offsets), bool)
    for (x0, y0), (x1, y1) in zip(outline, np.roll(outline, 1, axis=0)):
        if y0 != y1:
            inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (x1 - x0) * (y - y0) / (y1 - y0))
    return inside

"""Lobes of any pattern, in float64: the main lobe's outline, and the peaks of the others.

This is the plain reference that the kernels in `beamcore.fast` are tested against.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from beamcore.checks import line_axis, onto_axis
from beamcore.patterns import Pattern
from beamcore.types import FLOOR_DB, Bools, Floats, decibels

_AZIMUTHS = np.linspace(-np.pi, np.pi, 72, endpoint=False)
_MOST_SAMPLES = 2_000_000
_NEIGHBOURS = np.array([(i, j) for i in (0, -1, 1) for j in (0, -1, 1)])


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
        x, y = np.moveaxis(onto_axis(offsets, self.axis) / self.cell, -1, 0)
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
    if len(outline) and (axis := line_axis(outline)) is not None:
        return np.abs(offsets @ axis) < np.abs(outline @ axis).max()
    x, y = offsets.T
    inside = np.zeros(len(offsets), bool)
    for (x0, y0), (x1, y1) in zip(outline, np.roll(outline, 1, axis=0)):
        if y0 != y1:
            inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (x1 - x0) * (y - y0) / (y1 - y0))
    return inside


class Lobe(NamedTuple):
    """A local maximum. Its level is relative to the main beam's peak.

    Args:
        u: The sine of its direction along x.
        v: The same along y.
        level_db: Its level.
    """

    u: float
    v: float
    level_db: float


def main_beam(pattern: Pattern) -> tuple[float, float]:
    """(u, v) of the local maximum reached by climbing from the commanded direction.

    Args:
        pattern: The pattern.

    Returns:
        The peak's u and v.
    """
    u, v = _Survey(pattern).main_peak()[0]
    return float(u), float(v)


def sidelobes(pattern: Pattern, count: int = 5) -> list[Lobe]:
    """The highest local maxima other than the main beam, highest first. The rim counts.

    Args:
        pattern: The pattern.
        count: The most to return.

    Returns:
        A `Lobe` for each.
    """
    return lobes_within(pattern, None, count)


def lobes_within(
    pattern: Pattern, contains: Callable[[Any, Any], Any] | None, count: int = 1
) -> list[Lobe]:
    """The same, of those whose (u, v) passes a test."""
    survey = _Survey(pattern)
    main, main_power = survey.main_peak()
    peaks = [(main, main_power)]
    for start, sampled in survey.candidates():
        if contains and not contains(*(start + _NEIGHBOURS * survey.steps).T).any():
            continue
        levels = sorted((power for _, power in peaks[1:]), reverse=True)
        needed = levels[count - 1] if len(levels) >= count else main_power * 1e-16
        if sampled * survey.margin < needed:
            break
        place, power = survey.refine(start)
        is_new = all(np.abs((place - known) / survey.steps).max() > 0.5 for known, _ in peaks)
        if is_new and (not contains or contains(*place)):
            peaks.append((place, power))
    highest = sorted(peaks[1:], key=lambda peak: -peak[1])[:count]
    return [Lobe(float(u), float(v), float(decibels(p / main_power))) for (u, v), p in highest]


def peak_sidelobe_db(pattern: Pattern) -> float:
    """The highest sidelobe's level, or a floor if there is no other lobe.

    Args:
        pattern: The pattern.

    Returns:
        The level in dB relative to the main beam, or −200.
    """
    highest = sidelobes(pattern, 1)
    return highest[0].level_db if highest else FLOOR_DB


def _local_maxima(power: Floats, along_rows: str) -> Any:
    from scipy.ndimage import maximum_filter

    return (power >= maximum_filter(power, 3, mode=("nearest", along_rows))) & (power > 0)


class _Survey:
    """The sampling of one pattern. A linear array is judged along its own axis."""

    def __init__(self, pattern: Pattern) -> None:
        self.pattern = pattern
        self.axis = line_axis(pattern.positions)
        extent = pattern.extent
        if self.axis is not None:
            extent, oversampling = np.full(2, np.hypot(*extent)), 32.0
        else:
            oversampling = np.clip(np.sqrt(_MOST_SAMPLES / np.prod(2 * extent + 2)), 3, 10)
        self.steps = 1 / np.ceil(oversampling * np.maximum(extent, 6))
        # How far a sample can fall below its peak, with room for narrow lobes beside the beam.
        self.margin = 1.1 / np.cos(np.pi / oversampling) ** 2

    def main_peak(self) -> tuple[Floats, float]:
        place = np.array(self.pattern.direction, float)
        moves = _NEIGHBOURS * self.steps / 2
        if self.axis is not None:
            place, moves = onto_axis(place, self.axis), np.outer(moves[:3, 1], self.axis)
        while True:
            trials = place + moves
            trials /= np.maximum(np.hypot(*trials.T), 1)[:, None]
            power = self.pattern.power(*trials.T)
            if power.max() <= power[0] * (1 + 1e-9):
                return self.refine(place)
            place = trials[power.argmax()]

    def candidates(self) -> Iterator[tuple[Floats, float]]:
        """Sampled local maxima with their power, highest first."""
        found = []
        for u, v, along_rows in self._grids():
            power = np.where(u * u + v * v <= 1 + 1e-12, self.pattern.power(u, v), 0)
            if np.ptp(power) > 1e-7 * power.max():
                tops = _local_maxima(power, along_rows)
                found.append(np.column_stack([u[tops], v[tops], power[tops]]))
        rows = np.concatenate([np.empty((0, 3)), *found])
        for row in rows[np.argsort(-rows[:, 2])]:
            yield row[:2], row[2]

    def _grids(self) -> Iterator[tuple[Floats, Floats, str]]:
        if not self.pattern.extent.max() > 1e-9:
            return
        if self.axis is not None:
            angles = np.linspace(-np.pi / 2, np.pi / 2, int(np.pi / self.steps[0]))
            yield (
                self.axis[0] * np.sin(angles)[None],
                self.axis[1] * np.sin(angles)[None],
                "nearest",
            )
            return
        u, v = np.meshgrid(*(np.linspace(-1, 1, 2 * round(1 / step) + 1) for step in self.steps))
        yield u, v, "nearest"
        # An element's null at the horizon squeezes lobes there, so that band gets rings of its own.
        radii = np.cos(np.linspace(0, np.arccos(1 - 3 * self.steps.max()), 8))[:, None]
        azimuths = np.linspace(0, 2 * np.pi, int(2 * np.pi / self.steps.min()), endpoint=False)
        yield radii * np.cos(azimuths), radii * np.sin(azimuths), "wrap"

    def refine(self, start: Floats) -> tuple[Floats, float]:
        """Climb to the nearest peak. Stereographic coordinates make the rim an ordinary place."""
        from scipy.optimize import minimize

        basis = np.eye(2) if self.axis is None else self.axis[None]

        def direction(point: Floats) -> Floats:
            return 2 * point @ basis / (1 + point @ point)

        def depth(point: Floats) -> float:
            return -float(np.log(self.pattern.power(*direction(point)) + 1e-300))

        origin = basis @ start / (1 + np.sqrt(np.maximum(0.0, 1 - start @ start)))
        sizes = self.steps[: len(origin)] / 4
        options = {
            "initial_simplex": np.vstack([origin, origin + np.diag(sizes)]),
            "xatol": sizes.min() / 50,
            "fatol": 1e-7,
            "maxfev": 2000,
        }
        peak = minimize(depth, origin, method="Nelder-Mead", options=options)
        return direction(peak.x), float(np.exp(-peak.fun))

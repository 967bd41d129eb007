"""Difference beams, formed behind the subarrays of a sum beam."""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from beamcore.array_factor import waves
from beamcore.checks import line_axis
from beamcore.lobes import MainLobe, main_beam, main_lobe
from beamcore.patterns import Pattern
from beamcore.types import Bools, Complexes, Floats, decibels
from beamcore.weights import Weights

ON_THE_LINE = 1e-9  # a phase centre this near to the middle lies on neither side


class TwinLobes(NamedTuple):
    """The two lobes beside a null, at offsets ±split from it. The first has this outline."""

    outline: MainLobe
    split: Floats

    @property
    def edge(self) -> Floats:
        return np.vstack([sign * (self.outline.edge + self.split) for sign in (1, -1)])

    def contains(self, offsets: Floats) -> Bools:
        first, second = (self.outline.contains(sign * offsets - self.split) for sign in (1, -1))
        return first | second


@dataclass(frozen=True, eq=False)
class Difference:
    """Subarrays match the element weights `wanted`; or with `by_sign`, only its sign.

    `taper` is the sum beam's, which the subarrays keep inside.
    """

    axis: int  # 0 for x and 1 for y
    positions: Floats
    taper: Floats
    wanted: Floats
    by_sign: bool

    def factors(self, matches: Floats, squares: Floats) -> Floats:
        """Each subarray's, from its Σ w·wanted and Σ w²."""
        if self.by_sign:
            return np.sign(matches) * (np.abs(matches) > ON_THE_LINE * np.sqrt(squares))
        return matches / squares

    def factors_of(self, labels: Any, weights: Floats, tuned: Weights | None = None) -> Floats:
        """For subarrays 1…L, given each element's label and weight."""
        if tuned and tuned.differences is not None:
            return tuned.differences[self.axis]
        sums: Any = (np.bincount(labels, weights * other)[1:] for other in (self.wanted, weights))
        return self.factors(*sums)

    @cached_property
    def perfect(self) -> Floats:
        """The weights of an array without subarrays."""
        return self.taper * np.sign(self.wanted) if self.by_sign else self.wanted

    @cached_property
    def split(self) -> Floats:
        """From that array's null to one of the lobes beside it, in u and v at f_c."""
        places, which = np.unique(self.positions[:, self.axis].round(9), return_inverse=True)
        offsets = np.linspace(0, 2, 401) / np.ptp(places)
        cut = np.exp(2j * np.pi * np.outer(offsets, places)) @ np.bincount(which, self.perfect)
        return np.eye(2)[self.axis] * offsets[np.abs(cut).argmax()]

    def twin_lobes(self, turn: Floats) -> TwinLobes:
        """That array's, at f_c, along axes from which `turn` leads to the user's."""
        split = turn @ self.split
        outline = main_lobe(Pattern(self.positions @ turn.T, self.perfect), tuple(split), 0.02)
        return TwinLobes(outline, split)

    @cached_property
    def outline(self) -> Floats:
        """Around both of that array's lobes, in offsets from its null, at f_c."""
        from scipy.spatial import ConvexHull

        edge = self.twin_lobes(np.eye(2)).edge
        return edge if line_axis(edge) is not None else edge[ConvexHull(edge).vertices]


def _aimed(pattern: Pattern, direction: tuple[float, float]) -> Pattern:
    """The same field, with its main beam sought from another direction."""
    other = copy.copy(pattern)
    other.direction = direction
    return other


def twin_peaks(pattern: Pattern, split: Floats) -> list[Pattern]:
    """The pattern aimed at each of the lobes beside its null, the higher first."""
    starts = np.array([pattern.direction + split, pattern.direction - split])
    starts /= np.maximum(np.hypot(*starts.T), 1)[:, None]
    aimed = [_aimed(pattern, main_beam(_aimed(pattern, tuple(start)))) for start in starts]
    return sorted(aimed, key=lambda one: -one.power(*one.direction))


def null_figures(
    total: Pattern, peak: Floats, pattern: Pattern, split: Floats
) -> tuple[float, float]:
    """The null's depth in dB, and the slope there, on the cut through the sum beam's peak.

    The depth is against the higher lobe. The slope is that of |difference|/|sum| by the direction
    sine, where both beams have the same power.
    """

    def power(offsets: Floats) -> Floats:
        return pattern.power(*(peak + np.outer(offsets, split)).T)

    highest = power(np.outer([1, -1], np.linspace(0.8, 1.25, 10)).ravel()).max()
    null = 0.0
    for reach in (0.2, 0.03, 0.003):
        before, here, after = power(null + reach * np.array([-1, 0, 1]))
        curvature = max((before - 2 * here + after) / reach**2, 1e-300)
        null = float(np.clip(null - (after - before) / (2 * reach * curvature), -0.7, 0.7))
    sizes = [np.vdot(one.excitation, one.excitation).real for one in (total, pattern)]
    slope = np.sqrt(curvature / 2 * sizes[0] / sizes[1] / total.power(*peak)) / np.hypot(*split)
    return float(decibels(power(np.array([null]))[0] / highest)), float(slope)


def null_depths_db(positions: Floats, sources: Complexes, peaks: Floats, split: Floats) -> Floats:
    """As `null_figures`, for the array factors of many beams. `peaks` are times f/f_c."""
    offsets = np.linspace(-1.25, 1.25, 51)
    at_peaks = sources * waves(2 * np.pi * peaks, positions)
    cuts = (at_peaks @ waves(2 * np.pi * np.outer(offsets, split), positions).T).astype(complex)
    # Near its null the field is straight between samples.
    inner = cuts[:, np.abs(offsets) < 0.71]
    starts, steps = inner[:, :-1], np.diff(inner)
    shares = (-(starts * steps.conj()).real / (np.abs(steps) ** 2 + 1e-300)).clip(0, 1)
    least = np.abs(starts + shares * steps).min(axis=1)
    return decibels((least / np.abs(cuts).max(axis=1)) ** 2)

"""Find the lattice that some points lie on, at any angle and despite rounding."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from beamcore.types import Floats, Ints

_SAMPLED, _NEAREST = 500, 13


class Fit(NamedTuple):
    """Point i lies at steps[i]·pitches along axes that are turned anticlockwise by turn_deg."""

    steps: Ints  # on a staggered lattice the first counts half pitches
    pitches: Floats
    turn_deg: float
    staggered: bool

    @property
    def cells(self) -> float:
        return float(np.prod(np.ptp(self.steps, axis=0) / (1 + self.staggered, 1) + 1))


def fit_lattice(points: Floats, tolerance: float) -> Fit | None:
    """The most compact rectangular or staggered grid in which neighbours are truly nearest."""
    basis = _shortest_vectors(points)
    indices = _indices(points, basis)
    if indices is None:
        return None
    fits = [
        fit
        for to_steps, staggered in _arrangements()
        if (fit := _upright(points, indices @ to_steps, staggered, tolerance))
    ]
    return min(
        fits, key=lambda f: (f.staggered, f.cells, abs(f.turn_deg), -f.turn_deg), default=None
    )


def _shortest_vectors(points: Floats) -> Floats:
    """Two short independent steps between points; for a line, the second is across it."""
    from scipy.spatial import KDTree

    some = points[:: len(points) // _SAMPLED + 1]
    near = KDTree(points).query(some, min(_NEAREST, len(points)))[1][:, 1:]
    vectors = np.concatenate(
        [(points[near] - some[:, None]).reshape(-1, 2), points[1:] - points[0]]
    )
    vectors = np.concatenate([vectors, -vectors])
    vectors = vectors[np.argsort(np.hypot(*vectors.T), kind="stable")]
    length = np.hypot(*vectors[0])

    def mean_of_those_like(vector: Floats) -> Floats:
        return vectors[np.hypot(*(vectors - vector).T) < 0.2 * length].mean(axis=0)

    first = mean_of_those_like(vectors[0])
    normal = np.array([-first[1], first[0]])
    off_line = np.abs(vectors @ normal) > 0.3 * length * np.hypot(*vectors.T) / 4 + 0.2 * length**2
    if not off_line.any():
        return np.array([first, normal])
    second = mean_of_those_like(vectors[off_line.argmax()])
    return np.array([first, second - np.rint(second @ first / (first @ first)) * first])


def _indices(points: Floats, basis: Floats) -> Ints | None:
    """Each point's whole steps. The basis is refitted outward, so that its error never adds up."""
    origin = points[np.hypot(*(points - points.mean(axis=0)).T).argmin()]
    order, count = np.argsort(np.hypot(*(points - origin).T)), 8
    while True:
        steps = (points - origin) @ np.linalg.inv(basis)
        indices, inner = np.rint(steps), order[:count]
        if np.abs(steps - indices)[inner].max() > 0.3:
            return None
        if count >= len(points):
            return indices.astype(int)
        known = np.column_stack([indices[inner], np.ones(len(inner))])
        error = points[inner] - origin - indices[inner] @ basis
        correction = np.linalg.lstsq(known, error, rcond=None)[0]
        basis, origin, count = basis + correction[:2], origin + correction[2], 2 * count


def _arrangements() -> Iterator[tuple[Ints, bool]]:
    """Ways to lay rows along a short vector, as maps from the indices to steps."""
    yield np.eye(2, dtype=int), False
    yield np.array([[0, 1], [1, 0]]), False
    for sign in (1, -1):
        yield np.array([[2, 0], [sign, 1]]), True
        yield np.array([[sign, 1], [2, 0]]), True
        yield np.array([[1, 1], [sign, -sign]]), True


def _upright(points: Floats, steps: Ints, staggered: bool, tolerance: float) -> Fit | None:
    """The fit with steps along two axes at right angles, if the points allow one."""
    if not np.ptp(steps[:, 0]):
        return None
    points, centred = points - points.mean(axis=0), steps - steps.mean(axis=0)
    along, across = np.linalg.lstsq(centred, points, rcond=None)[0] @ (1, 1j)
    if abs(np.angle(along, deg=True) - 0.5) > 90:
        along, steps, centred = -along, steps * (-1, 1), centred * (-1, 1)
    if (across / along).imag < 0:
        across, steps, centred = -across, steps * (1, -1), centred * (1, -1)
    spreads = (centred**2).sum(axis=0)
    angle = np.angle(
        along * abs(along) * spreads[0] - 1j * across * abs(across) * spreads[1], deg=True
    )
    for turn_deg in (90 * round(angle / 90), round(angle), angle):
        upright = points @ (1, 1j) * np.exp(-1j * np.radians(turn_deg))
        upright = np.column_stack([upright.real, upright.imag])
        pitches = (upright * centred).sum(axis=0) / np.maximum(spreads, 1e-9)
        if np.abs(upright - centred * pitches).max() <= tolerance:
            # Two rows apart must be further than two neighbours in a row.
            if staggered and pitches[0] > pitches[1] * 0.999:
                return None
            return Fit(steps - steps.min(axis=0), pitches.round(12), float(turn_deg), staggered)
    return None

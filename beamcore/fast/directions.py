"""The power of many beams in any directions: on a grid by matrices, elsewhere by Horner's rule."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from beamcore.array_factor import waves
from beamcore.checks import line_axis
from beamcore.compile.jit import inline, kernel
from beamcore.compile.simd import LANES, aligned_zeros, load, load_splat, splat, store
from beamcore.elements import Element, ElementKinds
from beamcore.fast.lattice import LEAST_WIDTH, full_widths, lattice_of
from beamcore.fast.point import ComplexVector, phasor, plus
from beamcore.regions import FINE
from beamcore.types import Complexes, Floats, Ints

OVERSAMPLING = 5
_ROWS = 4  # that are summed at once, since each step waits for the last


@inline
def _site(sites: Floats, at: int) -> ComplexVector:
    return load_splat(sites, at), load_splat(sites, at + 1)


@kernel
def sum_at(
    sites: Floats, beams: Ints, across: Floats, up: Floats, scratch: Floats, fields: Complexes
) -> None:
    """`sites` is (beams, x, y, 2), with y a multiple of four. Each point has these phase steps
    along x and y, and those of one beam are together.
    """
    _, columns, rows, _ = sites.shape
    first = 0
    while first < len(beams):
        count = 1
        while count < LANES and first + count < len(beams) and beams[first + count] == beams[first]:
            count += 1
        for n in range(count):
            x, y = phasor(across[first + n]), phasor(up[first + n])
            scratch[0, n], scratch[1, n] = x.real, x.imag
            scratch[2, n], scratch[3, n] = y.real, y.imag
        cos, sin = load(scratch, 0), load(scratch, 8)
        field = zero = (splat(0.0), splat(0.0))
        for row in range(rows - _ROWS, -1, -_ROWS):
            a = b = c = d = zero
            for column in range(columns - 1, -1, -1):
                at = 2 * ((beams[first] * columns + column) * rows + row)
                a = plus(_site(sites, at), a[0], a[1], cos, sin)
                b = plus(_site(sites, at + 2), b[0], b[1], cos, sin)
                c = plus(_site(sites, at + 4), c[0], c[1], cos, sin)
                d = plus(_site(sites, at + 6), d[0], d[1], cos, sin)
            for sums in (d, c, b, a):
                field = plus(sums, field[0], field[1], load(scratch, 16), load(scratch, 24))
        store(scratch, 0, field[0])
        store(scratch, 8, field[1])
        for n in range(count):
            fields[first + n] = complex(scratch[0, n], scratch[1, n])
        first += count


class Sky:
    """Tables for one array at one frequency. A linear array is judged along its own axis."""

    def __init__(
        self, positions: Floats, element: Element, kinds: ElementKinds | None, ratio: float
    ) -> None:
        self.element, self.kinds, self.ratio = element, kinds, ratio
        self.axis = line_axis(positions)
        x, y = (1, 0) if self.axis is None else self.axis
        self._turn = np.array([[x, y], [-y, x]])  # from the grid's axes to the user's
        places = (ratio * positions @ self._turn.T).round(12) * (1, self.axis is None)
        self.lattice, self._sites, self._onto_sites = lattice_of(places, 1.0)
        widths = full_widths(places) + 0.5
        fineness = (OVERSAMPLING, OVERSAMPLING) if self.axis is None else (4 * OVERSAMPLING, 0)
        counts = np.ceil(fineness * np.maximum(widths, LEAST_WIDTH)).astype(int)
        self.steps = np.divide(1, counts, out=np.zeros(2), where=counts > 0)
        self.step = float(self.steps[self.steps > 0].min())
        # A margin gives every visible sample its neighbours.
        self.u, self.v = (np.arange(-n - 1, n + 2) * step for n, step in zip(counts, self.steps))
        self._waves = [
            waves(2 * np.pi * sines[:, None], pitch * np.arange(count)[:, None])
            for sines, pitch, count in zip(
                (self.u, self.v), self.lattice.pitches, self.lattice.shape
            )
        ]

    def directions(self, u: Any, v: Any) -> tuple[Floats, Floats]:
        """The user's, from the grid's own."""
        return (u, v) if self.axis is None else (u * self.axis[0], u * self.axis[1])

    def _within_sight(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        inward = np.sqrt(np.maximum(u * u + v * v, 1))
        return u / inward, v / inward

    @cached_property
    def _on_grid(self) -> Any:
        """The element's power, or each kind's field."""
        u, v = self._within_sight(*self.directions(*np.meshgrid(self.u, self.v, indexing="ij")))
        if self.kinds:
            return self.kinds.fields(u, v, self.ratio).astype(np.complex64)
        return self.element.power(u, v, self.ratio).astype(np.float32)

    @cached_property
    def _solid_angles(self) -> Floats:
        """What each sample's power counts for in the power that is radiated."""
        count = 4 * max(len(self.v), 45)
        turns = ((np.arange(count) + 0.5) / count - 0.5) * np.pi
        found = np.zeros(len(self.u) * len(self.v))
        rows = np.arange(len(self.u))[:, None] * len(self.v)
        for offset in (-0.375, -0.125, 0.125, 0.375):
            u = (self.u + offset * self.steps[0])[:, None]
            v = np.sqrt(np.maximum(1 - u * u, 0)) * np.sin(turns)
            seen = self._within_sight(*np.tensordot(self._turn.T, np.broadcast_arrays(u, v), 1))
            gains = self.element.power(*seen, self.ratio) * (np.abs(u) < 1)
            cells = rows + np.rint(v / (self.steps[1] or np.inf)).astype(int) + len(self.v) // 2
            found += np.bincount(cells.ravel(), gains.ravel(), len(self.u) * len(self.v))
        u, v = self._within_sight(*self.directions(*np.meshgrid(self.u, self.v, indexing="ij")))
        gains = self.element.power(u, v, self.ratio).ravel()
        shares = np.divide(found, gains, out=np.zeros(len(gains)), where=gains > 1e-12)
        return (shares * self.steps[0] / 4 * np.pi / count).astype(np.float32)

    @cached_property
    def rim(self) -> Floats:
        """Directions along the horizon; none if the element is silent there."""
        turns = np.arange(0, 2 * np.pi, self.step / FINE)
        points = np.column_stack([np.cos(turns), np.sin(turns)])
        if self.axis is not None:
            points = np.outer([1, -1], self.axis).repeat(FINE, axis=0)
        u, v = points[::FINE].T
        return points if self.element.power(u, v, self.ratio).max() > 1e-9 else points[:0]

    def at_sites(self, sources: Complexes) -> Complexes:
        """(layers, beams, x, y), from sources (beams, N)."""
        layers = sources * self.kinds.factors[:, None] if self.kinds else sources[None]
        columns, rows = self.lattice.shape
        found = np.zeros((*layers.shape[:2], columns, rows + -rows % _ROWS), np.complex64)
        for layer, own in zip(layers, found):
            spread = layer if self._onto_sites is None else layer @ self._onto_sites
            own[:, self._sites[:, 0], self._sites[:, 1]] = spread
        return found

    def grid(self, sites: Complexes) -> Floats:
        """The power, shape (beams, u, v)."""
        across, up = self._waves
        fields = (across @ (one[..., : up.shape[1]] @ up.T) for one in sites)
        if self.kinds:
            parts = sum(own[:, None] * field for own, field in zip(self._on_grid, fields))
            return (np.abs(parts) ** 2).sum(axis=0)
        power = np.abs(next(fields))
        power *= power
        power *= self._on_grid
        return power

    def radiated(self, grid: Floats) -> Floats:
        """The mean power of each beam over the whole sphere, with none behind the array."""
        return grid.reshape(len(grid), -1) @ self._solid_angles / (4 * math.pi)

    def power(self, sites: Complexes, beams: Ints, u: Floats, v: Floats) -> Floats:
        """In the user's directions. The three shapes broadcast, and `beams` must be in order."""
        beams, u, v = np.broadcast_arrays(beams, u, v)
        along = self._turn @ np.array([u.ravel(), v.ravel()], float)
        steps, scratch = 2 * np.pi * self.lattice.pitches[:, None] * along, aligned_zeros(4, LANES)
        fields = np.empty((len(sites), u.size), np.complex64)
        owners = beams.astype(np.int64).ravel()
        for own, field in zip(sites, fields):
            sum_at(own[..., None].view(np.float32), owners, *steps, scratch, field)
        u, v = self._within_sight(u, v)
        if not self.kinds:
            return np.abs(fields[0]).reshape(u.shape) ** 2 * self.element.power(u, v, self.ratio)
        parts = self.kinds.fields(u, v, self.ratio) * fields.reshape(len(sites), 1, *u.shape)
        return (np.abs(parts.sum(axis=0)) ** 2).sum(axis=0)

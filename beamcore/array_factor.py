"""Σ c·exp j2π(xu + yv) for sources at any positions, in float64."""

from typing import Any, NamedTuple

import numpy as np

from beamcore.types import Complexes, Floats, Ints

# Above this many terms a non-uniform FFT beats the direct sum.
_DIRECT_TERMS = 200_000
_FEW_DIRECTIONS = 200  # for which it never beats the sum by rows and columns
_MOST_SITES_A_SOURCE = 4
_NUFFT: dict[str, Any] = {"isign": 1, "eps": 1e-9, "nthreads": 1}


class RowsAndColumns(NamedTuple):
    """The distinct x and y of sources on a lattice, whose phasors multiply to any source's."""

    x: Floats
    y: Floats
    sites: Ints  # of each source, in a flat array of shape (x, y)

    def array_factor(self, excitation: Complexes, u: Floats, v: Floats) -> Complexes:
        grid = np.zeros(len(self.x) * len(self.y), complex)
        grid[self.sites] = excitation
        across = np.exp(2j * np.pi * np.outer(u, self.x)) @ grid.reshape(len(self.x), -1)
        return (across * np.exp(2j * np.pi * np.outer(v, self.y))).sum(axis=1).reshape(u.shape)


def rows_and_columns(positions: Floats) -> RowsAndColumns | None:
    """None for sources that are scattered, or that coincide."""
    (x, columns), (y, rows) = (np.unique(axis, return_inverse=True) for axis in positions.T)
    sites = columns * len(y) + rows
    if len(x) * len(y) > _MOST_SITES_A_SOURCE * len(sites) or np.bincount(sites).max() > 1:
        return None
    return RowsAndColumns(x, y, sites)


def array_factor(
    positions: Floats, excitation: Complexes, u: Any, v: Any, lattice: RowsAndColumns | None = None
) -> Complexes:
    """The sum at directions u, v of any shapes that broadcast. Positions are in wavelengths."""
    u, v = np.broadcast_arrays(np.asarray(u, float), np.asarray(v, float))
    is_direct = u.size * len(positions) <= _DIRECT_TERMS
    if lattice and (is_direct or u.size <= _FEW_DIRECTIONS):
        return lattice.array_factor(excitation, u, v)[()]
    x, y = 2 * np.pi * positions.T
    if is_direct:
        return np.exp(1j * (u[..., None] * x + v[..., None] * y)) @ excitation

    import finufft

    x, y = np.ascontiguousarray(x), np.ascontiguousarray(y)
    strengths = np.ascontiguousarray(excitation, complex)
    if u.ndim == 2 and _is_even_grid(u, v):
        return _on_even_grid(x, y, strengths, u[0], v[:, 0])
    if u.ndim == 2 and _is_even_grid(v, u):
        return _on_even_grid(y, x, strengths, v[0], u[:, 0])
    return finufft.nufft2d3(x, y, strengths, u.flatten(), v.flatten(), **_NUFFT).reshape(u.shape)


def _is_even_grid(across: Floats, down: Floats) -> bool:
    return (
        min(across.shape) > 1
        and bool((across == across[0]).all() and (down == down[:, :1]).all())
        and all(np.ptp(np.diff(axis)) < 1e-13 for axis in (across[0], down[:, 0]))
    )


def _on_even_grid(x: Floats, y: Floats, strengths: Complexes, u: Floats, v: Floats) -> Complexes:
    import finufft

    centred = strengths * np.exp(1j * (x * u[len(u) // 2] + y * v[len(v) // 2]))
    u_step, v_step = (u[-1] - u[0]) / (len(u) - 1), (v[-1] - v[0]) / (len(v) - 1)
    return finufft.nufft2d1(y * v_step, x * u_step, centred, (len(v), len(u)), **_NUFFT)


def waves(slopes: Floats, places: Floats) -> Complexes:
    """exp(j·slope·place) for each pair, in single precision, which is several times quicker."""
    phases = (slopes @ places.T).astype(np.float32)
    return np.cos(phases) + np.complex64(1j) * np.sin(phases)

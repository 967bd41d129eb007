"""Put sources on a rectangular lattice: exactly where they lie on one, else by interpolation."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from beamcore.compile.jit import inline
from beamcore.compile.simd import LANES, load, load_splat, splat, store
from beamcore.fast.tables import Sources
from beamcore.types import Floats, Ints

TAPS = 2 * LANES
_PITCH = 1 / 3  # working wavelengths; with 16 taps the error is below 1e-5 in the visible region
_FRACTIONS = 512
_COARSE_PITCH, _COARSE_TAPS = 0.25, 8  # for a matrix, in which each tap costs more
LEAST_WIDTH = 6.0  # wavelengths; small arrays are sampled as finely as one this wide
# Its multiples, less their whole parts, fill the unit square evenly.
STAGGER = np.array([0.7548776662466927, 0.5698402909980532])


class SiteGrid(NamedTuple):
    origin: Floats  # in wavelengths at f_c
    pitches: Floats  # 0 along an axis that the sources do not extend in
    shape: tuple[int, int]  # columns, rows


def exact_lattice(positions: Floats) -> tuple[SiteGrid, Ints] | None:
    """A lattice that holds every position, with each one's (column, row); None if it is sparse."""
    origin = positions.min(axis=0)
    pitches, sites = np.zeros(2), np.zeros(positions.shape, np.int64)
    for axis, offsets in enumerate((positions - origin).T):
        gaps = np.diff(np.sort(offsets))
        if (gaps > 1e-7).any():
            pitches[axis] = offsets.max() / round(offsets.max() / gaps[gaps > 1e-7].min())
            sites[:, axis] = np.rint(offsets / pitches[axis])
    columns, rows = (int(size) for size in sites.max(axis=0) + 1)
    if np.abs(sites * pitches + origin - positions).max() > 1e-6:
        return None
    if columns * rows > max(16 * len(positions), 4096) or len(np.unique(sites, axis=0)) < len(
        sites
    ):
        return None
    return SiteGrid(origin, pitches, (columns, rows)), sites


def covering_lattice(positions: Floats, pitch: float, taps: int) -> SiteGrid:
    """A lattice that can interpolate any source inside the positions' bounding box."""
    extent = np.ptp(positions, axis=0)
    pitches = np.where(extent > 1e-9, pitch, 0.0)
    columns, rows = np.where(extent > 1e-9, extent // pitch + taps + 2, 1).astype(int).tolist()
    return SiteGrid(positions.min(axis=0) - taps // 2 * pitches, pitches, (columns, rows))


def fine_lattice(positions: Floats, frequency_ratio: float) -> SiteGrid:
    return covering_lattice(positions, _PITCH / frequency_ratio, TAPS)


def tap_weights(fractions: Floats, pitch: float, taps: int) -> Floats:
    """Least-squares weights, (fractions, taps), that imitate a source between the middle taps.

    They hold over the visible region, for a pitch in working wavelengths.
    """
    sites = np.arange(taps) - (taps // 2 - 1)
    band = 2 * pitch * 1.02
    overlap = np.sinc(band * (sites[:, None] - sites)) + 1e-12 * np.eye(taps)
    return np.linalg.solve(overlap, np.sinc(band * (sites[:, None] - fractions))).T


def stencils(grid: SiteGrid, points: Floats, pitch: float, taps: int) -> tuple[Ints, Floats]:
    """The sites around each point, counted row by row, and weights that imitate a source there."""
    along: list[tuple[Ints, Floats]] = []
    for offsets, spacing in zip((points - grid.origin).T, grid.pitches):
        if spacing == 0:
            along.append((np.zeros((len(offsets), 1), int), np.ones((len(offsets), 1))))
            continue
        whole, fractions = np.divmod(offsets / spacing, 1)
        places = whole.astype(int)[:, None] + np.arange(taps) - (taps // 2 - 1)
        along.append((places, tap_weights(fractions, pitch, taps)))
    (columns, across), (rows, down) = along
    sites = (rows[:, :, None] * grid.shape[0] + columns[:, None]).reshape(len(rows), -1)
    return sites, (down[:, :, None] * across[:, None]).reshape(len(rows), -1).astype(np.float32)


def lattice_of(positions: Floats, highest_ratio: float) -> tuple[SiteGrid, Ints, Any]:
    """A lattice, its used sites, and the matrix (N, sites) that interpolates onto them, if any."""
    if exact := exact_lattice(positions):
        return *exact, None
    grid = covering_lattice(positions, _COARSE_PITCH / highest_ratio, _COARSE_TAPS)
    sites, weights = stencils(grid, positions, _COARSE_PITCH, _COARSE_TAPS)
    rows, columns = np.divmod(np.arange(np.prod(grid.shape)), grid.shape[0])
    starts = np.arange(0, sites.size + 1, sites.shape[1])
    matrix = sparse.csr_array((weights.ravel(), sites.ravel(), starts), (len(sites), len(rows)))
    return grid, np.column_stack([columns, rows]), matrix


@cache
def tap_table() -> Floats:
    table = tap_weights(np.arange(_FRACTIONS + 2) / _FRACTIONS, _PITCH, TAPS)
    return np.ascontiguousarray(table, np.float32)


@inline
def _locate(offset: float) -> tuple[int, int, float]:
    """The first tap's site, and where its weights lie in the table."""
    site = math.floor(offset)
    place = (offset - site) * _FRACTIONS
    return site - (TAPS // 2 - 1), int(place) * TAPS, place - int(place)


@inline
def spread(sources: Sources, table: Floats, x: float, y: float, value: complex) -> None:
    """Add a source at (x, y), in pitches from the origin of a fine lattice."""
    width = sources.re.shape[1]
    column, x_entry, x_share = _locate(x)
    row, y_entry, y_share = _locate(y)
    for tap in range(TAPS if sources.y_pitch else 1):
        start, weight = 0, splat(1.0)
        if sources.y_pitch:
            low, high = load_splat(table, y_entry + tap), load_splat(table, y_entry + TAPS + tap)
            start, weight = (row + tap) * width, low + (high - low) * splat(y_share)
        re, im = weight * splat(value.real), weight * splat(value.imag)
        for lane in range(0, TAPS, LANES):
            low, high = load(table, x_entry + lane), load(table, x_entry + TAPS + lane)
            across, at = low + (high - low) * splat(x_share), start + column + lane
            store(sources.re, at, load(sources.re, at) + across * re)
            store(sources.im, at, load(sources.im, at) + across * im)


def full_widths(positions: Floats) -> Floats:
    """Of a full aperture with lobes as narrow. A ring's, or two islands', is more than its size."""
    return np.maximum(np.ptp(positions, axis=0), 12**0.5 * positions.std(axis=0))

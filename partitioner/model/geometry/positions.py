"""Lay a table of element positions out on a grid."""

from dataclasses import replace

import numpy as np

from beamcore.checks import line_axis
from beamcore.types import Floats, Ints
from partitioner.errors import InputError
from partitioner.model.geometry.aperture import Aperture, Numbering
from partitioner.model.geometry.lattice import SQUARE, TRIANGULAR
from partitioner.model.geometry.lattice_fit import Fit, fit_lattice
from partitioner.support import size_limits

# Positions this close to a lattice, in wavelengths, are on it however many digits they have.
ROUNDING = 1e-3
_MOST_ROUNDING = 0.06  # of the pitch
Placed = tuple[Aperture, Ints]  # with the element that each row of the table has become


def nearest_distances(positions: Floats) -> Floats:
    from scipy.spatial import KDTree

    return KDTree(positions).query(positions, 2)[0][:, 1]


def last_digit(values: Floats) -> float:
    """The step of the last digit that the largest of these numbers were written with."""
    sizes = np.abs(values[values != 0])
    decades = 10.0 ** np.floor(np.log10(sizes))
    for digits in range(9):
        mantissas = sizes / decades * 10**digits
        if np.allclose(mantissas, np.rint(mantissas), rtol=0, atol=1e-6):
            return float(decades.max(initial=0)) / 10**digits
    return 0.0


def aperture_from_positions(positions: Floats, digit: float, keep_rows: bool) -> Aperture:
    """`digit` is the step that they were rounded to. `keep_rows` holds staggered rows along x."""
    distances = nearest_distances(positions)
    if distances.min() < 2 * ROUNDING:
        raise InputError(f"element {distances.argmin() + 1} lies on another; remove one")
    plain = _along_the_axes(positions) or _free(positions, float(np.median(distances)))
    aperture = plain[0]
    if aperture.free_positions is None and (
        line_axis(aperture.positions) is not None or _has_true_neighbours(aperture, keep_rows)
    ):
        return aperture
    tolerance = max(ROUNDING, min(digit, _MOST_ROUNDING * float(distances.min())))
    fit = fit_lattice(positions, tolerance)
    if fit is None or (placed := _on_grid(positions, fit)) is None:
        return aperture
    elements = np.empty(len(positions), int)
    elements[plain[1]] = placed[1]
    return replace(placed[0], unturned=Numbering(aperture.mask, elements))


def _has_true_neighbours(aperture: Aperture, keep_rows: bool) -> bool:
    if aperture.lattice is SQUARE:
        return bool((aperture.neighbours >= 0).any())
    return aperture.pitches[0] < 2 * aperture.pitches[1] * (1.001 if keep_rows else 0.999)


def _free(positions: Floats, pitch: float) -> Placed:
    x, y = centre = (positions.min(axis=0) + positions.max(axis=0)) / 2
    row = np.ones((1, len(positions)), bool)
    return Aperture(row, SQUARE, (pitch, pitch), (x, y), positions - centre), np.arange(row.size)


def _along_the_axes(positions: Floats) -> Placed | None:
    across, up = _even_steps(positions[:, 0]), _even_steps(positions[:, 1])
    if not (across and up):
        return None
    steps, pitches = np.column_stack([across[0], up[0]]), np.array([across[1], up[1]])
    staggered = bool(steps.max(axis=0).all() and np.ptp(steps.sum(axis=1) % 2) == 0)
    return _on_grid(positions, Fit(steps, pitches, 0.0, staggered))


def _on_grid(positions: Floats, fit: Fit) -> Placed | None:
    """None if the grid would be nearly empty."""
    columns, rows = fit.steps[:, 0], fit.steps[:, 1].max() - fit.steps[:, 1]
    x_pitch, y_pitch = fit.pitches.tolist()
    if fit.staggered:
        # Odd rows must be the ones to the right, which may take an empty column.
        columns, x_pitch = (columns + (rows[0] + columns[0]) % 2) // 2, 2 * x_pitch
    shape = (int(rows.max()) + 1, int(columns.max()) + 1)
    if shape[0] * shape[1] > min(size_limits.GRID_CELLS, 16 * len(positions) + 64):
        return None
    mask = np.zeros(shape, bool)
    mask[rows, columns] = True
    if mask.sum() < len(positions):
        return None
    pitches = (x_pitch or y_pitch or 0.5, y_pitch or x_pitch or 0.5)
    grid = Aperture(mask, TRIANGULAR if fit.staggered else SQUARE, pitches, turn_deg=fit.turn_deg)
    x, y = np.round((positions - grid.turned(grid.place(rows, columns))).mean(axis=0), 12)
    return replace(grid, centre=(x, y)), grid.element_at(grid.lattice.points(rows, columns))


def _even_steps(values: Floats) -> tuple[Ints, float] | None:
    """Each value's step number and the step, if they are evenly spaced with some left out."""
    order = np.argsort(values)
    gaps = np.diff(values[order])
    if not (gaps > 2 * ROUNDING).any():
        return (np.zeros(len(values), int), 0.0) if np.ptp(values) <= 2 * ROUNDING else None
    steps = np.zeros(len(values), int)
    steps[order[1:]] = np.cumsum(np.rint(gaps / gaps[gaps > 2 * ROUNDING].min()))
    pitch, start = np.polyfit(steps, values, 1)
    fits = np.abs(start + pitch * steps - values).max() <= ROUNDING
    return (steps, round(float(pitch), 12)) if fits else None


def rows_of_elements(places: Floats, aperture: Aperture) -> Ints | None:
    """A table's first row for each element, whatever its origin and unit. None if they differ."""
    from scipy.spatial import KDTree

    places = np.pad(places, ((0, 0), (0, 3 - places.shape[1])))
    flat = (
        places @ aperture.plane.axes[:2].T
        if aperture.plane.is_xy or places[:, 2].any()
        else places[:, :2]
    )
    flat, firsts = np.unique(flat, axis=0, return_index=True)
    ours, theirs = (points - points.mean(axis=0) for points in (aperture.positions, flat))
    misfits, rows = KDTree(theirs * ours.std() / (theirs.std() or 1)).query(ours)
    fits = len(flat) == len(ours) and misfits.max() < 0.25 * nearest_distances(ours).min()
    return firsts[rows] if fits else None

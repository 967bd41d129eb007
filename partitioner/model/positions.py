"""Recognise the lattice in a table of element positions."""

import numpy as np

from beamcore.types import Floats, Ints
from partitioner import limits
from partitioner.errors import InputError
from partitioner.model.aperture import Aperture
from partitioner.model.lattice import SQUARE, TRIANGULAR

# Positions this close to a lattice, in wavelengths, were on it before they were rounded.
_ROUNDING = 1e-3


def nearest_distances(positions: Floats) -> Floats:
    from scipy.spatial import KDTree

    return KDTree(positions).query(positions, 2)[0][:, 1]


def aperture_from_positions(positions: Floats) -> Aperture:
    distances = nearest_distances(positions)
    if distances.min() < 2 * _ROUNDING:
        raise InputError(f"element {distances.argmin() + 1} lies on another; remove one")
    across, down = _even_steps(positions[:, 0]), _even_steps(-positions[:, 1])
    if across and down:
        (columns, x_pitch), (rows, y_pitch) = across, down
        staggered = bool(rows.max() and columns.max() and np.ptp((rows + columns) % 2) == 0)
        if staggered:
            # Odd rows must be the ones to the right, which may take an empty column.
            columns, x_pitch = (columns + (rows[0] + columns[0]) % 2) // 2, 2 * x_pitch
        shape = (rows.max() + 1, columns.max() + 1)
        if shape[0] * shape[1] <= min(limits.GRID_CELLS, 16 * len(positions) + 64):
            mask = np.zeros(shape, bool)
            mask[rows, columns] = True
            lattice = TRIANGULAR if staggered else SQUARE
            pitches = (x_pitch or y_pitch or 0.5, y_pitch or x_pitch or 0.5)
            placed = Aperture(mask, lattice, pitches).place(rows, columns)
            x, y = np.round((positions - placed).mean(axis=0), 12)
            return Aperture(mask, lattice, pitches, (x, y))
    x, y = centre = (positions.min(axis=0) + positions.max(axis=0)) / 2
    pitch = float(np.median(distances))
    row = np.ones((1, len(positions)), bool)
    return Aperture(row, SQUARE, (pitch, pitch), (x, y), positions - centre)


def _even_steps(values: Floats) -> tuple[Ints, float] | None:
    """Each value's step number and the step, if they are evenly spaced with some left out."""
    order = np.argsort(values)
    gaps = np.diff(values[order])
    if not (gaps > 2 * _ROUNDING).any():
        return (np.zeros(len(values), int), 0.0) if np.ptp(values) <= 2 * _ROUNDING else None
    steps = np.zeros(len(values), int)
    steps[order[1:]] = np.cumsum(np.rint(gaps / gaps[gaps > 2 * _ROUNDING].min()))
    pitch, start = np.polyfit(steps, values, 1)
    fits = np.abs(start + pitch * steps - values).max() <= _ROUNDING
    return (steps, round(float(pitch), 12)) if fits else None

"""Turn what a caller passes into checked arrays."""

from typing import Any

import numpy as np
from scipy import sparse

from beamcore.types import BeamError, Floats, Membership


def as_positions(positions: Any) -> Floats:
    """Shape (N, 2). A flat list is a linear array along x."""
    points = np.asarray(positions, float)
    if points.ndim == 1:
        points = np.column_stack([points, np.zeros(len(points))])
    if points.ndim != 2 or points.shape[1] != 2 or not len(points):
        raise BeamError(f"positions have shape {points.shape}; give (N, 2), or (N,) for a line")
    if not np.isfinite(points).all():
        raise BeamError("a position is NaN or infinite; give finite coordinates in wavelengths")
    return points


def as_weights(weights: Any, count: int, name: str = "weights") -> Floats:
    """Shape (count,). None means uniform."""
    if np.iscomplexobj(weights):
        raise BeamError(f"{name} are complex; give real amplitudes, since steering sets the phases")
    values = np.ones(count) if weights is None else np.asarray(weights, float)
    if values.shape != (count,):
        raise BeamError(f"{name} have shape {values.shape}; give {count} numbers")
    if not np.isfinite(values).all():
        place = np.flatnonzero(~np.isfinite(values))[0]
        raise BeamError(f"{name}[{place}] is NaN or infinite; give finite numbers")
    return values


def as_membership(matrix: Any, rows: int, name: str = "T0") -> Membership:
    """A sparse matrix with a row for each input."""
    if np.ndim(matrix) != 2 or np.shape(matrix)[0] != rows:
        raise BeamError(
            f"{name} has shape {np.shape(matrix)}, which does not chain with the {rows} outputs "
            f"before it; give it {rows} rows and a column for each subarray"
        )
    membership = sparse.csr_array(matrix, dtype=float)
    if not np.isfinite(membership.data).all():
        raise BeamError(f"{name} holds NaN or infinity; give finite entries")
    return membership


def line_axis(positions: Floats) -> Floats | None:
    """The unit vector along a linear array, or None for a planar one."""
    centred = positions - positions.mean(axis=0)
    if np.abs(centred).max() < 1e-9:
        return np.array([1.0, 0.0])
    axis = np.linalg.eigh(centred.T @ centred)[1][:, 1]
    if np.abs(centred @ [-axis[1], axis[0]]).max() > 1e-6:
        return None
    return axis * np.sign(axis[np.abs(axis).argmax()])


def onto_axis(directions: Floats, axis: Floats | None) -> Floats:
    """A linear array, which has an axis, knows only their sines along it."""
    return directions if axis is None else (directions @ axis)[..., None] * axis

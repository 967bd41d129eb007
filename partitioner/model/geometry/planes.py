"""The plane that an array lies in, and the axes that run across it, up it and out of it."""

from typing import NamedTuple

import numpy as np

from beamcore.types import Floats
from partitioner.errors import InputError

# Rows: across, up and out, as seen from in front. An upright face keeps z as its up.
FACINGS = {
    name: np.array([across, up, np.cross(across, up)], float)
    for name, (across, up) in {
        "+z": ((1, 0, 0), (0, 1, 0)),
        "+x": ((0, 1, 0), (0, 0, 1)),
        "-y": ((1, 0, 0), (0, 0, 1)),
        "-z": ((-1, 0, 0), (0, 1, 0)),
        "-x": ((0, -1, 0), (0, 0, 1)),
        "+y": ((-1, 0, 0), (0, 0, 1)),
    }.items()
}
_UNMIRRORED = ("+z", "+x", "-y")


class Plane(NamedTuple):
    axes: Floats  # as in FACINGS, in the user's x, y and z
    height: float = 0.0  # of the plane along the third, in wavelengths

    @property
    def is_xy(self) -> bool:
        return bool(np.array_equal(self.axes, np.eye(3)))

    @property
    def names(self) -> list[str]:
        """What to call the directions across and up."""
        return [
            "xyz"[axis.argmax()] if axis.max() == 1 else fallback
            for axis, fallback in zip(self.axes, ("across", "up"))
        ]

    def in_space(self, points: Floats) -> Floats:
        """Points (N, 2) of the plane as the user's x, y and z."""
        return points @ self.axes[:2] + self.height * self.axes[2]


XY = Plane(FACINGS["+z"])


def fit_plane(points: Floats, tolerance: float) -> Plane:
    """The plane of points (N, 3). One that is tilted takes the axes of the nearest upright one."""
    for name in _UNMIRRORED:
        heights = points @ FACINGS[name][2]
        if np.ptp(heights) <= 2 * tolerance:
            return Plane(FACINGS[name], float(heights.mean()))
    centred = points - points.mean(axis=0)
    normal = np.linalg.eigh(centred.T @ centred)[1][:, 0]
    heights = centred @ normal
    if np.abs(heights).max() > tolerance:
        raise InputError(
            f"element {np.abs(heights).argmax() + 1} lies {np.abs(heights).max():.3g} wavelengths "
            "off the plane of the others, but arrays must be planar; give x and y alone"
        )
    nearest = max((FACINGS[name] for name in _UNMIRRORED), key=lambda axes: abs(axes[2] @ normal))
    normal = normal * np.sign(normal @ nearest[2])
    # The least turn that takes that plane's normal to this one.
    between = (nearest[2] + normal) / (1 + normal @ nearest[2])
    axes = np.vstack([nearest[:2] - np.outer(nearest[:2] @ normal, between), normal])
    return Plane(axes, float(points.mean(axis=0) @ normal))

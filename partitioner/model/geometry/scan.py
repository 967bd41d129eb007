"""Where the beam must point: a list of directions, a cone or a box."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from beamcore.types import Floats

# The rings on which a region is first sampled: share of its size, directions in half a turn.
_CHECKED_RINGS = ((1.0, 48), (0.85, 12), (0.6, 8), (0.3, 4))


@dataclass(frozen=True, eq=False)
class Scan:
    listed: Floats | None = None
    cone_deg: float | None = None
    box_deg: tuple[float, float] | None = None  # half-widths in azimuth and elevation
    centre_deg: tuple[float, float] = (0.0, 0.0)  # a region's, in azimuth and elevation

    @property
    def is_lopsided(self) -> bool:
        return any(self.centre_deg)

    @cached_property
    def _tilt(self) -> Floats:
        """Turns rows of unit vectors about broadside into those about the centre."""
        azimuth, elevation = np.radians(self.centre_deg)
        ca, sa, ce, se = np.cos(azimuth), np.sin(azimuth), np.cos(elevation), np.sin(elevation)
        return np.array([[ca, 0, -sa], [-se * sa, ce, -se * ca], [ce * sa, se, ce * ca]])

    def _placed(self, offsets: Floats) -> Floats:
        """Directions, from a box's offsets in degrees or a cone's in sines."""
        if self.box_deg is not None:
            return from_angles(offsets + self.centre_deg)
        return (_unit_vectors(offsets) @ self._tilt)[:, :2] if self.is_lopsided else offsets

    def centre(self, axis: Floats | None) -> Floats:
        return (
            self._placed(np.zeros((1, 2)))[0] if axis is None else np.mean(self.span(axis)) * axis
        )

    def rim(self, count: int, share: float = 1.0) -> Floats:
        """`count` directions along half of a region's edge. A share of −1 gives the other half."""
        turns = np.pi * np.arange(count) / count
        rays = np.column_stack([np.cos(turns), np.sin(turns)])
        if self.box_deg is None:
            return self._placed(share * np.sin(np.radians(self.cone_deg or 0)) * rays)
        if count % 4:  # keep the corners, where a box is worst
            rays = rays @ np.array([[1, 1], [-1, 1]])
        return self._placed(share * (rays / np.abs(rays).max(axis=1, keepdims=True)) * self.box_deg)

    def span(self, axis: Floats) -> tuple[float, float]:
        """The least and the greatest sine of a region's scans along a linear array."""
        sines = np.concatenate([self.rim(720, side) @ axis for side in (1, -1)])
        return float(sines.min()), float(sines.max())

    def reach(self, axis: Floats | None) -> float:
        """How far a region extends from its centre; along the axis, for a linear array."""
        if axis is not None:
            return float(np.ptp(self.span(axis))) / 2
        rim = np.vstack([self.rim(48), self.rim(48, -1)])
        return float(np.hypot(*(rim - self.centre(None)).T).max())

    def nearest(self, points: Floats, axis: Floats | None) -> Floats:
        """Directions (S, 2), with those outside a region moved onto its edge."""
        if axis is not None:
            return np.outer(np.clip(points @ axis, *self.span(axis)), axis)
        if self.box_deg is not None:
            offsets = to_angles(_within(points, 1.0)) - self.centre_deg
            return self._placed(np.clip(offsets, np.negative(self.box_deg), self.box_deg))
        radius = np.sin(np.radians(self.cone_deg or 0))
        if self.is_lopsided:
            points = (_unit_vectors(_within(points, 1.0)) @ self._tilt.T)[:, :2]
        return self._placed(_within(points, radius))

    def spread(self, shares: Floats, axis: Floats | None, side: int = 1) -> Floats:
        """Map points of the unit square evenly onto a region. Beyond the square is its edge.

        A side of −1 gives their opposites about the centre.
        """
        signed = 2 * shares.clip(0, 1) - 1
        if axis is not None:
            return self.centre(axis) + np.outer(side * signed[:, 0] * self.reach(axis), axis)
        if self.box_deg is not None:
            return self._placed(side * signed * self.box_deg)
        radii = side * np.sqrt(np.abs(signed[:, 0])) * np.sin(np.radians(self.cone_deg or 0))
        turns = 2 * np.pi * shares[:, 1]
        return self._placed(radii[:, None] * np.column_stack([np.cos(turns), np.sin(turns)]))

    def directions(self, axis: Floats | None, halved: bool, rim_count: int | None = None) -> Floats:
        """The directions to judge, shape (S, 2).

        A region gives its fine set, or only `rim_count` a half turn. `axis` is that of a linear
        array. With `halved`, opposite scans are known to be alike and one of each pair is left out.
        """
        if self.listed is not None:
            return self.listed
        sides, centre = (1,) if halved else (1, -1), self.centre(axis)
        if axis is not None:
            shares = np.linspace(1, 0, rim_count // 2 + 1 if rim_count else 48, endpoint=False)
            parts = [centre + np.outer(side * shares * self.reach(axis), axis) for side in sides]
        else:
            rings = ((1.0, rim_count),) if rim_count else _CHECKED_RINGS
            parts = [self.rim(count, side * share) for side in sides for share, count in rings]
        found = np.concatenate(parts if rim_count else [*parts, centre[None]]).round(12) + 0.0
        return found[np.sort(np.unique(found, axis=0, return_index=True)[1])]


def from_angles(angles_deg: Floats) -> Floats:
    """(u, v) from rows of azimuth and elevation."""
    azimuth, elevation = np.radians(angles_deg).T
    return np.column_stack([np.cos(elevation) * np.sin(azimuth), np.sin(elevation)])


def to_angles(directions: Floats) -> Floats:
    u, v, out = _unit_vectors(directions).T
    return np.degrees(np.column_stack([np.arctan2(u, out), np.arcsin(v.clip(-1, 1))]))


def _unit_vectors(directions: Floats) -> Floats:
    return np.column_stack([directions, np.sqrt(np.maximum(1 - (directions**2).sum(axis=1), 0))])


def _within(points: Floats, radius: float) -> Floats:
    return points * radius / np.maximum(np.hypot(*points.T), max(radius, 1e-12))[:, None]

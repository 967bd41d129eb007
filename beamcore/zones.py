"""Parts of the visible region that each have a sidelobe limit of their own."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from beamcore.lobes import Lobe, lobes_within, main_beam
from beamcore.main_lobe import main_lobe
from beamcore.patterns import Pattern
from beamcore.types import FLOOR_DB, Bools, Floats, decibels

EVERYWHERE, CONE, BOX, SPAN, POINTS = range(5)
_SLACK = 1e-9


@dataclass(frozen=True)
class Zone:
    """Angles are in radians. `numbers` depend on the kind.

    CONE: the unit vector along its axis, and its half angle. BOX: two azimuths, then two
    elevations. SPAN: a linear array's axis, and two sines along it. POINTS: u and v of each.
    """

    limit_db: float
    kind: int = EVERYWHERE
    numbers: tuple[float, ...] = ()

    @property
    def has_outline(self) -> bool:
        return self.kind in (CONE, BOX)

    @property
    def is_centred(self) -> bool:
        """Whether it holds the opposite of each of its directions."""
        if self.kind == POINTS:
            return False
        sums = np.reshape(self.numbers, (-1, 2)).sum(axis=1)
        offsets = {CONE: self.numbers[:2], SPAN: sums[1:]}.get(self.kind, sums)
        return bool(np.abs(offsets).max(initial=0) < _SLACK)

    def contains(self, u: Any, v: Any) -> Bools:
        u, v = np.broadcast_arrays(u, v)
        height = 1 - u * u - v * v
        inside = (height >= -_SLACK) & (self.kind != POINTS)
        if self.kind in (EVERYWHERE, POINTS):
            return inside
        a, b, c, d = self.numbers
        if self.kind == CONE:
            return inside & (a * u + b * v + c * np.sqrt(np.abs(height)) >= np.cos(d) - _SLACK)
        if self.kind == SPAN:
            return inside & (np.abs(a * u + b * v - (c + d) / 2) <= (d - c) / 2 + _SLACK)
        level = np.sqrt(np.abs(1 - v * v))
        inside &= (level * np.sin(a) - _SLACK <= u) & (u <= level * np.sin(b) + _SLACK)
        return inside & (np.sin(c) - _SLACK <= v) & (v <= np.sin(d) + _SLACK)

    def edge(self, steps: Floats, multiple: int = 1) -> Floats:
        """Its outline, in steps of at most these in u and v; or else its loose points.

        An outline's corners are at indices that `multiple` divides, and so is its length.
        """
        if not self.has_outline:
            if self.kind == SPAN:
                return np.outer(self.numbers[2:], self.numbers[:2])
            return np.reshape(self.numbers, (-1, 2)).astype(float)
        sides = []
        for side in range(4):
            moves = np.diff(self._side(side, np.linspace(0, 1, 65)), axis=0) / steps
            count = multiple * max(2, int(np.ceil(64 * np.hypot(*moves.T).max() / multiple)))
            sides.append(self._side(side, np.arange(count) / count))
        return np.vstack(sides)

    def _side(self, side: int, shares: Floats) -> Floats:
        a, b, c, d = self.numbers
        if self.kind == BOX:
            corners = np.array([[a, c], [b, c], [b, d], [a, d], [a, c]])
            azimuth, elevation = (
                corners[side] + np.outer(shares, corners[side + 1] - corners[side])
            ).T
            return np.column_stack([np.cos(elevation) * np.sin(azimuth), np.sin(elevation)])
        axis, turns = np.array([a, b, c]), (side + shares) * np.pi / 2
        across = np.linalg.svd(axis[None])[2][1:]
        around = np.column_stack([np.cos(turns), np.sin(turns)]) @ across
        return (np.cos(d) * axis + np.sin(d) * around)[:, :2]


def bounds_of(zones: tuple[Zone, ...], turn: Floats | None = None) -> Floats:
    """Rows of the least and the greatest u and v in any zone, along axes turned like Face's."""
    if not zones or any(zone.kind == EVERYWHERE for zone in zones):
        return np.array([[-1.0, -1.0], [1.0, 1.0]])
    points = np.vstack([zone.edge(np.full(2, 0.002)) for zone in zones])
    points = points if turn is None else points @ turn.T
    return np.array([points.min(axis=0), points.max(axis=0)])


def zone_level(pattern: Pattern, zone: Zone) -> Lobe:
    """The highest place in a zone, its edge included, outside the main lobe. In float64."""
    found = [Lobe(*pattern.direction, FLOOR_DB), *lobes_within(pattern, zone.contains)]
    peak = main_beam(pattern)
    edge = zone.edge(1 / (48 * np.maximum(pattern.extent, 6)))
    if len(edge):
        edge = edge[~main_lobe(pattern, peak, 0.02).contains(edge - peak)]
    if len(edge):
        power = pattern.power(*edge.T) / pattern.power(*peak)
        u, v = edge[power.argmax()].tolist()
        found.append(Lobe(u, v, float(decibels(power.max()))))
    return max(found, key=lambda lobe: lobe.level_db)

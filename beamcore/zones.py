"""Regions that each have a sidelobe limit of their own."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from beamcore.lobes import Lobe, lobes_within, main_beam
from beamcore.main_lobe import is_within
from beamcore.monopulse import twin_peaks
from beamcore.patterns import Pattern
from beamcore.regions import Everywhere, Region, Ring
from beamcore.types import FLOOR_DB, Floats, decibels

_ALONG_A_RAY = np.append(np.linspace(0, 0.999, 100), 1)


@dataclass(frozen=True)
class Zone:
    limit_db: float
    region: Region = Everywhere()
    binds_differences: bool = False
    is_absolute: bool = False  # the limit is in dBi, and not relative to the main beam
    # For a ring: angles in radians, and what each adds to the limit. It is straight in log angle.
    envelope: tuple[tuple[float, float], ...] = ()

    @property
    def stands_alone(self) -> bool:
        """Whether it is measured on its own, and over the whole visible region."""
        return self.is_absolute or isinstance(self.region, Ring)

    @property
    def needs_outline(self) -> bool:
        """Whether the main lobe excuses no more of it than the ideal array's would."""
        return not isinstance(self.region, Everywhere)

    def envelope_db(self, angles: Any) -> Floats:
        known, added_db = np.array(self.envelope or [(1.0, 0.0)]).T
        return np.interp(np.log(np.maximum(angles, 1e-9)), np.log(known), added_db)

    def added_db(self, scan: Any, u: Any, v: Any) -> Any:
        """What the envelope adds to the limit in these directions, for one commanded direction."""
        region = self.region.about(*scan)
        return self.envelope_db(region.off_axis(u, v)) if isinstance(region, Ring) else 0.0


def bounds_of(zones: tuple[Zone, ...], turn: Floats | None = None) -> Floats:
    """Rows of the least and the greatest u and v in any zone, along axes turned by `turn`."""
    if not zones or not all(zone.region.is_bounded for zone in zones):
        return np.array([[-1.0, -1.0], [1.0, 1.0]])
    points = np.vstack([zone.region.edge(np.full(2, 0.002)) for zone in zones])
    points = points if turn is None else points @ turn.T
    return np.array([points.min(axis=0), points.max(axis=0)])


def highest_in(
    pattern: Pattern, region: Region, outline: Floats, split: Floats | None = None
) -> Lobe:
    """The highest place in a region, its edge included, outside the main lobe. In float64.

    The main lobe reaches no further than the `outline`, if there is one, which is in offsets from
    the peak. A difference beam has a `split`, and its outline lies about its null.
    """
    if split is None:
        peak = centre = np.array(main_beam(pattern))
        found = lobes_within(pattern, region.contains)
    else:
        pattern, twin = twin_peaks(pattern, split)
        peak, centre = np.array(pattern.direction), np.mean([pattern.direction, twin.direction], 0)
        found = [
            lobe
            for lobe in lobes_within(pattern, region.contains, 2)
            if np.hypot(*np.subtract(lobe[:2], twin.direction)) > 0.1 * np.hypot(*split)
        ]

    def outside_main_lobe(points: Floats) -> Floats:
        is_excused = is_within(outline, points - centre)
        if split is None and is_excused.any():
            rays = peak + _ALONG_A_RAY[:, None, None] * (points[is_excused] - peak)
            power = pattern.power(rays[..., 0], rays[..., 1])
            is_excused[is_excused] = (np.diff(power, axis=0) <= 1e-9 * power[0]).all(axis=0)
        return points[~is_excused]

    steps = 1 / (480 * np.maximum(pattern.extent, 6))
    points = region.edge(steps)
    if len(points) and len(points := outside_main_lobe(points)):
        # The highest may be on the main lobe's steep flank, so it is sought again, more finely.
        top, fine = points[pattern.power(*points.T).argmax()], region.edge(steps / 8)
        points = np.vstack(
            [top, outside_main_lobe(fine[np.hypot(*(fine - top).T) < 3 * steps.max()])]
        )
    points = np.vstack([points, (centre + outline)[region.contains(*(centre + outline).T)]])
    if len(points):
        power = pattern.power(*points.T) / pattern.power(*peak)
        u, v = points[power.argmax()].tolist()
        found.append(Lobe(u, v, float(decibels(power.max()))))
    return max([Lobe(*pattern.direction, FLOOR_DB), *found], key=lambda lobe: lobe.level_db)

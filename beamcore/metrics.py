"""What is measured in one beam."""

from dataclasses import dataclass, replace

from beamcore.monopulse import Difference
from beamcore.zones import Zone


@dataclass(frozen=True)
class Metric:
    """The highest sidelobe of one pattern; or with `zones`, its excess over their limits."""

    at_centres: bool = False  # the sources are the subarrays' phase centres, and not the elements
    tapered: bool = True
    difference: Difference | None = None  # None for the sum beam
    zones: tuple[Zone, ...] = ()

    @property
    def lone_zone(self) -> Zone | None:
        """A ring, or a zone in dBi. It is then the only one."""
        return next((zone for zone in self.zones if zone.stands_alone), None)

    @property
    def bounded_zones(self) -> tuple[Zone, ...]:
        return tuple(zone for zone in self.zones if zone.region.is_bounded)


PSL = Metric()
SAF = Metric(at_centres=True, tapered=False)
WEIGHTED_SAF = Metric(at_centres=True)


def level_in(zone: Zone, difference: Difference | None = None) -> Metric:
    """What gives a zone's level, and not its excess."""
    is_needed = zone.needs_outline or zone.is_absolute
    bare = replace(zone, limit_db=0.0, binds_differences=False)
    return Metric(difference=difference, zones=(bare,) * is_needed)

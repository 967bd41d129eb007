"""The [[zones]] tables: limits and floors by region."""

import math
from dataclasses import replace

import numpy as np

from beamcore.checks import onto_axis
from beamcore.regions import (
    Box,
    Cone,
    Directions,
    Everywhere,
    Following,
    Outside,
    Region,
    Ring,
    Span,
)
from beamcore.types import Bools
from beamcore.zones import Zone
from partitioner.errors import suggestion
from partitioner.model import zone_levels
from partitioner.model.beam.antenna import Antenna
from partitioner.model.beam.scan import Scan, from_angles, read_scan
from partitioner.model.geometry.aperture import Aperture
from partitioner.model.parsing.section import KeyedError, Section, is_number
from partitioner.model.polygon import read_polygon
from partitioner.support import size_limits

_KEYS = ("region", *zone_levels.KEYS, "name", "beams", "main_lobe", "follows_beam", "along")
_A_REGION = (
    '"everywhere", { cone_deg = 8.7 }, ranges of azimuth_deg and elevation_deg, '
    "{ off_axis_deg = [5, 90] }, { polygon = ... }, { outside = ... }, or directions"
)
_WIDEST_MAIN_LOBE = 16  # in sidelobe widths


def read_zones(problem: Section, aperture: Aperture, antenna: Antenna) -> dict[str, Zone]:
    """Each zone, under its name."""
    tables = problem.get("zones", [])
    if not isinstance(tables, list):
        tables = problem.values["zones"] = [tables]
    if len(tables) > size_limits.ZONES:
        raise problem.error(
            "zones",
            f"there are {len(tables)}, over the limit of {size_limits.ZONES}; join or drop some",
        )
    sections: dict[str, Section] = {}
    for number, table in enumerate(tables, 1):
        section = Section(f"zones[{number}]", table, _KEYS, problem.files)
        name = section.get("name", f"zone {number}")
        if not isinstance(name, str) or not name.strip() or name in sections:
            raise section.expected("name", "some text in quotes, that no other zone has")
        sections[name] = section
    is_shaped = any(key.startswith("floor") for one in sections.values() for key in one.values)
    regions = {
        name: _following(section, _region(section, antenna))
        for name, section in sections.items()
        if not _has_key(section, "outside")
    }
    zones = {}
    for name, section in sections.items():
        region = regions.get(name) or _outside(section, regions)
        zone = _with_levels(section, region, "transmit" in problem)
        zone = replace(zone, binds_differences=_binds_differences(section, antenna))
        zones[name] = (
            _of_a_shaped_beam(section, zone, antenna)
            if is_shaped
            else _of_a_pencil_beam(section, zone, aperture, antenna)
        )
    return zones


def _with_levels(section: Section, region: Region, has_amplifiers: bool) -> Zone:
    limit, floor = (zone_levels.read_level(section, kind, region) for kind in ("limit", "floor"))
    if not (limit or floor):
        raise section.expected("limit_db", "a number from -150 to 150, or another limit or floor")
    for key in ("limit_dbw", "floor_dbw"):
        if key in section and not has_amplifiers:
            raise section.error(
                key, "needs a [transmit] table; add one with amplifiers and power_dbm"
            )
    if "along" in section and not any(one and one.envelope for one in (limit, floor)):
        raise section.error("along", "applies only to a table of levels; remove it")
    is_level = limit and floor and limit.unit == floor.unit and not limit.envelope
    if limit and floor and is_level and floor.limit_db > limit.limit_db:
        raise section.error(f"floor_{floor.unit}", "is above the zone's limit; exchange them")
    floor = floor and replace(floor, judges_main_lobe=True)
    return replace(limit or Zone(np.inf, region), floor=floor)


def _of_a_shaped_beam(section: Section, zone: Zone, antenna: Antenna) -> Zone:
    if antenna.differences:
        raise KeyedError("beam.difference", "needs a pencil beam; remove it, or the zones' floors")
    if isinstance(zone.region, Everywhere):
        raise section.error(
            "region",
            "is everywhere, but a shaped beam has no main lobe to leave out; write "
            '{ outside = "name", margin_deg = 5 }, with the name of the zone that has the floor',
        )
    if section.choice("main_lobe", ("judged", "excused")) == "excused":
        raise section.error(
            "main_lobe", "cannot be excused, since a shaped beam has none; remove it"
        )
    if zone.floor and antenna.reaches_behind(zone):
        raise section.error("region", "has a floor, but reaches behind the array; narrow it")
    if zone.floor and zone.floor.unit == "db" and zone.floor.limit_db > 0:
        raise section.error("floor_db", "is above the pattern's highest point; give 0 dB or less")
    return replace(zone, judges_main_lobe=True)


def _of_a_pencil_beam(section: Section, zone: Zone, aperture: Aperture, antenna: Antenna) -> Zone:
    is_judged = not holds_the_beam(zone.region, antenna)
    if "main_lobe" in section:
        is_judged = section.choice("main_lobe", ("excused", "judged")) == "judged"
    if zone.is_for_masks and not is_judged:
        raise section.error(
            "region",
            "holds the beam, but its main lobe can be excused only in a ring, or in a fixed cone "
            'or box with one limit; state one of those, or set main_lobe = "judged"',
        )
    if zone.binds_differences and (zone.is_for_masks or zone.unit == "dbw"):
        raise section.error(
            "beams",
            "binds difference beams only in dB or dBi, and in a ring or a fixed cone or box with "
            "one limit; state one of those",
        )
    if not is_judged and _is_inside_main_lobe(zone.region, aperture, antenna):
        raise section.error(
            "region", "lies wholly inside the main lobe, which it excuses; move it or widen it"
        )
    return replace(zone, judges_main_lobe=is_judged)


def _has_key(section: Section, start: str) -> bool:
    given = section.get("region")
    return isinstance(given, dict) and any(key.strip().lower().startswith(start) for key in given)


def _following(section: Section, region: Region) -> Region:
    is_ring = isinstance(region, Ring)
    follows = section.flag("follows_beam", is_ring)
    if is_ring and not follows:
        raise section.error("follows_beam", "is false, but a ring always follows; state a cone")
    return Following(region) if follows and region.is_bounded else region


def _outside(section: Section, regions: dict[str, Region]) -> Region:
    table = section.table("region", ("outside", "margin_deg"))
    name = table.get("outside")
    if not isinstance(name, str) or isinstance(inner := regions.get(name), Everywhere | None):
        raise table.expected(
            "outside", f"the name of a bounded zone; {suggestion(str(name), regions)}"
        )
    margin = max(math.radians(table.number("margin_deg", None, 0, 90)), 1e-4)
    follows = isinstance(inner, Ring | Following)
    if section.flag("follows_beam", follows) != follows:
        raise section.error("follows_beam", f"must be as it is for {name!r}; remove it")
    if isinstance(inner, Following):
        return Following(Outside(inner.stated, margin))
    if not isinstance(inner, Ring):
        return Outside(inner, margin)
    if inner.angles[0] > margin:
        raise table.error(
            "outside", f"leaves two pieces, since {name!r} has a hole; state two rings"
        )
    return Ring((inner.angles[1] + margin, np.pi))


def holds_the_beam(region: Region, antenna: Antenna) -> bool:
    """Whether some commanded direction lies in it."""
    from scipy.spatial import KDTree

    if isinstance(region, Ring):
        return region.angles[0] == 0
    if isinstance(region, Following):
        return bool(region.contains(0.0, 0.0))
    scan, axis = antenna.scan, antenna.axis
    scans, edge = scan.directions(axis, False), region.edge(np.full(2, 0.002))
    scans = onto_axis(scans, axis)
    if region.contains(*scans.T).any():
        return True
    if scan.listed is None:
        return bool(np.hypot(*(scan.nearest(edge, axis) - edge).T).min() < 1e-9)
    return bool(KDTree(scans).query(edge)[0].min() < 1e-9)


def _ring(section: Section) -> Ring:
    region = section.table("region", ("off_axis_deg",))
    given = region.get("off_axis_deg")
    is_pair = isinstance(given, list) and len(given) == 2 and all(map(is_number, given))
    if not is_pair or not 0 <= given[0] < given[1] <= 180:
        raise region.expected("off_axis_deg", "[from, to], rising, and each from 0 to 180")
    return Ring((math.radians(given[0]), math.radians(given[1])))


def _binds_differences(section: Section, antenna: Antenna) -> bool:
    given = section.get("beams", ["sum"])
    beams = {str(one).strip().lower() for one in (given if isinstance(given, list) else [given])}
    if beams not in ({"sum"}, {"sum", "difference"}):
        raise section.expected("beams", '["sum"] or ["sum", "difference"]')
    if len(beams) > 1 and not antenna.differences:
        raise section.error("beams", 'needs difference beams; set beam.difference = "halves", say')
    return len(beams) > 1


def _region(section: Section, antenna: Antenna) -> Region:
    given = section.get("region")
    if isinstance(given, str) and given.strip().lower() == "everywhere":
        return Everywhere()
    if given in ({}, []):
        raise section.error("region", f"is empty; give {_A_REGION}")
    if not isinstance(given, dict | list):
        raise section.expected("region", _A_REGION)
    if _has_key(section, "polygon"):
        if antenna.axis is not None:
            raise section.error("region", "is a polygon, but the array is a line; state a box")
        return read_polygon(section.table("region", ("polygon",)))
    if _has_key(section, "off"):
        ring = _ring(section)
        if ring.angles[0] >= np.pi / 2 + antenna.widest_scan:
            raise section.error(
                "region", "lies wholly behind the array; start it at a smaller angle"
            )
        return ring
    region, axis = read_scan(section, "region", missing_deg=90), antenna.axis
    if region.listed is not None:
        points = onto_axis(region.listed, axis)
        return Directions(tuple(map(tuple, points.tolist())))
    if region.cone_deg == 90 or region.box_deg == (90, 90):
        return Everywhere()
    width = (
        region.reach(axis) if axis is not None else min(region.box_deg or [region.cone_deg or 0])
    )
    if width < 1e-12:
        raise section.error(
            "region", "is empty, since it has no width; widen it, or list the directions of a null"
        )
    if axis is not None:
        return Span(tuple(axis.tolist()), region.span(axis))
    return _planar(region)


def _planar(region: Scan) -> Region:
    centre = np.array(region.centre_deg)
    if region.box_deg is not None:
        ends = np.radians([centre - region.box_deg, centre + region.box_deg])
        return Box(*map(tuple, ends.T.tolist()))
    u, v = from_angles(centre[None])[0].tolist()
    height = float(np.cos(np.radians(centre)).prod())
    return Cone((u, v, height), float(np.radians(region.cone_deg or 0)))


def _is_inside_main_lobe(region: Region, aperture: Aperture, antenna: Antenna) -> bool:
    """In every beam, of an array without subarrays."""
    if isinstance(region, Ring):
        return _is_ring_inside(region, aperture, antenna)
    if not region.is_bounded:
        return False
    edge, beam_rows = region.edge(np.full(2, 0.02)), antenna.beam_rows()
    peaks = sum(antenna.hardware.slopes(beam_rows[:, :2], beam_rows[:, 2:])) / (2 * np.pi)
    extent = np.ptp(aperture.positions, axis=0)
    if np.abs((beam_rows[0, 2] * edge - np.array(peaks)[0]) * extent).max() > _WIDEST_MAIN_LOBE:
        return False
    outline = antenna.taper.main_lobe(aperture.positions)
    return all(
        outline.contains(ratio * edge - peak).all()
        for ratio, peak in zip(beam_rows[:, 2], np.array(peaks))
    )


def _is_ring_inside(ring: Ring, aperture: Aperture, antenna: Antenna) -> bool:
    """In any beam, since nothing of it would be judged there."""
    return ring.angles[1] < np.pi / 2 and any(
        map(np.all, edge_in_main_lobe(ring, aperture, antenna))
    )


def edge_in_main_lobe(region: Region, aperture: Aperture, antenna: Antenna) -> list[Bools]:
    """For a sample of the beams, which points of its edge the ideal array's main lobe holds."""
    outline, beams = antenna.taper.main_lobe(aperture.positions), antenna.beam_rows(4)
    peaks = np.add(*antenna.hardware.slopes(beams[:, :2], beams[:, 2:])) / (2 * np.pi)
    placed = (region.about(u, v) if isinstance(region, Ring) else region for u, v, _ in beams)
    return [
        outline.contains(ratio * one.edge(np.full(2, 0.1)) - peak)
        for one, ratio, peak in zip(placed, beams[:, 2], peaks)
    ]

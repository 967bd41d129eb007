"""Directions and scan regions, as a problem file writes them."""

import numpy as np

from partitioner.model.geometry.scan import Scan, from_angles, to_angles
from partitioner.model.parsing.section import Section, is_number
from partitioner.support import size_limits

_BOX, _POLAR = ("azimuth_deg", "elevation_deg"), ("theta_deg", "phi_deg")


def read_direction(section: Section, key: str, given: object) -> tuple[float, float]:
    if isinstance(given, dict) and given:
        return _in_angles(Section(section.name_of(key), given, _BOX + _POLAR, section.files))
    if not (isinstance(given, list) and len(given) == 2 and all(map(is_number, given))):
        raise section.error(
            key,
            f"{given!r:.60} is not a direction; write [u, v], {{ azimuth_deg, elevation_deg }} "
            "or { theta_deg, phi_deg }",
        )
    if np.hypot(float(given[0]), float(given[1])) > 1 + 1e-10:
        raise section.error(
            key,
            f"{given} is outside the visible region; keep u² + v² ≤ 1, where u = sinθ·cosφ and "
            "v = sinθ·sinφ",
        )
    return float(given[0]), float(given[1])


def _in_angles(angles: Section) -> tuple[float, float]:
    polar = [key for key in _POLAR if key in angles]
    if not polar:
        u, v = from_angles(np.array([[angles.number(key, 0, -90, 90) for key in _BOX]]))[0]
        return float(u), float(v)
    if any(key in angles for key in _BOX):
        raise angles.error(polar[0], "cannot be used with azimuth or elevation; keep one pair")
    sine = np.sin(np.radians(angles.number("theta_deg", None, -90, 90)))
    phi = np.radians(angles.number("phi_deg", None, -360, 360))
    return float(sine * np.cos(phi)), float(sine * np.sin(phi))


def read_scan(section: Section, key: str = "scan", missing_deg: float = 0) -> Scan:
    """`missing_deg` is the half width of a box along an axis that is not given."""
    given = section.get(key, [[0, 0]])
    if isinstance(given, dict) and not given.keys() & set(_POLAR):
        region = section.table(key, ("cone_deg", "centre", *_BOX))
        is_box = any(axis in region for axis in _BOX)
        if is_box == ("cone_deg" in region) or (is_box and "centre" in region):
            raise section.expected(key, "either cone_deg, or azimuth_deg and elevation_deg")
        return _box(region, missing_deg) if is_box else _cone(region)
    given = [given] if isinstance(given, dict) else given
    if not isinstance(given, list) or not given:
        raise section.expected(key, "a list of [u, v], or { cone_deg = 10 }")
    if len(given) > size_limits.LISTED_SCANS:
        raise section.error(
            key,
            f"lists {len(given):,} directions, over the limit of {size_limits.LISTED_SCANS:,}; "
            "list "
            "fewer, or state a region",
        )
    listed = given if isinstance(given[0], list | dict) else [given]
    return Scan(np.array([read_direction(section, key, one) for one in listed]))


def _cone(region: Section) -> Scan:
    half_deg = round(region.number("cone_deg", None, 0, 90), 12)
    centre = np.array(read_direction(region, "centre", region.get("centre", [0, 0])))
    off_deg = np.degrees(np.arcsin(min(np.hypot(*centre), 1)))
    if half_deg + off_deg > 90 + 1e-6:
        raise region.error(
            "cone_deg",
            f"reaches behind the array, since its centre is {off_deg:.4g}° off broadside; "
            f"keep it to {90 - off_deg:.4g}",
        )
    azimuth, elevation = to_angles(centre[None])[0].round(12).tolist()
    return Scan(cone_deg=half_deg, centre_deg=(azimuth, elevation))


def _box(region: Section, missing_deg: float) -> Scan:
    (left, right), (low, high) = (_range(region, key, missing_deg) for key in _BOX)
    halves = (round((right - left) / 2, 12), round((high - low) / 2, 12))
    centre = ((left + right) / 2, (low + high) / 2)
    return Scan(box_deg=halves, centre_deg=centre)


def _range(region: Section, key: str, missing_deg: float) -> tuple[float, float]:
    given = region.get(key, missing_deg)
    if not isinstance(given, list):
        if not is_number(given) or not 0 <= given <= 90:
            raise region.expected(key, "a half width from 0 to 90, or a range as [from, to]")
        return -float(given), float(given)
    if len(given) != 2 or not all(is_number(end) and abs(end) <= 90 for end in given):
        raise region.expected(key, "[from, to], each from -90 to 90")
    if given[0] > given[1]:
        raise region.error(key, f"{given} is backwards; write {given[::-1]}")
    return float(given[0]), float(given[1])

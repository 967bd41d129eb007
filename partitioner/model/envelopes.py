"""Limits in dBi that depend on the angle off axis: a user's table, or an ITU-R envelope."""

import re
from typing import Any

import numpy as np

from beamcore.regions import Ring
from partitioner.model.parsing.section import Section, is_number

# In degrees and dBi, straight in log angle. Each is extended inward to where a ring begins.
_NEAREST_DEG = 0.01
_S465 = [(_NEAREST_DEG, 82.0), (48.0, 32 - 25 * np.log10(48)), (48.001, -10.0), (180.0, -10.0)]
_S580 = [
    (_NEAREST_DEG, 79.0),
    (20.0, 29 - 25 * np.log10(20)),
    (20.001, -3.5),
    (26.3, -3.5),
    *_S465[1:],
]
NAMED = {"ITU-R S.465": _S465, "ITU-R S.580": _S580}
LARGE_APERTURE = 50  # wavelengths across


def envelope_name(given: object) -> str | None:
    def letters(text: str) -> str:
        return re.sub(r"^itur|[^a-z0-9]", "", re.sub(r"[\W_]", "", text.lower()))

    return next(
        (name for name in NAMED if isinstance(given, str) and letters(name) == letters(given)), None
    )


def least_angle_deg(diameter: float) -> float:
    """Where the recommendations begin, for an aperture this many wavelengths across."""
    if diameter >= LARGE_APERTURE:
        return max(1.0, 100 / diameter)
    return max(2.0, 114 * diameter**-1.09)


def read_envelope(section: Section, ring: Ring) -> tuple[float, tuple[tuple[float, float], ...]]:
    """The ring's lowest limit, and what each angle in radians adds to it."""
    given = section.get("limit_dbi")
    table = np.array(
        NAMED[name] if (name := envelope_name(given)) else _rows(section, given), float
    )
    angles, (inner, outer) = np.radians(table[:, 0]), ring.angles
    if not name and (inner < angles[0] - 1e-9 or outer > angles[-1] + 1e-9):
        section.warn(
            "limit_dbi",
            f"runs from {table[0, 0]:g}° to {table[-1, 0]:g}°, so its first and last limits hold "
            "for the rest of the ring",
        )
    within = np.append(angles.clip(max(inner, 1e-9), outer), outer)
    lowest_dbi = float(np.interp(np.log(within), np.log(angles), table[:, 1]).min())
    return lowest_dbi, tuple(zip(angles.tolist(), (table[:, 1] - lowest_dbi).tolist()))


def _rows(section: Section, given: Any) -> list[list[float]]:
    rows = given if isinstance(given, list) else []
    if not rows or not all(
        isinstance(row, list) and len(row) == 2 and all(map(is_number, row)) for row in rows
    ):
        raise section.expected(
            "limit_dbi", 'a number, rows of [angle_deg, dBi], "ITU-R S.465" or "ITU-R S.580"'
        )
    for (before, _), (angle, level_dbi) in zip([[0, 0], *rows], rows):
        if not before < angle <= 180:
            raise section.error(
                "limit_dbi",
                f"has {angle:g}° after {before:g}°; give angles that rise from above 0° to at "
                "most 180°",
            )
        if abs(level_dbi) > 150:
            raise section.error("limit_dbi", f"has {level_dbi:g} dBi; keep it within ±150")
    return rows

"""Figures of merit of a pattern: its widths, its directivity and its field of view."""

from typing import Any

import numpy as np

from beamcore.arrays import PhasedArray
from beamcore.checks import line_axis, onto_axis
from beamcore.elements import MirrorMean
from beamcore.lobes import main_beam, main_lobe
from beamcore.patterns import Pattern
from beamcore.steering import Beam
from beamcore.types import FLOOR_DB, Bools, Floats, decibels

HALF_POWER_DB = -10 * np.log10(2)
_FIRST_SAMPLES, _FINER_SAMPLES = 12, 6  # along a ray: those that as a rule span a main beam


def _first_fall(
    pattern: Pattern, centre: Any, azimuths_deg: Any, level_db: float, reach: Any = 2.0
) -> Floats:
    """(u, v) where each ray from `centre` first falls by `level_db`, or else meets the rim."""
    centre = np.asarray(centre, float)
    azimuths = np.radians(np.atleast_1d(azimuths_deg))
    rays = np.column_stack([np.cos(azimuths), np.sin(azimuths)])
    along = rays @ centre
    to_rim = np.sqrt(np.maximum(along**2 + 1 - centre @ centre, 0)) - along
    threshold = pattern.power(*centre) * 10 ** (-abs(level_db) / 10)
    every = np.arange(len(rays))

    def excess_at(distances: Floats) -> Floats:
        points = centre + distances[..., None] * rays[:, None]
        return pattern.power(points[..., 0], points[..., 1]) - threshold

    def bracket(distances: Floats, excess: Floats) -> tuple[Floats, Floats]:
        first = np.where((excess < 0).any(axis=1), (excess < 0).argmax(axis=1), excess.shape[1] - 1)
        ends = every[:, None], np.maximum(first[:, None] - [1, 0], 0)
        return distances[ends], excess[ends]

    samples = int(np.clip(8 * np.max(reach) * pattern.extent.max(), 64, 4096))
    distances = np.linspace(0, np.minimum(to_rim, reach), samples, axis=1)
    excess = excess_at(distances[:, :_FIRST_SAMPLES])
    if not (excess < 0).any(axis=1).all():
        excess = np.hstack([excess, excess_at(distances[:, _FIRST_SAMPLES:])])
    for _ in range(2):
        ends, at_ends = bracket(distances, excess)
        distances = ends[:, :1] + np.diff(ends) * np.linspace(0, 1, _FINER_SAMPLES)
        excess = np.hstack([at_ends[:, :1], excess_at(distances[:, 1:-1]), at_ends[:, 1:]])
    (near, far), (above, below) = (pair.T for pair in bracket(distances, excess))
    share = np.divide(above, above - below, out=np.ones(len(rays)), where=(below < 0) & (above > 0))
    return centre + (near + share * (far - near))[:, None] * rays


def angle_between_deg(first: Any, second: Any) -> Any:
    """The angle between directions given as (..., 2) arrays of u and v."""

    def unit_vector(direction: Any) -> Floats:
        flat = np.asarray(direction, float)
        height = np.sqrt(np.maximum(1 - (flat**2).sum(axis=-1, keepdims=True), 0))
        return np.concatenate([flat, height], axis=-1)

    chord = np.linalg.norm(unit_vector(first) - unit_vector(second), axis=-1)
    return np.degrees(2 * np.arcsin(np.minimum(chord / 2, 1)))


def contour(
    pattern: Pattern, azimuths_deg: Any, level_db: float = -3.0, centre: Any = (0.0, 0.0)
) -> Floats:
    """(u, v) of the contour `level_db` below the level at `centre`, along each azimuth from it.

    Args:
        pattern: The pattern.
        azimuths_deg: The directions of the rays, from +u toward +v.
        level_db: The fall from the centre's level, of either sign.
        centre: The (u, v) where the rays start.

    Returns:
        A row of (u, v) for each azimuth.
    """
    return _first_fall(pattern, centre, azimuths_deg, level_db)


def field_of_view_deg(
    pattern: Pattern, azimuths_deg: Any, level_db: float = -3.0, centre: Any = (0.0, 0.0)
) -> Floats:
    """The angle from `centre` to that contour along each azimuth.

    Args:
        pattern: The pattern.
        azimuths_deg: The directions of the rays, from +u toward +v.
        level_db: The fall from the centre's level, of either sign.
        centre: The (u, v) where the rays start.

    Returns:
        An angle in degrees for each azimuth.
    """
    return angle_between_deg(contour(pattern, azimuths_deg, level_db, centre), centre)


def squint_deg(pattern: Pattern, centre: Any = (0.0, 0.0)) -> float:
    """The largest difference between the −3 dB reach at azimuths φ and 180° − φ.

    It is the layout's own: the pattern is moved from `centre` to boresight, and the element is
    averaged with its mirror image, since a scan or a lopsided element would skew any layout.

    Args:
        pattern: The pattern.
        centre: The (u, v) that the pattern is steered to.

    Returns:
        The difference in degrees.
    """
    ratio = pattern.frequency_ratio
    unsteered = pattern.excitation * np.exp(2j * np.pi * ratio * pattern.positions @ centre)
    element = MirrorMean(pattern.element, [(1, 1), (-1, 1)])
    azimuths = np.arange(-90.0, 90.0, 2.5)
    reach = field_of_view_deg(
        Pattern(pattern.positions, unsteered, (0.0, 0.0), ratio, element),
        np.concatenate([azimuths, 180 - azimuths]),
    )
    return float(np.abs(reach[: len(azimuths)] - reach[len(azimuths) :]).max())


def beamwidths_deg(pattern: Pattern) -> tuple[float, float]:
    """The main beam's half-power width in the cuts along u and along v.

    Args:
        pattern: The pattern.

    Returns:
        The two widths in degrees.
    """
    return beamwidths_about(pattern, main_beam(pattern))


def beamwidths_about(pattern: Pattern, peak: Any) -> tuple[float, float]:
    """As `beamwidths_deg`, where the peak's u and v are known."""
    reaches = np.minimum(2, 8 / np.maximum(pattern.extent, 1))
    ends = _first_fall(pattern, peak, [0, 180, 90, 270], HALF_POWER_DB, reaches.repeat(2))
    along_u, along_v = angle_between_deg(ends, peak).reshape(2, 2).sum(axis=1).tolist()
    return along_u, along_v


def pointing_error_deg(pattern: Pattern) -> float:
    """The angle between the main beam's peak and the commanded direction.

    Args:
        pattern: The pattern.

    Returns:
        The angle in degrees.
    """
    commanded = onto_axis(np.array(pattern.direction), line_axis(pattern.positions))
    return float(angle_between_deg(main_beam(pattern), commanded))


def directivity_dbi(pattern: Pattern) -> float:
    """4π·|F|² at the main beam's peak, over the power radiated into the front hemisphere.

    Args:
        pattern: The pattern.

    Returns:
        The directivity in dBi.
    """
    from scipy.special import roots_legendre

    span = float(np.hypot(*pattern.extent))
    nodes, weights = roots_legendre(int(2.5 * span) + 48)
    theta = (nodes + 1) * np.pi / 4
    phi = np.linspace(0, 2 * np.pi, int(7 * span) + 96, endpoint=False)
    sine = np.sin(theta)[:, None]
    rings = pattern.power(sine * np.cos(phi), sine * np.sin(phi)).mean(axis=1)
    radiated = 2 * np.pi * (rings * np.sin(theta)) @ weights * np.pi / 4
    return float(decibels(4 * np.pi * pattern.power(*main_beam(pattern)) / radiated))


def visible_grid(pattern: Pattern, oversampling: float = 4) -> tuple[Floats, Floats, Bools]:
    """u and v on a grid that resolves the lobes, and which points are visible."""
    counts = np.clip(oversampling * pattern.extent, 64, 1024).astype(int)
    u, v = np.meshgrid(*(np.linspace(-1, 1, 2 * count + 1) for count in counts))
    return u, v, u * u + v * v <= 1


def in_main_lobe(pattern: Pattern, u: Floats, v: Floats) -> Bools:
    """Which directions lie between the main beam's peak and the first minimum on the way out."""
    peak = main_beam(pattern)
    return main_lobe(pattern, peak).contains(np.stack([u - peak[0], v - peak[1]], axis=-1))


def mean_sidelobe_db(pattern: Pattern) -> float:
    """Mean power over the visible (u, v) outside the main lobe, relative to the main beam.

    Args:
        pattern: The pattern.

    Returns:
        The level in dB.
    """
    u, v, visible = visible_grid(pattern)
    axis = line_axis(pattern.positions)
    if axis is not None:
        u, v = np.outer(axis, np.linspace(-1, 1, 4001))
        visible = np.ones(len(u), bool)
    outside = pattern.power(u, v)[visible & ~in_main_lobe(pattern, u, v)]
    if not len(outside):
        return FLOOR_DB
    return float(decibels(outside.mean() / pattern.power(*main_beam(pattern))))


def cross_polar_db(pattern: Pattern) -> float:
    """The highest cross-polar level anywhere visible, relative to the co-polar main beam.

    Args:
        pattern: The pattern.

    Returns:
        The level in dB.
    """
    u, v, visible = visible_grid(pattern)
    cross = np.where(visible, np.abs(pattern.components(u, v)[1]), 0)
    place = np.array([u.flat[cross.argmax()], v.flat[cross.argmax()]])
    zoom = np.linspace(-1, 1, 21)
    u, v = np.meshgrid(place[0] + zoom * (u[0, 1] - u[0, 0]), place[1] + zoom * (v[1, 0] - v[0, 0]))
    highest = np.abs(pattern.components(u, v)[1])[u * u + v * v <= 1].max(initial=cross.max())
    return float(decibels(abs(highest / pattern.field(*main_beam(pattern))) ** 2))


def product_rule_error_db(array: PhasedArray, beam: Beam) -> float:
    """The largest |F − SAF·f^s| in the visible region, relative to the main beam.

    Args:
        array: The array.
        beam: The beam.

    Returns:
        The error in dB.
    """
    pattern = array.pattern(beam)
    u, v, visible = visible_grid(pattern)
    error = np.abs(pattern.field(u, v) - array.product_rule(beam, u, v))[visible].max()
    return float(decibels(error**2 / pattern.power(*main_beam(pattern))))

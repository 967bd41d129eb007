"""Figures of merit that take in the whole pattern."""

import numpy as np

from beamcore.arrays import PhasedArray
from beamcore.checks import line_axis
from beamcore.coverage import angle_between_deg
from beamcore.lobes import main_beam
from beamcore.main_lobe import main_lobe
from beamcore.patterns import Pattern
from beamcore.steering import Beam
from beamcore.types import FLOOR_DB, Bools, Floats, decibels


def pointing_error_deg(pattern: Pattern) -> float:
    """The angle between the main beam's peak and the commanded direction.

    Args:
        pattern: The pattern.

    Returns:
        The angle in degrees.
    """
    commanded, axis = np.array(pattern.direction), line_axis(pattern.positions)
    if axis is not None:
        commanded = axis * (commanded @ axis)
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

"""Newton's method from a direction to the peak of its lobe.

It works in stereographic coordinates (a, b), with (u, v) = 2(a, b)/(1 + a² + b²). These fold back
at the rim, so a maximum on the rim is an ordinary maximum and the search needs no constraint.
"""

import math

from beamcore.compile.jit import inline, step
from beamcore.fast.point import TINY, Taylor
from beamcore.fast.tables import Gain, Sources
from beamcore.fast.unlike_elements import gain_nearby, log_array_power

# Nepers of power still to gain, after which one more step is taken on trust.
_CONVERGED, _NEARLY = 2e-5, 0.03
_LONGEST_STEP = 0.1


@inline
def _direction(a: float, b: float) -> tuple[float, float]:
    scale = 2 / (1 + a * a + b * b)
    return a * scale, b * scale


@step
def _log_gain(sources: Sources, gain: Gain, a: float, b: float) -> float:
    u, v = _direction(a, b)
    return math.log(gain_nearby(sources, gain, u, v) + TINY)


@step
def _log_power(sources: Sources, gain: Gain, a: float, b: float) -> Taylor:
    """ln|F|² and its derivatives in a and b."""
    s = 2 / (1 + a * a + b * b)
    f, f_u, f_v, f_uu, f_uv, f_vv = log_array_power(sources, a * s, b * s)
    u_a, u_b, v_b = s - s * s * a * a, -s * s * a * b, s - s * s * b * b
    radial = f_u * a + f_v * b
    f_a, f_b = f_u * u_a + f_v * u_b, f_u * u_b + f_v * v_b
    f_aa = f_uu * u_a * u_a + 2 * f_uv * u_a * u_b + f_vv * u_b * u_b
    f_ab = f_uu * u_a * u_b + f_uv * (u_a * v_b + u_b * u_b) + f_vv * u_b * v_b
    f_bb = f_uu * u_b * u_b + 2 * f_uv * u_b * v_b + f_vv * v_b * v_b
    f_aa += s * s * (radial * (2 * s * a * a - 1) - 2 * f_u * a)
    f_ab += s * s * (radial * 2 * s * a * b - f_u * b - f_v * a)
    f_bb += s * s * (radial * (2 * s * b * b - 1) - 2 * f_v * b)

    if len(gain.table) or gain.exponent:
        h = 2e-3 if len(gain.table) else 1e-5
        centre = _log_gain(sources, gain, a, b)
        east, west = _log_gain(sources, gain, a + h, b), _log_gain(sources, gain, a - h, b)
        north, south = _log_gain(sources, gain, a, b + h), _log_gain(sources, gain, a, b - h)
        f += centre
        f_a += (east - west) / (2 * h)
        f_b += (north - south) / (2 * h)
        f_aa += (east - 2 * centre + west) / (h * h)
        f_ab += (_log_gain(sources, gain, a + h, b + h) - east - north + centre) / (h * h)
        f_bb += (north - 2 * centre + south) / (h * h)
    if sources.y_pitch == 0:
        return f, f_a, 0.0, f_aa, 0.0, -1.0
    if sources.x_pitch == 0:
        return f, 0.0, f_b, -1.0, 0.0, f_bb
    return f, f_a, f_b, f_aa, f_ab, f_bb


@inline
def _principal_axis(f_aa: float, f_ab: float, f_bb: float) -> tuple[float, float]:
    """A unit vector along either one."""
    half = (f_aa - f_bb) / 2
    x = half + math.copysign(math.sqrt(half * half + f_ab * f_ab) + TINY, half)
    size = math.sqrt(x * x + f_ab * f_ab)
    return x / size, f_ab / size


@inline
def _advance(slope: float, curvature: float, limit: float) -> float:
    """The best move along one principal axis, within a limit."""
    if abs(slope) < -curvature * limit:
        return -slope / curvature
    return limit if slope >= 0 else -limit


@step
def climb(
    sources: Sources,
    gain: Gain,
    u: float,
    v: float,
    cell: tuple[float, float],
    to_beat: float,
    slack: float,
) -> tuple[float, float, float]:
    """(u, v, ln power) of the peak above a start. `cell` is the sampling step in u and v.

    It stops early, below the peak, once the lobe clearly cannot reach ln power `to_beat`. A peak
    that is no more than `slack` above that is only estimated.
    """
    radius = math.sqrt(u * u + v * v)
    shrink = min(1.0, (1 - 1e-4) / (radius + TINY))
    scale = shrink / (1 + math.sqrt(1 - (radius * shrink) ** 2))
    a, b = u * scale, v * scale
    here = _log_power(sources, gain, a, b)
    trust = 0.7
    for _ in range(400):
        f, f_a, f_b, f_aa, f_ab, f_bb = here
        cos, sin = _principal_axis(f_aa, f_ab, f_bb)
        move_a = move_b = rise = 0.0
        inside = True
        for _ in range(2):
            slope = f_a * cos + f_b * sin
            curvature = f_aa * cos * cos + 2 * f_ab * cos * sin + f_bb * sin * sin
            cells = 2 * math.sqrt((cos / cell[0]) ** 2 + (sin / cell[1]) ** 2) / (1 + a * a + b * b)
            limit = trust * min(1 / cells, _LONGEST_STEP)
            move = _advance(slope, curvature, limit)
            inside &= abs(move) < limit
            rise += move * (slope + 0.5 * curvature * move)
            move_a, move_b = move_a + move * cos, move_b + move * sin
            cos, sin = -sin, cos
        if trust < 1e-4 or (inside and f + 2 * rise + 0.02 < to_beat):
            break
        if inside and rise < (_NEARLY if f + 2 * rise < to_beat + slack else _CONVERGED):
            u, v = _direction(a + move_a, b + move_b)
            return u, v, f + rise
        there = _log_power(sources, gain, a + move_a, b + move_b)
        if there[0] > f:
            a, b, here = a + move_a, b + move_b, there
            trust = min(0.7, 2 * trust)
        else:
            trust /= 4
    u, v = _direction(a, b)
    return u, v, here[0]

"""The pattern at one direction, with its derivatives."""

import math

from beamcore.compile.jit import inline, step
from beamcore.compile.simd import LANES, Vector, load, load_splat, splat, store, total
from beamcore.fast.tables import Gain, Sources
from beamcore.types import Floats

TINY = 1e-30
# A value with its slopes and curvatures along two axes: f, f_1, f_2, f_11, f_12, f_22.
Taylor = tuple[float, float, float, float, float, float]
# Σ c·exp(jk·r) times 1, x, y, x², xy and y², with x and y in pitches from the middle.
Moments = tuple[complex, complex, complex, complex, complex, complex]


@step
def gain_at(gain: Gain, u: float, v: float) -> float:
    """The element's power gain in a visible direction."""
    cos_squared = max(1.0 - u * u - v * v, 0.0)
    rows, columns = gain.table.shape
    if rows == 0:
        return cos_squared if gain.exponent == 1 else cos_squared**gain.exponent
    # The tiny term rounds off the crease at the horizon, where a climb would stall.
    elevation = math.asin(min(math.sqrt(cos_squared + 1e-7), 1.0))
    down = min((1 - elevation / (math.pi / 2)) * (rows - 1), rows - 1.000001)
    across = min((math.atan2(v, u) / (2 * math.pi) + 0.5) * (columns - 1), columns - 1.000001)
    i, j = int(down), int(across)
    down, across = down - i, across - j
    upper = gain.table[i, j] * (1 - across) + gain.table[i, j + 1] * across
    lower = gain.table[i + 1, j] * (1 - across) + gain.table[i + 1, j + 1] * across
    return upper * (1 - down) + lower * down


@inline
def fill_phasors(sources: Sources, u: float, v: float) -> None:
    rows, width = sources.re.shape
    angle = 2 * math.pi * sources.x_pitch * u
    turn, phasor = complex(math.cos(angle), math.sin(angle)), 1 + 0j
    for column in range(LANES):
        sources.x_phasors[0, column], sources.x_phasors[1, column] = phasor.real, phasor.imag
        phasor *= turn
    first_re, first_im = load(sources.x_phasors, 0), load(sources.x_phasors, width)
    turn = phasor
    for column in range(LANES, width, LANES):
        cos, sin = splat(phasor.real), splat(phasor.imag)
        store(sources.x_phasors, column, first_re * cos - first_im * sin)
        store(sources.x_phasors, width + column, first_re * sin + first_im * cos)
        phasor *= turn

    angle = 2 * math.pi * sources.y_pitch * v
    turn, phasor = complex(math.cos(angle), math.sin(angle)), 1 + 0j
    for row in range(rows):
        y, moments = row - rows // 2, sources.y_phasors[row]
        moments[0], moments[1] = phasor.real, phasor.imag
        moments[2], moments[3] = y * phasor.real, y * phasor.imag
        moments[4], moments[5] = y * y * phasor.real, y * y * phasor.imag
        phasor *= turn


@inline
def _sum(re: Vector, im: Vector) -> complex:
    return complex(total(re), total(im))


@inline
def moments_of(sources: Sources, layer_re: Floats, layer_im: Floats) -> Moments:
    """Of excitations on the sources' lattice, in the direction that the phasors are filled for."""
    rows, width = sources.re.shape
    down = sources.y_phasors
    m = m_x = m_y = m_xx = m_xy = m_yy = 0j
    for column in range(0, width, LANES):
        r0 = i0 = r1 = i1 = r2 = i2 = splat(0.0)
        for row in range(rows):
            re, im = load(layer_re, row * width + column), load(layer_im, row * width + column)
            cos, sin = load_splat(down, 6 * row), load_splat(down, 6 * row + 1)
            r0, i0 = r0 + re * cos - im * sin, i0 + re * sin + im * cos
            cos, sin = load_splat(down, 6 * row + 2), load_splat(down, 6 * row + 3)
            r1, i1 = r1 + re * cos - im * sin, i1 + re * sin + im * cos
            cos, sin = load_splat(down, 6 * row + 4), load_splat(down, 6 * row + 5)
            r2, i2 = r2 + re * cos - im * sin, i2 + re * sin + im * cos
        cos, sin = load(sources.x_phasors, column), load(sources.x_phasors, width + column)
        x = load(sources.x_offsets, column)
        r0, i0 = r0 * cos - i0 * sin, r0 * sin + i0 * cos
        r1, i1 = r1 * cos - i1 * sin, r1 * sin + i1 * cos
        m += _sum(r0, i0)
        m_x += _sum(r0 * x, i0 * x)
        m_xx += _sum(r0 * x * x, i0 * x * x)
        m_y += _sum(r1, i1)
        m_xy += _sum(r1 * x, i1 * x)
        m_yy += _sum(r2 * cos - i2 * sin, r2 * sin + i2 * cos)

    return m, m_x, m_y, m_xx, m_xy, m_yy


@inline
def _inner(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@inline
def add_power(sums: Taylor, moments: Moments) -> Taylor:
    """Add a field's power, and half its derivatives by the phase steps along x and y."""
    m, m_x, m_y, m_xx, m_xy, m_yy = moments
    return (
        sums[0] + _inner(m, m),
        sums[1] + m.imag * m_x.real - m.real * m_x.imag,
        sums[2] + m.imag * m_y.real - m.real * m_y.imag,
        sums[3] + _inner(m_x, m_x) - _inner(m, m_xx),
        sums[4] + _inner(m_x, m_y) - _inner(m, m_xy),
        sums[5] + _inner(m_y, m_y) - _inner(m, m_yy),
    )


@inline
def logarithm(sources: Sources, sums: Taylor) -> Taylor:
    """From the sums of `add_power` to ln power and its derivatives in u and v."""
    scale, kx, ky = 2 / sums[0], 2 * math.pi * sources.x_pitch, 2 * math.pi * sources.y_pitch
    x, y = scale * sums[1], scale * sums[2]
    return (
        math.log(sums[0]),
        kx * x,
        ky * y,
        kx * kx * (scale * sums[3] - x * x),
        kx * ky * (scale * sums[4] - x * y),
        ky * ky * (scale * sums[5] - y * y),
    )


@step
def log_array_power(sources: Sources, u: float, v: float) -> Taylor:
    """ln|array factor|² and its derivatives in u and v."""
    fill_phasors(sources, u, v)
    moments = moments_of(sources, sources.re, sources.im)
    return logarithm(sources, add_power((TINY, 0.0, 0.0, 0.0, 0.0, 0.0), moments))

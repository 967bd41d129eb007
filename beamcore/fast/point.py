"""The pattern at one direction, with its derivatives."""

import math

import numpy as np

from beamcore.compile.jit import inline, step
from beamcore.compile.simd import LANES, Vector, load, load_splat, splat, store, total
from beamcore.fast.tables import Gain, Sources
from beamcore.types import Floats

_STEPS = 256
_CIRCLE = np.exp(2j * np.pi * np.arange(_STEPS) / _STEPS)
TINY = 1e-30
_LANE_BITS = (np.arange(LANES) >> np.arange(3)[:, None] & 1).astype(np.float32)
ComplexVector = tuple[Vector, Vector]
# A value with its slopes and curvatures along two axes: f, f_1, f_2, f_11, f_12, f_22.
Taylor = tuple[float, float, float, float, float, float]
# Σ c·exp(jk·r) times 1, x, y, x², xy and y², with x and y in pitches from the middle.
Moments = tuple[complex, complex, complex, complex, complex, complex]


@inline
def times(a: complex, b: complex) -> complex:
    """numba's own product is compiled apart, so it fuses with nothing."""
    return complex(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)


@inline
def scaled(a: complex, factor: float) -> complex:
    return complex(factor * a.real, factor * a.imag)


@inline
def phasor(phase: float) -> complex:
    """The nearest entry of a table, turned the rest of the way by a series that is good to
    1e-14."""
    steps = np.rint(phase * (_STEPS / (2 * math.pi)))
    rest = phase - steps * (2 * math.pi / _STEPS)
    square = rest * rest
    cos = 1 - square * (1 / 2 - square * (1 / 24))
    sin = rest * (1 - square * (1 / 6 - square * (1 / 120)))
    return times(_CIRCLE[np.uint64(int(steps) & _STEPS - 1)], complex(cos, sin))


@step
def gain_at(gain: Gain, u: float, v: float) -> float:
    """The element's power gain in a visible direction."""
    cos_squared = max(1.0 - u * u - v * v, 0.0)
    rows, columns = gain.table.shape
    if rows == 0:
        if gain.exponent == 0 or gain.exponent == 1:  # a power takes far longer
            return cos_squared if gain.exponent else 1.0
        return cos_squared**gain.exponent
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
def _fill_powers(table: Floats, first: complex, turn: complex) -> None:
    """table[:2, n] = first·turnⁿ. Each bit of a lane's number takes one product."""
    re, im, width = splat(1.0), splat(0.0), table.shape[1]
    for bit in range(3):
        is_set = load(_LANE_BITS, bit * LANES)
        cos, sin = splat(1.0) - is_set + is_set * splat(turn.real), is_set * splat(turn.imag)
        re, im, turn = re * cos - im * sin, re * sin + im * cos, times(turn, turn)
    for at in range(0, width, LANES):
        cos, sin = splat(first.real), splat(first.imag)
        store(table, at, re * cos - im * sin)
        store(table, width + at, re * sin + im * cos)
        first = times(first, turn)


@step
def fill_phasors(sources: Sources, u: float, v: float) -> None:
    up, is_odd = sources.y_phasors, len(sources.re) % 2
    _fill_powers(sources.x_phasors, 1 + 0j, phasor(2 * math.pi * sources.x_pitch * u))
    half_turn = phasor(math.pi * sources.y_pitch * v)
    _fill_powers(up, 1 + 0j if is_odd else half_turn, times(half_turn, half_turn))
    if is_odd:
        up[0, 0] = 0.5  # the middle row pairs with itself


@inline
def _sum(lanes: ComplexVector) -> complex:
    return complex(total(lanes[0]), total(lanes[1]))


@inline
def plus(lanes: ComplexVector, re: Vector, im: Vector, cos: Vector, sin: Vector) -> ComplexVector:
    return lanes[0] + re * cos - im * sin, lanes[1] + re * sin + im * cos


@inline
def moments_of(sources: Sources, layer_re: Floats, layer_im: Floats) -> Moments:
    """Of excitations on the sources' lattice, in the direction that the phasors are filled for.

    Opposite rows have conjugate phasors, so they are taken together, as their sum and difference.
    """
    rows, width = sources.re.shape
    up, pairs = sources.y_phasors, sources.y_phasors.shape[1]
    for at in range(0, pairs, LANES):
        y = load(sources.y_offsets, at)
        for row in range(2, 6):
            store(up, row * pairs + at, y * load(up, (row - 2) * pairs + at))
    m = m_x = m_y = m_xx = m_xy = m_yy = (splat(0.0), splat(0.0))
    for column in range(0, width, LANES):
        r0 = i0 = r1 = i1 = r2 = i2 = splat(0.0)
        for n in range((rows + 1) // 2):
            upper, lower = (rows // 2 + n) * width + column, ((rows - 1) // 2 - n) * width + column
            re, im = load(layer_re, upper), load(layer_im, upper)
            even_re, even_im = re + load(layer_re, lower), im + load(layer_im, lower)
            odd_re, odd_im = re - load(layer_re, lower), im - load(layer_im, lower)
            cos, sin = load_splat(up, n), load_splat(up, pairs + n)
            r0, i0 = r0 + even_re * cos - odd_im * sin, i0 + even_im * cos + odd_re * sin
            cos, sin = load_splat(up, 2 * pairs + n), load_splat(up, 3 * pairs + n)
            r1, i1 = r1 + odd_re * cos - even_im * sin, i1 + odd_im * cos + even_re * sin
            cos, sin = load_splat(up, 4 * pairs + n), load_splat(up, 5 * pairs + n)
            r2, i2 = r2 + even_re * cos - odd_im * sin, i2 + even_im * cos + odd_re * sin
        cos, sin = load(sources.x_phasors, column), load(sources.x_phasors, width + column)
        m, m_y = plus(m, r0, i0, cos, sin), plus(m_y, r1, i1, cos, sin)
        m_yy, x = plus(m_yy, r2, i2, cos, sin), load(sources.x_offsets, column)
        m_x, m_xy = plus(m_x, r0, i0, x * cos, x * sin), plus(m_xy, r1, i1, x * cos, x * sin)
        m_xx = plus(m_xx, r0, i0, x * x * cos, x * x * sin)
    return _sum(m), _sum(m_x), _sum(m_y), _sum(m_xx), _sum(m_xy), _sum(m_yy)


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


@step
def array_power(sources: Sources, u: float, v: float) -> float:
    """|array factor|², in a third of the time that its derivatives take."""
    fill_phasors(sources, u, v)
    (rows, width), up, field = sources.re.shape, sources.y_phasors, (splat(0.0), splat(0.0))
    for column in range(0, width, LANES):
        even_re = even_im = odd_re = odd_im = splat(0.0)
        for n in range((rows + 1) // 2):
            upper, lower = (rows // 2 + n) * width + column, ((rows - 1) // 2 - n) * width + column
            cos, sin = load_splat(up, n), load_splat(up, up.shape[1] + n)
            even_re += cos * (load(sources.re, upper) + load(sources.re, lower))
            even_im += cos * (load(sources.im, upper) + load(sources.im, lower))
            odd_re += sin * (load(sources.re, upper) - load(sources.re, lower))
            odd_im += sin * (load(sources.im, upper) - load(sources.im, lower))
        cos, sin = load(sources.x_phasors, column), load(sources.x_phasors, width + column)
        field = plus(field, even_re - odd_im, even_im + odd_re, cos, sin)
    return _inner(_sum(field), _sum(field))

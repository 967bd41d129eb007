"""Bound a sampled lobe's peak from the samples around it, at a tenth of the cost of a climb.

An optimised pattern has hundreds of lobes within the grid's own error of the highest. The grid
oversamples the field, so a few taps along each axis give it between the samples.
"""

import math

import numpy as np

from beamcore.compile.bits import trailing_zeros
from beamcore.compile.jit import inline, step
from beamcore.compile.simd import (
    LANES,
    lanes_above,
    largest,
    load,
    load_splat,
    maximum,
    splat,
    store,
)
from beamcore.fast.tables import OFFSET_STEP, TAP_ERROR, TAPS, Samples, Scratch

_REACH, _MOST_MOVES = TAPS // 2, 6
_OUTERMOST = (LANES / 2 - 1) * OFFSET_STEP  # beyond this, the lobe may still be rising
_MARGIN = 1.06  # in power, between the interpolated points
# Of an element's gain from one sample to the next, for it to count as smooth.
_MOST_GAIN_CHANGE = 0.3
# Where each block of the taps starts, and each of the scratch array.
_ALONG_U, _ALONG_V, _COS, _SIN, _OFFSETS = (n * TAPS * LANES for n in range(5))
_RE, _IM, _POWER = (n * LANES * LANES for n in range(3))


@inline
def _interpolate_along_v(samples: Samples, work: Scratch, row: int, column: int) -> float:
    """For each of the rows around a sample. Returns the highest power among their samples."""
    taps, field, width, nearby = samples.taps, work.interpolated, len(samples.v), splat(0.0)
    for i in range(0, TAPS * LANES, LANES):
        at = samples.u_rows[row + i // LANES - _REACH] * width + column - _REACH
        x, y = load(work.second_re, at), load(work.second_im, at)
        cos, sin = load(taps, _COS + i), load(taps, _SIN + i)
        store(field, _RE + i, x * cos - y * sin)
        store(field, _IM + i, x * sin + y * cos)
        nearby = maximum(nearby, x * x + y * y)
    for i in range(0, TAPS * LANES, LANES):
        re = im = splat(0.0)
        for j in range(TAPS):
            tap = load(taps, _ALONG_V + j * LANES)
            re += tap * load_splat(field, _RE + i + j)
            im += tap * load_splat(field, _IM + i + j)
        store(field, _RE + i, re)
        store(field, _IM + i, im)
    return largest(nearby)


@step
def highest_near(
    samples: Samples, work: Scratch, row: int, column: int
) -> tuple[float, float, float]:
    """The most power within a cell of a sample, and its offsets in cells; infinite if unknown."""
    width, gain = len(samples.v), samples.gain
    is_inside = _REACH <= row < len(samples.u) - _REACH and _REACH <= column < width - _REACH
    if not (is_inside and len(samples.taps)):
        return math.inf, 0.0, 0.0
    centre = gain[row, column]
    east, west = gain[row + 1, column] - centre, gain[row - 1, column] - centre
    north, south = gain[row, column + 1] - centre, gain[row, column - 1] - centre
    if max(abs(east), abs(west), abs(north), abs(south)) >= _MOST_GAIN_CHANGE * centre:
        return math.inf, 0.0, 0.0
    nearby = _interpolate_along_v(samples, work, row, column)
    taps, field, highest = samples.taps, work.interpolated, splat(0.0)
    gains = splat(centre + (abs(east + west) + abs(north + south)) / 2)
    gains += load(taps, _OFFSETS) * splat((north - south) / 2)
    for n in range(LANES):
        re = im = splat(0.0)
        for i in range(0, TAPS * LANES, LANES):
            tap = load_splat(taps, _ALONG_U + i + n)
            re, im = re + tap * load(field, _RE + i), im + tap * load(field, _IM + i)
        tilt = load_splat(taps, _OFFSETS + n) * splat((east - west) / 2)
        power = (re * re + im * im) * (gains + tilt)
        store(field, _POWER + n * LANES, power)
        highest = maximum(highest, power)
    peak, tops = largest(highest), 0
    for at in range(0, LANES * LANES, LANES):
        tops |= lanes_above(load(field, _POWER + at), splat(peak * (1 - 1e-6))) << at
    top = trailing_zeros(np.uint64(tops)) % (LANES * LANES)
    most = _MARGIN * (math.sqrt(peak) + 2 * TAP_ERROR * math.sqrt(nearby * centre)) ** 2
    return most, taps[_OFFSETS + top // LANES], taps[_OFFSETS + top % LANES]


@step
def lobe_bound(
    samples: Samples, work: Scratch, row: int, column: int
) -> tuple[float, float, float]:
    """The most power that the lobe above a sample can have, and about where: (power, u, v).

    The power is infinite where that cannot be told, as at the grid's edge or on a long ridge.
    """
    u, v = samples.u[row], samples.v[column]
    for _ in range(_MOST_MOVES):
        most, across, up = highest_near(samples, work, row, column)
        if most == math.inf:
            break
        if max(abs(across), abs(up)) < _OUTERMOST:
            u = samples.u[row] + across * (samples.u[1] - samples.u[0])
            return most, u, samples.v[column] + up * (samples.v[1] - samples.v[0])
        row, column = row + round(across), column + round(up)
    return math.inf, u, v

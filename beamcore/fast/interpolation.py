"""Bound a sampled lobe's peak from the samples around it, at a twentieth of the cost of a climb.

An optimised pattern has hundreds of lobes within the grid's own error of the highest. The grid
oversamples the field, so a few taps along each axis give it between the samples.
"""

import math

import numpy as np

from beamcore.compile.jit import step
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
_MOST_GAIN_CHANGE = (
    0.3  # of an element's gain from one sample to the next, for it to count as smooth
)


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
    taps, along_v, part = samples.taps, work.interpolated, TAPS * LANES
    nearby = splat(0.0)
    for i in range(TAPS):
        start = samples.u_rows[row + i - _REACH] * width + column - _REACH
        re = im = splat(0.0)
        for j in range(TAPS):
            x, y = load_splat(work.second_re, start + j), load_splat(work.second_im, start + j)
            cos, sin = load(taps, 2 * part + j * LANES), load(taps, 3 * part + j * LANES)
            re, im = re + x * cos - y * sin, im + x * sin + y * cos
        store(along_v, i * LANES, re)
        store(along_v, part + i * LANES, im)
        at = (row + i - _REACH) * width + column - _REACH
        nearby = maximum(nearby, maximum(load(work.raw, at), load(work.raw, at + 1)))
    gains = splat(centre + (abs(east + west) + abs(north + south)) / 2)
    gains += load(taps, 4 * part) * splat((north - south) / 2)
    highest, best, best_step = 0.0, splat(0.0), 0
    for step_u in range(LANES):
        re = im = splat(0.0)
        for i in range(TAPS):
            x, y = load(along_v, i * LANES), load(along_v, part + i * LANES)
            at = i * LANES + step_u
            cos, sin = load_splat(taps, at), load_splat(taps, part + at)
            re, im = re + x * cos - y * sin, im + x * sin + y * cos
        tilt = load_splat(taps, 4 * part + step_u) * splat((east - west) / 2)
        power = (re * re + im * im) * (gains + tilt)
        if largest(power) > highest:
            highest, best, best_step = largest(power), power, step_u
    lane = math.frexp(lanes_above(best, splat(highest * (1 - 1e-6))))[1] - 1
    middle, error = (LANES - 1) / 2, 2 * TAP_ERROR * np.sqrt(largest(nearby) * centre)
    most = _MARGIN * (math.sqrt(highest) + error) ** 2
    return most, (best_step - middle) * OFFSET_STEP, (lane - middle) * OFFSET_STEP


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

"""The sources of one partition in one beam."""

import math
from typing import Any, NamedTuple

import numpy as np

from beamcore.compile.jit import bundle, inline, kernel, step
from beamcore.compile.simd import LANES, gather, load, store
from beamcore.fast.point import phasor, scaled, times
from beamcore.monopulse import ON_THE_LINE
from beamcore.types import FLOOR_DB, Bools, Complexes, Floats, Ints

# Columns of the table of subarrays.
TABLE_COLUMNS = 9
SIZE, WEIGHT, _SQUARES, X, Y, _MATCH, _DELAY_ERROR, _RE, _IM = range(TABLE_COLUMNS)


@bundle
class Elements(NamedTuple):
    x: Floats
    y: Floats
    weights: Floats
    sites: Ints  # flat lattice index of each; empty when sources are interpolated
    runs: Bools  # for each LANES of those, whether they follow each other
    origin: Floats
    inverse_pitches: Floats
    taps: Floats
    subarray_level: bool  # as `Taper.is_even`
    equal_power: bool
    distinct_x: Floats  # a lattice has few, so a plane wave needs few sines
    distinct_y: Floats
    which: Ints  # (N, 2): each element's x and y among those, counted through both


@bundle
class Steering(NamedTuple):
    """Beams of one frequency on the same hardware. Slopes have a row for each beam."""

    scans: Floats
    element_slopes: Floats
    subarray_slopes: Floats
    frequency_ratio: float
    element_states: float  # of a phase shifter; 0 if exact
    subarray_states: float
    circle: Complexes  # exp(−jφ) of each of an element's states, unless they are very many
    ideal: bool
    weighted: bool  # phase centres are pulled by the weights
    each_element: bool  # every element is steered on its own
    gains: Floats  # (beams, subarrays): what their settings add; no columns if nothing
    phases: Floats
    outline: Floats  # offsets from the peak, beyond which the main lobe excuses no zone
    counts_shoulders: bool  # nor anything else
    wanted: Floats  # as in `Difference`; empty for the sum beam
    by_sign: bool
    split: Floats
    given: Complexes  # (beams, N): whole excitations in place of all this; or no rows
    delay_step: float  # in periods; 0 if exact
    lines: Complexes  # each element's own fixed phase; empty if none has one
    offsets: Floats  # of each subarray, if its elements' rounded shifters add it; or else empty
    floor: float = -np.inf  # in ln power; of a level below this, no more is known than that


@bundle
class Work(NamedTuple):
    table: Floats  # a row for each subarray
    labels: Ints  # padded with zeros
    drives: Complexes  # for each subarray
    lines: Complexes  # for each distinct x and y
    shifters: Complexes  # exp(−jφ) of each element, times its weight if that is its own
    # The losses are worked out from those, and the pattern in float32.
    single_drives: Complexes
    single_shifters: Floats  # (2, padded N): real and imaginary
    values: Floats  # the same of the elements' sources
    state: Any  # a record of the beam that `shifters` was filled for


@inline
def _state(phase: float, states: float) -> float:
    """As `quantise` has it: what lies between two states, to nine places, goes to the even one."""
    exact = phase * states / (2 * math.pi)
    half = math.floor(exact) + 0.5
    return np.rint(half if abs(exact - half) < 5e-10 else exact)


@inline
def _nearest_state(phase: float, states: float) -> float:
    return _state(phase, states) * 2 * math.pi / states if states else phase


@step
def _set_plane_wave(elements: Elements, work: Work, x: float, y: float) -> None:
    for n, place in enumerate(elements.distinct_x):
        work.lines[n] = phasor(x * place)
    for n, place in enumerate(elements.distinct_y):
        work.lines[len(elements.distinct_x) + n] = phasor(y * place)


@inline
def _plane_wave(elements: Elements, work: Work, i: int) -> complex:
    """exp j(x, y)·r at one element, for the x and y that were last set."""
    return times(work.lines[elements.which[i, 0]], work.lines[elements.which[i, 1]])


@inline
def gather_subarrays(
    elements: Elements, beams: Steering, labels: Ints, work: Work
) -> tuple[int, float]:
    """Fill in the table. Returns the highest label, and the subarrays' mean square radius."""
    count, table = 0, work.table
    for i, label in enumerate(labels):
        count, work.labels[i] = max(count, label), label
    table[: count + 1] = 0.0
    is_pulled = beams.weighted and not elements.subarray_level
    spread = pulls = 0.0
    for i in range(len(labels)):
        row, weight, x, y = np.uint32(labels[i]), elements.weights[i], elements.x[i], elements.y[i]
        pull = weight if is_pulled else 1.0
        table[row, SIZE] += 1
        table[row, WEIGHT] += weight
        table[row, _SQUARES] += weight * weight
        table[row, X] += pull * x
        table[row, Y] += pull * y
        spread += pull * (x * x + y * y) if row else 0.0
    for i, wanted in enumerate(beams.wanted):
        table[labels[i], _MATCH] += wanted * (
            1.0 if elements.subarray_level else elements.weights[i]
        )
    for row in table[1 : count + 1]:
        if row[SIZE]:
            pull = row[WEIGHT] if is_pulled else row[SIZE]
            row[X], row[Y] = row[X] / pull, row[Y] / pull
            spread, pulls = spread - pull * (row[X] ** 2 + row[Y] ** 2), pulls + pull
            if elements.equal_power:
                row[WEIGHT] /= math.sqrt(row[SIZE])
    return count, max(spread / pulls, 0.0)


@inline
def _set_shifters(elements: Elements, beams: Steering, beam: int, work: Work) -> None:
    """Rounded ones leave out the phase at their subarray's centre, which its drive then adds."""
    x_slope, y_slope = beams.element_slopes[beam, 0], beams.element_slopes[beam, 1]
    known, states, table = work.state.shifted, beams.element_states, work.table
    if not states and known >= 0:
        slope = beams.element_slopes[known]
        if known == beam or (
            not beams.each_element and slope[0] == x_slope and slope[1] == y_slope
        ):
            return
    work.state.shifted = beam
    if beams.each_element:
        x_slope += beams.subarray_slopes[beam, 0]
        y_slope += beams.subarray_slopes[beam, 1]
        states = beams.subarray_states
    if not states:
        _set_plane_wave(elements, work, -x_slope, -y_slope)
    for i in range(len(elements.x)):
        if states:
            x, y, row = elements.x[i], elements.y[i], work.labels[i]
            if not beams.each_element:
                x, y = x - table[row, X], y - table[row, Y]
            wanted = x_slope * x + y_slope * y - table[row, _DELAY_ERROR]
            state = _state(wanted - beams.offsets[row] if len(beams.offsets) else wanted, states)
            if len(beams.circle):
                value = beams.circle[np.uint64(int(state) & len(beams.circle) - 1)]
            else:
                value = phasor(-state * 2 * math.pi / states)
        else:
            value = _plane_wave(elements, work, i)
        value = scaled(value, 1.0 if elements.subarray_level else elements.weights[i])
        value = work.shifters[i] = times(value, beams.lines[i]) if len(beams.lines) else value
        work.single_shifters[0, i], work.single_shifters[1, i] = value.real, value.imag


@inline
def _difference_factor(elements: Elements, beams: Steering, row: Floats) -> float:
    if not beams.by_sign:
        return row[_MATCH] / (row[WEIGHT] if elements.subarray_level else row[_SQUARES])
    least = ON_THE_LINE * math.sqrt(row[SIZE] if elements.subarray_level else row[_SQUARES])
    return 1.0 if row[_MATCH] > least else -1.0 if row[_MATCH] < -least else 0.0


@step
def _set_drives(
    elements: Elements, beams: Steering, beam: int, count: int, work: Work
) -> tuple[float, float]:
    """Fill in each subarray's complex drive. Returns the sums of the amplitudes, and of squares."""
    slope, tilt = beams.subarray_slopes[beam], beams.element_slopes[beam]
    possible = power = 0.0
    for label in range(1, count + 1):
        row = work.table[label]
        if row[SIZE] == 0:
            continue
        phase = slope[0] * row[X] + slope[1] * row[Y]
        at_centre = tilt[0] * row[X] + tilt[1] * row[Y]
        if beams.each_element:
            phase = at_centre = 0.0
        elif beams.ideal:
            phase = math.atan2(row[_IM], row[_RE])
            phase -= beams.offsets[label] if len(beams.offsets) else 0.0
        elif beams.element_states:
            phase += at_centre + row[_DELAY_ERROR]
        phase += (beams.frequency_ratio - 1) * row[_DELAY_ERROR]
        gain, size, squares = 1.0, 1.0, row[_SQUARES]
        if beams.gains.shape[1]:
            gain, phase = beams.gains[beam, label - 1], phase - beams.phases[beam, label - 1]
        if elements.subarray_level:
            size, squares = row[WEIGHT] / row[SIZE], row[WEIGHT] ** 2 / row[SIZE]
        if len(beams.wanted):
            size *= _difference_factor(elements, beams, row)
        phase = _nearest_state(phase + at_centre, beams.subarray_states) - at_centre
        work.drives[label] = work.single_drives[label] = scaled(phasor(-phase), gain * size)
        possible, power = possible + gain * row[WEIGHT], power + gain * gain * squares
    return possible, power


@inline
def _aim(elements: Elements, beams: Steering, beam: int, work: Work) -> None:
    k = 2 * math.pi * beams.frequency_ratio
    _set_plane_wave(elements, work, k * beams.scans[beam, 0], k * beams.scans[beam, 1])


@step
def steer(
    elements: Elements, beams: Steering, beam: int, count: int, work: Work
) -> tuple[float, float]:
    """Fill in work.drives and work.values. Returns the sums of the amplitudes, and of squares."""
    if beams.delay_step:
        for row in work.table[1 : count + 1]:
            wanted = beams.element_slopes[beam, 0] * row[X] + beams.element_slopes[beam, 1] * row[Y]
            row[_DELAY_ERROR] = _nearest_state(wanted, 1 / beams.delay_step) - wanted
    _set_shifters(elements, beams, beam, work)
    if beams.ideal:
        _aim(elements, beams, beam, work)
        work.table[: count + 1, _RE:] = 0.0
        for i in range(len(elements.x)):
            field = times(work.shifters[i], _plane_wave(elements, work, i))
            field = times(field, beams.lines[i].conjugate()) if len(beams.lines) else field
            work.table[work.labels[i], _RE] += field.real
            work.table[work.labels[i], _IM] += field.imag
    sums, size = _set_drives(elements, beams, beam, count, work), len(work.labels)
    for at in range(0, size, LANES):
        re, im = load(work.single_shifters, at), load(work.single_shifters, size + at)
        cos, sin = gather(work.single_drives, work.labels, at)
        store(work.values, at, re * cos - im * sin)
        store(work.values, size + at, re * sin + im * cos)
    return sums


@step
def losses_db(
    elements: Elements, beams: Steering, beam: int, work: Work, sums: tuple[float, float]
) -> tuple[float, float]:
    """The gain loss and the efficiency, after `steer` has given these sums."""
    _aim(elements, beams, beam, work)
    reached, (possible, power) = 0j, sums
    for i in range(len(elements.x)):
        value = times(work.shifters[i], work.drives[work.labels[i]])
        reached += times(value, _plane_wave(elements, work, i))
    loss_db = -20 * math.log10(max(abs(reached) / possible, 10 ** (FLOOR_DB / 20)))
    perfect_db = 10 * math.log10(possible * possible / (len(elements.x) * power))
    return max(0.0, loss_db), min(0.0, perfect_db - loss_db)


@kernel
def steer_beams(
    elements: Elements,
    beams: Steering,
    labels: Ints,
    work: Work,
    sources: Complexes,
    losses: Floats,
) -> None:
    """Fill in a row of sources for each beam, and its gain loss and efficiency."""
    work.state.shifted = -1
    count = gather_subarrays(elements, beams, labels, work)[0]
    for beam in range(len(sources)):
        sums = steer(elements, beams, beam, count, work)
        losses[beam, 0], losses[beam, 1] = losses_db(elements, beams, beam, work, sums)
        for i in range(len(labels)):
            sources[beam, i] = complex(work.values[0, i], work.values[1, i])

"""Kernels that steer a batch of partitions and measure each beam."""

import math
from typing import NamedTuple

from beamcore.fast.lattice import spread
from beamcore.fast.plan import Gain, Samples, Scratch, Sources
from beamcore.fast.sidelobe import peak_sidelobe
from beamcore.jit import inline, kernel, step
from beamcore.types import FLOOR_DB, Complexes, Floats, Ints

# What radiates: the elements, or a source at each phase centre.
ELEMENTS, CENTRES, WEIGHTED_CENTRES = range(3)
# Columns of the table of subarrays.
_SIZE, _WEIGHT, _X, _Y, _RE, _IM = range(6)


class Elements(NamedTuple):
    x: Floats
    y: Floats
    weights: Floats
    sites: Ints  # flat lattice index of each; empty when sources are interpolated
    origin: Floats
    inverse_pitches: Floats
    taps: Floats
    subarray_level: bool


class Steering(NamedTuple):
    """One beam."""

    u: float
    v: float
    slope: Floats  # of the phases across the phase centres
    states: float  # of a subarray's phase shifter; 0 if exact
    ideal: bool
    weighted: bool  # phase centres are pulled by the weights
    shifters: Complexes  # exp(−jφ) of each element, times its weight if that is its own
    arriving: Complexes  # exp j(k·r − φ) for the commanded direction


@inline
def _gather_subarrays(elements: Elements, beam: Steering, labels: Ints, table: Floats) -> int:
    count = 0
    for label in labels:
        count = max(count, label)
    table[: count + 1] = 0.0
    for i, label in enumerate(labels):
        row, weight = table[label], elements.weights[i]
        share = 1.0 if elements.subarray_level else weight
        pull = share if beam.weighted else 1.0
        row[_SIZE] += 1
        row[_WEIGHT] += weight
        row[_X] += pull * elements.x[i]
        row[_Y] += pull * elements.y[i]
        row[_RE] += share * beam.arriving[i].real
        row[_IM] += share * beam.arriving[i].imag
    return count


@inline
def _steer_subarrays(
    elements: Elements, beam: Steering, table: Floats, count: int, drives: Complexes
) -> float:
    """Fill in each subarray's phase centre and complex drive, and return the gain loss in dB."""
    reached, possible = 0j, 0.0
    drives[: count + 1] = 0
    for label in range(1, count + 1):
        row = table[label]
        if row[_SIZE] == 0:
            continue
        pull = row[_WEIGHT] if beam.weighted and not elements.subarray_level else row[_SIZE]
        row[_X] /= pull
        row[_Y] /= pull
        phase = beam.slope[0] * row[_X] + beam.slope[1] * row[_Y]
        if beam.ideal:
            phase = math.atan2(row[_IM], row[_RE])
        if beam.states:
            state = round(round(phase * beam.states / (2 * math.pi) * 1e9) / 1e9)
            phase = state * 2 * math.pi / beam.states
        size = row[_WEIGHT] / row[_SIZE] if elements.subarray_level else 1.0
        drives[label] = complex(size * math.cos(phase), -size * math.sin(phase))
        reached += drives[label] * complex(row[_RE], row[_IM])
        possible += row[_WEIGHT]
    return max(0.0, -20 * math.log10(max(abs(reached) / possible, 10 ** (FLOOR_DB / 20))))


@step
def _add_source(elements: Elements, sources: Sources, x: float, y: float, value: complex) -> None:
    x = (x - elements.origin[0]) * elements.inverse_pitches[0]
    y = (y - elements.origin[1]) * elements.inverse_pitches[1]
    spread(sources, elements.taps, x, y, value)


@inline
def _centres_are_collinear(table: Floats, count: int) -> bool:
    n = x = y = xx = xy = yy = 0.0
    for row in table[1 : count + 1]:
        if row[_SIZE]:
            n, x, y = n + 1, x + row[_X], y + row[_Y]
            xx, xy, yy = xx + row[_X] ** 2, xy + row[_X] * row[_Y], yy + row[_Y] ** 2
    xx, xy, yy = xx - x * x / n, xy - x * y / n, yy - y * y / n
    return xx * yy - xy * xy <= 1e-4 * (xx + yy)


@kernel
def measure_partitions(
    elements: Elements,
    beam: Steering,
    radiators: int,
    plan: tuple[Sources, Gain, Samples, Scratch],
    table: Floats,
    drives: Complexes,
    partitions: Ints,
    results: Floats,
) -> None:
    """Fill each row of results with (PSL dB, its u, its v, gain loss dB).

    The PSL is NaN for phase centres that are too degenerate for a planar search.
    """
    sources, gain, samples, work = plan
    re, im = sources.re.reshape(sources.re.size), sources.im.reshape(sources.im.size)
    for k, labels in enumerate(partitions):
        count = _gather_subarrays(elements, beam, labels, table)
        results[k, 3] = _steer_subarrays(elements, beam, table, count, drives)
        on_lattice = len(elements.sites) > 0
        if not on_lattice:
            re[:], im[:] = 0.0, 0.0
        if radiators == ELEMENTS:
            for i, label in enumerate(labels):
                value = beam.shifters[i] * drives[label]
                if on_lattice:
                    re[elements.sites[i]], im[elements.sites[i]] = value.real, value.imag
                else:
                    _add_source(elements, sources, elements.x[i], elements.y[i], value)
        elif count < 2 or (sources.y_pitch and _centres_are_collinear(table, count)):
            results[k, 0] = math.nan
            continue
        else:
            for label in range(1, count + 1):
                row = table[label]
                if row[_SIZE]:
                    size = row[_WEIGHT] if radiators == WEIGHTED_CENTRES else 1.0
                    value = drives[label] * (size / (abs(drives[label]) + 1e-300))
                    _add_source(elements, sources, row[_X], row[_Y], value)
        results[k, 0], results[k, 1], results[k, 2] = peak_sidelobe(
            sources, gain, samples, work, beam.u, beam.v
        )

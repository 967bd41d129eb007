"""The pattern of elements that are not all alike, as a sum of a few layers of sources.

Each layer has an element pattern of its own, divided by the root of the mean gain. So a mixture
takes the place of the array factor, and the mean gain that of the element's.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from beamcore.compile.jit import bundle, by_class, inline, step
from beamcore.compile.simd import LANES, aligned_zeros, load, splat, store
from beamcore.elements import ElementKinds
from beamcore.fast import point, sampling
from beamcore.fast.point import TINY, Taylor, gain_at
from beamcore.fast.tables import PATCH, Gain, Samples, Scratch, Sources
from beamcore.types import Complexes, Floats, Ints

_TABLE_ENTRIES, _TABLE_SIDES = 16e6, (129, 321)
_HORIZON = math.sin(math.radians(89.9))  # at which a pattern with a null there still has a phase


@bundle
class Layers(NamedTuple):
    """The tables, which threads share."""

    factors: Complexes  # (G, sites)
    table: Complexes  # (a, b, G, 2), over the stereographic square; the last axis is polarisation
    on_grid: Floats  # (G, 4, samples): the same at the samples, as real and imaginary parts


@bundle
class LayeredSources(NamedTuple):
    """It starts as `Sources` does, with the whole excitation."""

    re: Floats
    im: Floats
    x_pitch: float
    y_pitch: float
    x_phasors: Floats
    y_phasors: Floats
    x_offsets: Floats
    y_offsets: Floats
    layers: Layers
    layer_re: Floats  # (G, rows, padded columns)
    layer_im: Floats
    sums: Floats  # scratch: (4, samples)
    here: Complexes  # each layer's array factor at the last direction, and then their power
    entries: Ints  # scratch: each patch sample's row of the table


def _relative_fields(kinds: ElementKinds, u: Floats, v: Floats, ratio: float) -> Complexes:
    scale = _HORIZON / np.maximum(np.hypot(u, v), _HORIZON)
    gain = np.maximum(kinds.mean.power(u * scale, v * scale, ratio), 1e-12)
    return (kinds.fields(u * scale, v * scale, ratio) / np.sqrt(gain)).astype(np.complex64)


def field_table(kinds: ElementKinds, ratio: float) -> Complexes:
    groups = len(kinds.factors)
    axis = np.linspace(-1, 1, int(np.clip((_TABLE_ENTRIES / 2 / groups) ** 0.5, *_TABLE_SIDES)))
    table = np.empty((len(axis), len(axis), groups, 2), np.complex64)
    for rows in np.array_split(np.arange(len(axis)), 1 + table.size // 2_000_000):
        a, b = np.meshgrid(axis[rows], axis, indexing="ij")
        squares = a * a + b * b
        scale = np.where(squares > 1, 1 / np.sqrt(squares + TINY), 2 / (1 + squares))
        table[rows] = _relative_fields(kinds, a * scale, b * scale, ratio).transpose(2, 3, 0, 1)
    return table


def plan_layers(
    kinds: ElementKinds, table: Complexes, sites: Ints, size: int, samples: Samples, ratio: float
) -> Layers:
    """`sites` are the elements' flat indices in a lattice of this size."""
    factors = np.zeros((len(kinds.factors), size), np.complex64)
    factors[:, sites] = kinds.factors
    u, v = np.meshgrid(samples.u, samples.v, indexing="ij")
    fields = _relative_fields(kinds, u.ravel(), v.ravel(), ratio)
    on_grid = aligned_zeros(len(factors), 4, u.size)
    on_grid[:, 0::2], on_grid[:, 1::2] = fields.real, fields.imag
    return Layers(factors, table, on_grid)


def new_layered_sources(sources: Sources, layers: Layers) -> LayeredSources:
    groups, _, samples = layers.on_grid.shape
    return LayeredSources(
        *sources,
        layers,
        aligned_zeros(groups, *sources.re.shape),
        aligned_zeros(groups, *sources.re.shape),
        aligned_zeros(4, max(samples, PATCH * PATCH)),
        np.zeros(groups + 1, complex),
        np.zeros(PATCH * PATCH, np.int64),
    )


@step
def _fill_layers(mixture: LayeredSources) -> None:
    factors, (rows, width) = mixture.layers.factors, mixture.re.shape
    for group in range(len(factors)):
        for row in range(rows):
            for n in range(width):
                factor = factors[group, row * width + n]
                re = mixture.re[row, n]
                im = mixture.im[row, n]
                mixture.layer_re[group, row, n] = re * factor.real - im * factor.imag
                mixture.layer_im[group, row, n] = re * factor.imag + im * factor.real


@inline
def _place_in(table: Complexes, u: float, v: float) -> tuple[float, float]:
    half = (len(table) - 1) / 2
    scale = (half - 1e-6) / (1 + math.sqrt(max(1 - u * u - v * v, 0.0) + 1e-7))
    return half + scale * min(max(u, -1.0), 1.0), half + scale * min(max(v, -1.0), 1.0)


@inline
def _field(table: Complexes, a: float, b: float, group: int, part: int) -> complex:
    i, j = int(a), int(b)
    a, b = a - i, b - j
    upper = table[i, j, group, part] * (1 - b) + table[i, j + 1, group, part] * b
    lower = table[i + 1, j, group, part] * (1 - b) + table[i + 1, j + 1, group, part] * b
    return upper * (1 - a) + lower * a


@inline
def _added(sums: point.Moments, moments: point.Moments, weight: complex) -> point.Moments:
    return (
        sums[0] + weight * moments[0],
        sums[1] + weight * moments[1],
        sums[2] + weight * moments[2],
        sums[3] + weight * moments[3],
        sums[4] + weight * moments[4],
        sums[5] + weight * moments[5],
    )


@step
def _log_power(mixture: Any, u: float, v: float) -> Taylor:
    """The derivatives hold the elements' fields still. `_gain_nearby` has the rest."""
    point.fill_phasors(mixture, u, v)
    table = mixture.layers.table
    a, b = _place_in(table, u, v)
    co = cross = (0j, 0j, 0j, 0j, 0j, 0j)
    for group in range(len(mixture.layer_re)):
        moments = point.moments_of(mixture, mixture.layer_re[group], mixture.layer_im[group])
        mixture.here[group] = moments[0]
        co = _added(co, moments, _field(table, a, b, group, 0))
        cross = _added(cross, moments, _field(table, a, b, group, 1))
    sums = point.add_power(point.add_power((TINY, 0.0, 0.0, 0.0, 0.0, 0.0), co), cross)
    mixture.here[-1] = sums[0]
    return point.logarithm(mixture, sums)


@step
def _gain_nearby(mixture: LayeredSources, gain: Gain, u: float, v: float) -> float:
    table, co, cross = mixture.layers.table, 0j, 0j
    a, b = _place_in(table, u, v)
    for group in range(len(mixture.layer_re)):
        co += mixture.here[group] * _field(table, a, b, group, 0)
        cross += mixture.here[group] * _field(table, a, b, group, 1)
    power = TINY + co.real**2 + co.imag**2 + cross.real**2 + cross.imag**2
    return gain_at(gain, u, v) * power / mixture.here[-1].real


@step
def _sample_grid(mixture: LayeredSources, samples: Samples, work: Scratch) -> None:
    sums, fields, count = mixture.sums, mixture.layers.on_grid, len(samples.v)
    size, stride = fields.shape[2], sums.shape[1]
    for at in range(0, sums.size, LANES):
        store(sums, at, splat(0.0))
    for group in range(len(fields)):
        sampling.transform(mixture.layer_re[group], mixture.layer_im[group], samples, work)
        for i in range(len(samples.u)):
            start = samples.u_rows[i] * count
            for j in range(0, count, LANES):
                re, im = load(work.second_re, start + j), load(work.second_im, start + j)
                for part in (0, 2):
                    at = (4 * group + part) * size + i * count + j
                    out = part * stride + i * count + j
                    x, y = load(fields, at), load(fields, at + size)
                    store(sums, out, load(sums, out) + re * x - im * y)
                    store(sums, out + stride, load(sums, out + stride) + re * y + im * x)
    for at in range(0, size, LANES):
        power = splat(0.0)
        for part in range(4):
            power += load(sums, part * stride + at) * load(sums, part * stride + at)
        store(work.raw, at, power)
        store(work.level, at, power * load(samples.gain, at))


@step
def _sample_patch(mixture: LayeredSources, gain: Gain, work: Scratch) -> None:
    """The elements' fields change little across the patch, so the nearest entries will do."""
    sums, table, field = mixture.sums, mixture.layers.table, work.patch_field
    for at in range(PATCH * PATCH):
        a, b = _place_in(table, work.patch_u[at // PATCH], work.patch_v[at % PATCH])
        mixture.entries[at] = int(a + 0.5) << 16 | int(b + 0.5)
        sums[0, at] = sums[1, at] = sums[2, at] = sums[3, at] = 0
    for group in range(len(mixture.layer_re)):
        sampling.patch_field(mixture, mixture.layer_re[group], mixture.layer_im[group], work)
        for at in range(PATCH * PATCH):
            re, im = field[0, at // PATCH, at % PATCH], field[1, at // PATCH, at % PATCH]
            for part in range(2):
                own = table[mixture.entries[at] >> 16, mixture.entries[at] & 65535, group, part]
                sums[2 * part, at] += re * own.real - im * own.imag
                sums[2 * part + 1, at] += re * own.imag + im * own.real
    for at in range(PATCH * PATCH):
        u, v = work.patch_u[at // PATCH], work.patch_v[at % PATCH]
        power = sums[0, at] ** 2 + sums[1, at] ** 2 + sums[2, at] ** 2 + sums[3, at] ** 2
        level = power * gain_at(gain, u, v) if u * u + v * v <= 1 else 0.0
        work.patch_level[at // PATCH, at % PATCH] = level


@inline
def _power(mixture: LayeredSources, u: float, v: float) -> float:
    return math.exp(_log_power(mixture, u, v)[0])


@inline
def _nothing_to_do(sources: Sources) -> None:
    pass


@inline
def _plain_gain(sources: Sources, gain: Gain, u: float, v: float) -> float:
    return gain_at(gain, u, v)


# What the search for lobes calls, on either kind. `gain_nearby` follows `log_array_power`.
after_placing = by_class({Sources: _nothing_to_do, LayeredSources: _fill_layers})
log_array_power = by_class({Sources: point.log_array_power, LayeredSources: _log_power})
_array_power = by_class({Sources: point.array_power, LayeredSources: _power})
gain_nearby = by_class({Sources: _plain_gain, LayeredSources: _gain_nearby})
sample_grid = by_class({Sources: sampling.sample_grid, LayeredSources: _sample_grid})
sample_patch = by_class({Sources: sampling.sample_patch, LayeredSources: _sample_patch})


@step
def level_at(sources: Sources, gain: Gain, u: float, v: float) -> float:
    """ln|F|² in a visible direction."""
    return math.log((_array_power(sources, u, v) + TINY) * (gain_at(gain, u, v) + TINY))

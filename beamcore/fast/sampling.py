"""The pattern on the coarse grid and on a fine patch around the main beam."""

import math

import numpy as np

from beamcore.compile.jit import inline, step
from beamcore.compile.simd import LANES, load, load_splat, splat, store
from beamcore.fast.fft import transform_columns
from beamcore.fast.point import gain_at
from beamcore.fast.tables import PATCH, Gain, Samples, Scratch, Sources
from beamcore.types import Floats


@inline
def transform(layer_re: Floats, layer_im: Floats, samples: Samples, work: Scratch) -> None:
    """Leave the field on the grid in work.second_re and second_im, in the transform's row order."""
    rows, width = layer_re.shape
    for at in range(0, rows * width, LANES):
        store(work.first_re, at, load(layer_re, at))
        store(work.first_im, at, load(layer_im, at))
    along_x, along_y = samples.along_x, samples.along_y
    transform_columns(along_y, work.first_re, work.first_im, width, rows, len(along_y.cos))

    count = len(samples.v)
    for first, second in ((work.first_re, work.second_re), (work.first_im, work.second_im)):
        for j in range(count):
            start = samples.v_rows[j] * width
            for column in range(width):
                second[np.uint64(column * count + j)] = first[np.uint64(start + column)]
    transform_columns(along_x, work.second_re, work.second_im, count, width, len(along_x.cos))


@step
def sample_grid(sources: Sources, samples: Samples, work: Scratch) -> None:
    """Fill work.raw and work.level."""
    transform(sources.re, sources.im, samples, work)
    count = len(samples.v)
    for i in range(len(samples.u)):
        start = samples.u_rows[i] * count
        for j in range(0, count, LANES):
            re, im = load(work.second_re, start + j), load(work.second_im, start + j)
            power = re * re + im * im
            store(work.raw, i * count + j, power)
            store(work.level, i * count + j, power * load(samples.gain, i * count + j))


@step
def _fill_patch_phasors(table: Floats, axis: Floats, pitch: float, count: int) -> None:
    """table[:, n, i] = exp(j2π·n·pitch·axis[i]), as real and imaginary parts."""
    imaginary = table.size // 2
    for i in range(PATCH):
        angle = 2 * math.pi * pitch * axis[i]
        table[0, 0, i], table[1, 0, i] = math.cos(angle), math.sin(angle)
    for i in range(0, PATCH, LANES):
        cos, sin = load(table, i), load(table, imaginary + i)
        re, im = splat(1.0), splat(0.0)
        for n in range(count):
            store(table, n * PATCH + i, re)
            store(table, imaginary + n * PATCH + i, im)
            re, im = re * cos - im * sin, re * sin + im * cos


@step
def _combine_rows(
    re: Floats, im: Floats, start: int, stride: int, terms: int, rows: Floats, out: Floats, at: int
) -> None:
    """out[:, at] = Σ (re + j·im)[start + n·stride] · rows[:, n], in five pairs of registers."""
    r0 = r1 = r2 = r3 = r4 = i0 = i1 = i2 = i3 = i4 = splat(0.0)
    half = rows.size // 2
    for n in range(terms):
        x, y = load_splat(re, start + n * stride), load_splat(im, start + n * stride)
        row = n * PATCH
        cos, sin = load(rows, row), load(rows, half + row)
        r0, i0 = r0 + x * cos - y * sin, i0 + x * sin + y * cos
        cos, sin = load(rows, row + 8), load(rows, half + row + 8)
        r1, i1 = r1 + x * cos - y * sin, i1 + x * sin + y * cos
        cos, sin = load(rows, row + 16), load(rows, half + row + 16)
        r2, i2 = r2 + x * cos - y * sin, i2 + x * sin + y * cos
        cos, sin = load(rows, row + 24), load(rows, half + row + 24)
        r3, i3 = r3 + x * cos - y * sin, i3 + x * sin + y * cos
        cos, sin = load(rows, row + 32), load(rows, half + row + 32)
        r4, i4 = r4 + x * cos - y * sin, i4 + x * sin + y * cos
    at *= PATCH
    for real, imaginary in ((r0, i0), (r1, i1), (r2, i2), (r3, i3), (r4, i4)):
        store(out, at, real)
        store(out, out.size // 2 + at, imaginary)
        at += LANES


@inline
def patch_field(sources: Sources, layer_re: Floats, layer_im: Floats, work: Scratch) -> None:
    """Fill work.patch_field[:, j, i] at (work.patch_u[i], work.patch_v[j])."""
    rows, width = layer_re.shape
    phasors, partial = work.patch_phasors, work.patch_partial
    _fill_patch_phasors(phasors, work.patch_u, sources.x_pitch, width)
    for row in range(rows):
        _combine_rows(layer_re, layer_im, row * width, 1, width, phasors, partial, row)
    _fill_patch_phasors(phasors, work.patch_v, sources.y_pitch, rows)
    for j in range(PATCH):
        if abs(work.patch_v[j]) <= 1:
            _combine_rows(phasors[0], phasors[1], j, PATCH, rows, partial, work.patch_field, j)


@step
def sample_patch(sources: Sources, gain: Gain, work: Scratch) -> None:
    """Fill work.patch_level[i, j] at (work.patch_u[i], work.patch_v[j])."""
    patch_field(sources, sources.re, sources.im, work)
    field, is_cosine = work.patch_field, gain.exponent == 1
    for j in range(PATCH):
        v = work.patch_v[j]
        for i in range(PATCH):
            u, level = work.patch_u[i], 0.0
            if u * u + v * v <= 1:
                level = 1 - u * u - v * v if is_cosine else gain_at(gain, u, v)
                level *= field[0, j, i] ** 2 + field[1, j, i] ** 2
            work.patch_level[i, j] = level

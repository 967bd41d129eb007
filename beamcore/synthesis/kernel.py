"""A smooth maximum of a pattern's samples and its gradient, by one FFT out and one back."""

from typing import NamedTuple

import numpy as np

from beamcore.compile.jit import bundle, inline, kernel
from beamcore.compile.simd import (
    LANES,
    aligned_zeros,
    largest,
    load,
    maximum,
    padded,
    splat,
    store,
    total,
)
from beamcore.fast.fft import Transform, transform_columns
from beamcore.types import Complexes, Floats, Ints


@bundle
class Transforms(NamedTuple):
    """Sources at lattice sites, and the samples of one period of their pattern.

    Samples are laid out (x, y), each axis in the digit-reversed order that its transform leaves.
    """

    along_x: Transform
    along_y: Transform
    columns: Ints  # of each source
    rows: Ints
    width: int  # the lattice's columns, padded
    height: int


@bundle
class Buffers(NamedTuple):
    first_re: Floats  # (y, lattice columns)
    first_im: Floats
    field_re: Floats  # (x, y)
    field_im: Floats
    back_re: Floats
    back_im: Floats


def new_buffers(plan: Transforms) -> Buffers:
    length_x, length_y = len(plan.along_x.cos), len(plan.along_y.cos)
    sizes = [length_y * plan.width] * 2 + [max(length_x, plan.width) * padded(length_y)] * 4
    return Buffers(*map(aligned_zeros, sizes))


@inline
def _sample(plan: Transforms, work: Buffers, sources: Complexes, count: int) -> None:
    width, length_x, length_y = plan.width, len(plan.along_x.cos), len(plan.along_y.cos)
    for at in range(0, plan.height * width, LANES):
        store(work.first_re, at, splat(0.0))
        store(work.first_im, at, splat(0.0))
    for i, value in enumerate(sources):
        site = np.uint64(plan.rows[i] * width + plan.columns[i])
        work.first_re[site], work.first_im[site] = value.real, value.imag
    transform_columns(plan.along_y, work.first_re, work.first_im, width, plan.height, length_y)
    for first, field in ((work.first_re, work.field_re), (work.first_im, work.field_im)):
        for block in range(0, width, LANES):
            for j in range(length_y):
                for column in range(block, block + LANES):
                    field[np.uint64(column * count + j)] = first[np.uint64(j * width + column)]
    transform_columns(plan.along_x, work.field_re, work.field_im, count, width, length_x)


@inline
def _weigh(
    plan: Transforms, work: Buffers, gain: Floats, count: int, squarings: int
) -> tuple[float, float, float]:
    """The highest gain·|F|², and with x relative to it, Σ x^q and Σ gain·x^(q−1).

    Writes conj(gain·x^(q−1)·F).
    """
    highest = splat(1e-30)
    for at in range(0, gain.size, LANES):
        re, im = load(work.field_re, at), load(work.field_im, at)
        highest = maximum(highest, (re * re + im * im) * load(gain, at))
    peak, power_sum, slope_sum = largest(highest), 0.0, splat(0.0)
    # Below this floor x^q would be subnormal, which is slow.
    scale, floor = splat(1 / peak), splat(2.0 ** (-60.0 / (1 << squarings)))
    for i, row in enumerate(plan.along_x.row_of):
        sums = splat(0.0)
        for j in range(0, count, LANES):
            at = row * count + j
            re, im, slope = load(work.field_re, at), load(work.field_im, at), load(gain, at)
            x = maximum((re * re + im * im) * slope * scale, floor)
            for _ in range(squarings):
                slope, x = slope * x, x * x
            sums, slope_sum = sums + x, slope_sum + slope
            store(work.back_re, i * count + j, re * slope)
            store(work.back_im, i * count + j, splat(0.0) - im * slope)
        power_sum += total(sums)
    return peak, power_sum, total(slope_sum)


@inline
def _gather(plan: Transforms, work: Buffers, count: int, scale: float, out: Complexes) -> None:
    width, rows_of_x = plan.width, plan.along_x.row_of
    transform_columns(plan.along_x, work.back_re, work.back_im, count, len(rows_of_x), width)
    for first, back in ((work.first_re, work.back_re), (work.first_im, work.back_im)):
        for column in range(min(width, len(rows_of_x))):
            start = rows_of_x[column] * count
            for j, place in enumerate(plan.along_y.row_of):
                first[np.uint64(j * width + column)] = back[np.uint64(start + place)]
    length_y = len(plan.along_y.cos)
    transform_columns(plan.along_y, work.first_re, work.first_im, width, length_y, plan.height)
    for i in range(len(out)):
        at = np.uint64(plan.along_y.row_of[plan.rows[i]] * width + plan.columns[i])
        out[i] = complex(scale * work.first_re[at], scale * work.first_im[at])


@kernel
def soft_peaks(
    plan: Transforms,
    work: Buffers,
    sources: Complexes,
    gains: Floats,
    squarings: int,
    levels: Floats,
    slopes: Complexes,
) -> None:
    """For each beam, with y = gain·|F|² and q = 2^squarings: levels = (max y, (Σ y^q)^(1/q), h).

    A change δ in a source changes the logarithm of the second by about Re(slopes·δ) + h·|δ|².
    """
    count = gains.shape[2]
    for beam in range(len(sources)):
        _sample(plan, work, sources[beam], count)
        peak, power_sum, slope_sum = _weigh(plan, work, gains[beam], count, squarings)
        levels[beam, 2] = (1 << squarings) * slope_sum / (peak * power_sum)
        levels[beam, 0], levels[beam, 1] = peak, peak * power_sum ** (1 / (1 << squarings))
        _gather(plan, work, count, 2 / (peak * power_sum), slopes[beam])

"""What a subarray would add to the cost, from sums over its elements.

Near the present sources c⁰, the cost changes by about Σ Re(g·(c − c⁰)) + h·|c − c⁰|². Within a
subarray c = a·wave·exp(−jκ·ρ), so its part of that needs only Σ (g − 2h·conj(c⁰))·wave, and its
phase centre ρ. A move is then priced by adding and subtracting the rows of a few elements.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from beamcore.compile.jit import bundle, inline, kernel, record, step
from beamcore.compile.simd import LANES, Vector, aligned_zeros, load, padded, splat, store, total
from beamcore.cost.gain import PEAK_ORDER
from beamcore.feed import Taper
from beamcore.monopulse import Difference
from beamcore.types import DB, Complexes, Floats, Ints

# A row holds these, and then a real and an imaginary part for each beam of each channel.
SIZE, WEIGHT, _X, _Y, _SQUARES, _MATCH_X, _MATCH_Y, _PRESENT = range(LANES)
_POWER_ORDER = PEAK_ORDER // 2
SPARE_LABELS = 1024  # for the subarrays that one batch may add
_TURNS = np.linspace(1e-6, 0.5, 200)
_COSINE = tuple(np.polyfit(_TURNS**2, np.cos(2 * np.pi * _TURNS), 5).tolist())
_SINE = tuple(np.polyfit(_TURNS**2, np.sin(2 * np.pi * _TURNS) / _TURNS, 5).tolist())
_ROUNDER = 1.5 * 2**23  # a float32 this large has no fraction


@bundle
class Prices(NamedTuple):
    rows: Floats  # (N, width)
    waves: Floats  # the same shape: each element's source, before its subarray's drive
    sums: Floats  # (labels, width): of each subarray's rows
    of_subarrays: Floats  # (labels,) in dB
    slopes: Floats  # (2, beams) in turns a wavelength
    channels: Floats  # (3, beams): 1 for the sum beam, or the x or the y difference beam
    curvatures: Floats  # (3,): Σ h over the beams of each channel
    numbers: Ints  # scratch, for each label
    settings: Any  # a record


def new_prices(
    taper: Taper,
    positions: Floats,
    slopes: Floats,
    differences: Sequence[Difference] = (),
    is_pulled: bool = True,
    phase_states: int = 0,
) -> Prices:
    """The beams are those of `slopes`, and then the same again for each difference beam."""
    count, beams = len(positions), len(slopes) * (1 + len(differences))
    lanes, labels = padded(beams), count + SPARE_LABELS
    rows, element_waves = (aligned_zeros(count, LANES + 2 * lanes) for _ in range(2))
    settings = record(
        is_even=bool,
        is_equal_power=bool,
        is_matched=bool,  # each subarray takes the complex gain that matches some weights
        keeps_amplitude=bool,  # or only its phase
        is_pulled=bool,  # phase centres follow the weights
        has_differences=bool,
        by_sign=bool,
        phase_states=float,
        at_subarrays=bool,  # the amplifiers are
        peak_price=float,  # in dB, of the strongest one
        inverse_peak=float,  # of its power
        largest_size=float,
        size_price=float,  # in dB, for each cell of a subarray beyond that
    )
    settings.is_even, settings.is_equal_power = taper.is_even, taper.is_equal_power
    settings.is_pulled, settings.phase_states = is_pulled and not taper.is_even, phase_states
    base = np.ones(count) if taper.is_even else taper.weights
    pull = taper.weights if settings.is_pulled else np.ones(count)
    rows[:, :_MATCH_X] = np.column_stack(
        [np.ones(count), taper.weights, pull[:, None] * positions, base**2]
    )
    channels, turns = aligned_zeros(3, lanes), aligned_zeros(2, lanes)
    channels[0, : len(slopes)] = 1
    for n, difference in enumerate(differences, 1):
        rows[:, _MATCH_X + difference.axis] = base * difference.wanted
        channels[1 + difference.axis, n * len(slopes) : (n + 1) * len(slopes)] = 1
        settings.has_differences, settings.by_sign = True, difference.by_sign
    turns[:, :beams] = np.tile(slopes.T, 1 + len(differences)) / (2 * np.pi)
    phases = 2 * np.pi * positions @ turns
    phases += 0 if taper.phases is None or taper.is_even else taper.phases[:, None]
    element_waves[:, LANES:] = base[:, None] * np.hstack([np.cos(phases), np.sin(phases)])
    sums, numbers = aligned_zeros(labels, rows.shape[1]), np.zeros(labels, np.int32)
    return Prices(
        rows, element_waves, sums, np.zeros(labels), turns, channels, np.zeros(3), numbers, settings
    )


def match_to(prices: Prices, taper: Taper, wanted: Complexes, keeps_amplitude: bool) -> None:
    """In place of difference beams, whose columns it takes."""
    products = wanted if taper.is_even else wanted * taper.values.conj()
    prices.rows[:, _MATCH_X], prices.rows[:, _MATCH_Y] = products.real, products.imag
    prices.settings.is_matched, prices.settings.keeps_amplitude = True, keeps_amplitude


def price_the_peak(prices: Prices, powers: Floats, at_subarrays: bool, multiplier: float) -> None:
    """Charge `multiplier` dB for each dB by which the strongest of these amplifiers rises."""
    settings, shares = prices.settings, powers / powers.max()
    settings.at_subarrays, settings.inverse_peak = at_subarrays, 1 / powers.max()
    settings.peak_price = multiplier * DB / _POWER_ORDER / (shares**_POWER_ORDER).sum()


@inline
def _rounded(x: Vector) -> Vector:
    return x + splat(_ROUNDER) - splat(_ROUNDER)


@inline
def _polynomial(coefficients: tuple[float, ...], x: Vector) -> Vector:
    value = splat(coefficients[0])
    for n in range(1, 6):
        value = value * x + splat(coefficients[n])
    return value


@inline
def _gains(prices: Prices, sums: Floats, row: int) -> tuple[float, float, float]:
    """What multiplies a subarray's waves in each channel; or if matched, its gain and phase."""
    settings, gain = prices.settings, 1.0
    if settings.is_even:
        size = sums[row, SIZE]
        gain = sums[row, WEIGHT] / (size * math.sqrt(size) if settings.is_equal_power else size)
    x, y = sums[row, _MATCH_X], sums[row, _MATCH_Y]
    if settings.is_matched:
        size = gain if settings.keeps_amplitude else math.sqrt(x * x + y * y) / sums[row, _SQUARES]
        return size, math.atan2(y, x) / (2 * math.pi), 0.0
    if not settings.has_differences:
        return gain, 0.0, 0.0
    if settings.by_sign:
        return gain, gain * ((x > 1e-4) - (x < -1e-4)), gain * ((y > 1e-4) - (y < -1e-4))
    return gain, x / sums[row, _SQUARES], y / sums[row, _SQUARES]


@inline
def _drive(
    prices: Prices, sums: Floats, row: int, lane: int, gains: tuple[float, float, float]
) -> tuple[Vector, Vector]:
    """gain·cos κ·ρ and gain·sin κ·ρ in eight beams."""
    settings, lanes, gain = prices.settings, prices.slopes.shape[1], splat(gains[0])
    inverse = 1 / sums[row, WEIGHT if settings.is_pulled else SIZE]
    turns = load(prices.slopes, lane) * splat(sums[row, _X] * inverse)
    turns += load(prices.slopes, lanes + lane) * splat(sums[row, _Y] * inverse)
    if settings.is_matched:
        turns -= splat(gains[1])
    if settings.phase_states:
        turns = _rounded(turns * splat(settings.phase_states)) * splat(1 / settings.phase_states)
    turns -= _rounded(turns)
    if settings.has_differences:
        gain *= load(prices.channels, lane)
        gain += splat(gains[1]) * load(prices.channels, lanes + lane)
        gain += splat(gains[2]) * load(prices.channels, 2 * lanes + lane)
    squares = turns * turns
    return gain * _polynomial(_COSINE, squares), gain * turns * _polynomial(_SINE, squares)


@step
def price_of(prices: Prices, sums: Floats, row: int) -> float:
    """In dB, over what the same elements cost now, of a subarray with this row of sums."""
    if sums[row, SIZE] == 0:
        return 0.0
    if sums[row, WEIGHT] < 1e-6:
        return 1e3  # it would have no phase centre
    lanes, start = prices.slopes.shape[1], row * sums.shape[1] + LANES
    gains, linear = _gains(prices, sums, row), splat(0.0)
    for lane in range(0, lanes, LANES):
        cos, sin = _drive(prices, sums, row, lane, gains)
        linear += cos * load(sums, start + lane) + sin * load(sums, start + lanes + lane)
    h = prices.curvatures
    curvature = h[0] * gains[0] ** 2 + h[1] * gains[1] ** 2 + h[2] * gains[2] ** 2
    price = total(linear) + curvature * sums[row, _SQUARES] - sums[row, _PRESENT]
    settings = prices.settings
    if settings.size_price:
        price += settings.size_price * max(sums[row, SIZE] - settings.largest_size, 0)
    if settings.peak_price:
        share = (
            gains[0] ** 2
            * (sums[row, _SQUARES] if settings.at_subarrays else 1.0)
            * settings.inverse_peak
        )
        price += settings.peak_price * min(share, 1.4) ** _POWER_ORDER
    return price


@inline
def price_unused(prices: Prices, element: int) -> float:
    return -prices.rows[element, _PRESENT]


@inline
def copy_row(to: Floats, row: int, source: Floats, source_row: int) -> None:
    width = to.shape[1]
    for at in range(0, width, LANES):
        store(to, row * width + at, load(source, source_row * width + at))


@inline
def add_row(to: Floats, row: int, source: Floats, source_row: int, sign: float) -> None:
    width = to.shape[1]
    for at in range(0, width, LANES):
        added = splat(sign) * load(source, source_row * width + at)
        store(to, row * width + at, load(to, row * width + at) + added)


@inline
def sum_rows(to: Floats, source: Floats, rows: Ints) -> None:
    """Into the first row. A negative number ends the list."""
    width = to.shape[1]
    for at in range(0, width, LANES):
        sums = splat(0.0)
        for row in rows:
            if row < 0:
                break
            sums += load(source, row * width + at)
        store(to, at, sums)


@inline
def clear_row(to: Floats, row: int) -> None:
    for at in range(row * to.shape[1], (row + 1) * to.shape[1], LANES):
        store(to, at, splat(0.0))


@step
def _add_up(prices: Prices, labels: Ints) -> int:
    """Number the subarrays by their first element, and fill in their sums. Returns how many."""
    count, numbers = 0, prices.numbers
    numbers[:] = 0
    clear_row(prices.sums, 0)
    for i in range(len(prices.rows)):
        if labels[i] and not numbers[labels[i]]:
            count += 1
            numbers[labels[i]] = count
            clear_row(prices.sums, count)
        labels[i] = numbers[labels[i]]
        add_row(prices.sums, labels[i], prices.rows, i, 1.0)
    return count


@kernel
def fill_sources(prices: Prices, labels: Ints, sources: Complexes) -> int:
    """Write the sources (beams, N), each beam moved to broadside. Returns the subarrays' number."""
    sums, element_waves, lanes = prices.sums, prices.waves, prices.slopes.shape[1]
    count = _add_up(prices, labels)
    clear_row(sums, 0)
    for label in range(1, count + 1):
        gains, start = _gains(prices, sums, label), label * sums.shape[1] + LANES
        for lane in range(0, lanes, LANES):
            cos, sin = _drive(prices, sums, label, lane, gains)
            store(sums, start + lane, cos)
            store(sums, start + lanes + lane, sin)
    for beam in range(len(sources)):
        re, im = np.uint64(LANES + beam), np.uint64(LANES + lanes + beam)
        for i in range(sources.shape[1]):
            row = np.uint32(labels[i])
            drive = complex(sums[row, re], -sums[row, im])
            sources[beam, i] = complex(element_waves[i, re], element_waves[i, im]) * drive
    return count


@kernel
def set_gradient(
    prices: Prices, labels: Ints, sources: Complexes, gradient: Complexes, curvatures: Floats
) -> int:
    """Price every subarray about these sources. Returns their number."""
    rows, element_waves, lanes = prices.rows, prices.waves, prices.slopes.shape[1]
    prices.curvatures[:] = 0
    rows[:, _PRESENT] = 0
    for beam in range(len(sources)):
        h = np.float32(curvatures[beam])
        re = np.uint64(LANES + beam)
        im = np.uint64(LANES + lanes + beam)
        for channel in range(3):
            prices.curvatures[channel] += h * prices.channels[channel, beam]
        for i in range(sources.shape[1]):
            c, g = sources[beam, i], gradient[beam, i]
            x, y = g.real - (h + h) * c.real, g.imag + (h + h) * c.imag
            rows[i, re] = x * element_waves[i, re] - y * element_waves[i, im]
            rows[i, im] = x * element_waves[i, im] + y * element_waves[i, re]
            rows[i, _PRESENT] += (x + h * c.real) * c.real - (y - h * c.imag) * c.imag
    count = _add_up(prices, labels)
    for label in range(1, count + 1):
        prices.of_subarrays[label] = price_of(prices, prices.sums, label)
    return count


@kernel
def measure_change(
    before: Complexes, after: Complexes, gradient: Complexes, curvatures: Floats
) -> tuple[float, float]:
    """The two terms of the price of a whole batch, in dB."""
    slope = curvature = 0.0
    for beam in range(len(before)):
        linear = squares = np.float32(0)
        for i in range(before.shape[1]):
            change, g = after[beam, i] - before[beam, i], gradient[beam, i]
            linear += g.real * change.real - g.imag * change.imag
            squares += change.real * change.real + change.imag * change.imag
        slope, curvature = slope + float(linear), curvature + curvatures[beam] * squares
    return slope, curvature

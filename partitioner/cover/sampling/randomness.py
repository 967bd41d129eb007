"""Random numbers for kernels, which repeat on any thread."""

import math

import numpy as np

from beamcore.compile.bits import scramble
from beamcore.compile.jit import inline, step
from beamcore.types import Floats, Ints


def random_state(*seeds: int) -> Ints:
    return np.random.SeedSequence(seeds).generate_state(1, np.uint64)


@inline
def uniform(rng: Ints) -> float:
    """A random number strictly between 0 and 1."""
    rng[0] += np.uint64(0x9E3779B97F4A7C15)
    return (np.int64(scramble(rng[0]) >> np.uint64(12)) + 0.5) * 2.0**-52


@inline
def below(rng: Ints, count: int) -> int:
    return int(uniform(rng) * count)


@inline
def gumbel(rng: Ints) -> float:
    """Noise that makes the lowest of cost/T − noise a draw from the Boltzmann distribution."""
    return -math.log(-math.log(uniform(rng)))


@step
def shuffle(rng: Ints, values: Ints) -> None:
    for i in range(len(values) - 1, 0, -1):
        j = below(rng, i + 1)
        values[i], values[j] = values[j], values[i]


def in_proportion(weights: Floats, count: int) -> Ints:
    """So many indices, each about as often as its weight asks, for a kernel to draw from."""
    ends = np.cumsum(weights)
    return np.searchsorted(ends, (np.arange(count) + 0.5) / count * ends[-1])

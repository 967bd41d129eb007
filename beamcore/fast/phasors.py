"""exp(jφ) for kernels, several times as fast as the library's sine and cosine."""

import math

import numpy as np

from beamcore.compile.jit import inline

_STEPS = 256
_CIRCLE = np.exp(2j * np.pi * np.arange(_STEPS) / _STEPS)


@inline
def phasor(phase: float) -> complex:
    """The nearest entry of a table, turned the rest of the way by a series that is good to
    1e-14."""
    steps = np.rint(phase * (_STEPS / (2 * math.pi)))
    rest = phase - steps * (2 * math.pi / _STEPS)
    square = rest * rest
    cos = 1 - square * (1 / 2 - square * (1 / 24))
    sin = rest * (1 - square * (1 / 6 - square * (1 / 120)))
    return _CIRCLE[np.uint64(int(steps) & _STEPS - 1)] * complex(cos, sin)

"""From the subarrays' settings to the elements' sources, and the slopes back again."""

import numpy as np

from beamcore.compile.jit import kernel
from beamcore.fast.phasors import phasor
from beamcore.types import Complexes, Floats, Ints


@kernel
def drive_sources(
    owner: Ints,
    amplitudes: Floats,
    waves: Complexes,
    gains: Floats,
    phases: Floats,
    drives: Complexes,
    sources: Complexes,
) -> None:
    """Fill in drives = gains·exp(−j·phases), and sources = amplitudes·waves·drives[:, owner]."""
    for beam in range(len(sources)):
        for n in range(drives.shape[1]):
            drives[beam, n] = gains[beam, n] * phasor(-phases[beam, n])
        for i in range(len(owner)):
            unit, size = (
                waves[beam, i] * drives[beam, np.uint64(owner[i])],
                np.float32(amplitudes[i]),
            )
            sources[beam, i] = complex(size * unit.real, size * unit.imag)


@kernel
def add_drive_slopes(
    owner: Ints,
    amplitudes: Floats,
    waves: Complexes,
    drives: Complexes,
    slopes: Complexes,
    by_amplitudes: Floats,
    by_nepers: Floats,
    by_phases: Floats,
) -> None:
    """Add to the slopes by each setting, if a change δ in a source is worth Re(slopes·δ)."""
    for beam in range(len(slopes)):
        for i in range(len(owner)):
            n = np.uint64(owner[i])
            slope = slopes[beam, i] * waves[beam, i] * drives[beam, n]
            by_amplitudes[i] += slope.real
            by_nepers[beam, n] += amplitudes[i] * slope.real
            by_phases[beam, n] += amplitudes[i] * slope.imag

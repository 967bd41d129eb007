"""Beamformers with any number of subarray layers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from beamcore.checks import as_membership, as_positions, as_weights
from beamcore.steering import centres_of_members, phase_centres, quantise
from beamcore.types import Complexes, Floats, Membership


@dataclass(frozen=True, eq=False)
class Layer:
    """One rank of weights and steering controls.

    `matrix` joins the outputs of the layer before (rows) to this layer's controls (columns); None
    gives each output its own control. After this layer the beam points at `scan`, a pair (u, v);
    None leaves the steering alone. The controls are phase shifters unless `true_time_delay` is set.

    Args:
        matrix: A 0-1 matrix, or None.
        weights: The amplitude of each control. The default is 1.
        scan: A pair (u, v), or None.
        true_time_delay: Whether the controls are delays.
        phase_bits: The resolution of the shifters. The default is exact.
    """

    matrix: Membership | None = None
    weights: Any = None
    scan: tuple[float, float] | None = None
    true_time_delay: bool = False
    phase_bits: int | None = None


def layered_excitation(
    positions: Any, layers: Sequence[Layer], frequency_ratio: float = 1.0
) -> Complexes:
    """Each element's complex weight, for layers listed from the elements inward.

    A layer steers at its own phase centres, by the part of its `scan` that earlier layers left.
    A control holds only its phase relative to the next steering layer's centre, so that is what
    `phase_bits` rounds.

    Args:
        positions: x and y of each element, shape (N, 2), or x alone, in wavelengths at f_c.
        layers: The layers.
        frequency_ratio: The working frequency over f_c.

    Returns:
        The sources, shape (N,).

    Raises:
        BeamError: The input makes no physical sense.
    """
    centres = as_positions(positions)
    carried = np.ones(len(centres))
    applied = np.zeros(2)
    stages = []
    for number, layer in enumerate(layers):
        matrix = None
        if layer.matrix is not None:
            matrix = as_membership(layer.matrix, len(centres), f"layers[{number}].matrix")
            centres, carried = phase_centres(centres, carried, matrix), matrix.T @ carried
        weights = as_weights(layer.weights, len(centres), f"layers[{number}].weights")
        carried = carried * weights
        earlier = applied
        if layer.scan is not None:
            scale = frequency_ratio if layer.true_time_delay else 1.0
            applied = 2 * np.pi * scale * np.asarray(layer.scan, float)
        controls = weights * np.exp(-1j * centres @ (applied - earlier))
        stages.append((layer, matrix, centres, applied, controls))

    signal = np.ones(len(centres), complex)
    references: Floats = np.zeros_like(centres)
    for layer, matrix, centres, slope, controls in reversed(stages):
        signal = controls * signal
        if layer.scan is not None:
            held = (centres - references) @ slope
            signal *= np.exp(-1j * (quantise(held, layer.phase_bits) - held))
            references = centres
        if matrix is not None:
            signal, references = matrix @ signal, centres_of_members(references, matrix)
    return signal

"""Beamformers with any number of subarray layers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from beamcore.checks import as_membership, as_positions, as_weights
from beamcore.steering import phase_centres, quantise
from beamcore.types import Complexes, Floats, Membership


@dataclass(frozen=True, eq=False)
class Layer:
    """One rank of weights and steering controls.

    `matrix` joins the outputs of the layer before (rows) to this layer's controls (columns); None
    gives each output its own control. After this layer the beam points at `scan`, a pair (u, v);
    None leaves the steering alone. The controls are phase shifters unless `true_time_delay` is set.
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
        phases: Floats = np.zeros(len(centres))
        if layer.scan is not None:
            scale = frequency_ratio if layer.true_time_delay else 1.0
            wanted = 2 * np.pi * scale * np.asarray(layer.scan, float)
            phases, applied = quantise(centres @ (wanted - applied), layer.phase_bits), wanted
        stages.append((matrix, weights * np.exp(-1j * phases)))

    signal = np.ones(len(centres), complex)
    for matrix, controls in reversed(stages):
        signal = controls * signal if matrix is None else matrix @ (controls * signal)
    return signal

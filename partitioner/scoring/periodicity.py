"""Whether a tiling's steering errors repeat on a lattice, and so add up in one lobe."""

import numpy as np

from partitioner.scoring.solution import Solution

# The strongest ripple must be this far above the mean, where chance gives 10 to 20; and hold this
# share of what errors that all agree would give.
_PROMINENCE, _SHARE = 24.0, 0.04


def is_periodic(design: Solution) -> bool:
    aperture, labels, weights = design.spec.aperture, design.element_labels, design.weights
    errors = (design.spec.positions - design.phase_centres[np.maximum(labels, 1) - 1]).T * weights
    # Hexagons go on every other site of a grid with half the pitch.
    rows, columns = aperture.cells
    columns = 2 * columns + rows % 2 if aperture.stagger else columns
    grid = np.zeros((2, rows.max() + 1, columns.max() + 1))
    grid[:, rows, columns] = errors
    power = (np.abs(np.fft.rfft2(grid, np.multiply(grid.shape[1:], 2))) ** 2).sum(axis=0)
    prominence = power.max() / (power.mean() + 1e-18)
    return bool(prominence > max(_PROMINENCE, _SHARE * weights.sum() ** 2 / (weights @ weights)))

"""The masks of the named outlines."""

import numpy as np

from beamcore.types import Bools
from partitioner.model.geometry.lattice import Lattice
from partitioner.readers.mask import check_grid_size

OUTLINES = ("rectangle", "ellipse", "hexagon", "octagon")


def outline_mask(name: str, rows: int, columns: int, lattice: Lattice) -> Bools:
    """The cells whose centres lie in the outline inscribed in the grid's outer edge."""
    row, column = np.indices((rows, columns))
    stagger = lattice.shear / 2 * (rows > 1)
    x = column + stagger * (row % 2) - (columns - 1) / 2
    y = np.abs(row - (rows - 1) / 2)
    if name == "hexagon" and stagger:
        # Centred on the middle row, so that equal odd sides give the regular hexagon.
        x -= stagger * (rows // 2 % 2 if rows % 2 else 0.5)
        return np.abs(x) <= (columns - 1) / 2 * (1 - y / (rows - 1)) + 1e-9
    x, y = np.abs(x - stagger / 2) / ((columns + stagger) / 2), y / (rows / 2)
    reach = {
        "rectangle": np.maximum(x, y),
        "ellipse": np.hypot(x, y),
        "hexagon": x + y / 2,
        "octagon": (x + y) / np.sqrt(2),
    }
    return reach[name] <= 1 + 1e-9


def round_mask(diameter: float, pitches: tuple[float, float], lattice: Lattice) -> Bools:
    """The cells whose centres lie in a circle; on a triangular lattice, one about an element."""
    across, up = (diameter / pitch for pitch in pitches)
    if lattice.shear:
        columns, rows = 2 * int(across / 2) + 3, 2 * int(up / 2 + 1e-9) + 1
    else:
        columns, rows = max(round(across), 1), max(round(up), 1)
    check_grid_size(rows, columns)
    row, column = np.indices((rows, columns))
    x = column - (columns - 1) / 2 + lattice.shear / 2 * (row % 2 - rows // 2 % 2)
    mask = np.hypot(x / across, (row - (rows - 1) / 2) / up) <= 0.5 + 1e-9
    return mask[:, mask.any(axis=0)]

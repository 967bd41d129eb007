"""constraints.panels: the parts of the aperture whose borders no tile crosses."""

import numpy as np

from beamcore.types import Ints
from partitioner.model.geometry.aperture import Aperture
from partitioner.model.parsing.section import Section, is_whole
from partitioner.readers.numbers import read_panel_grid
from partitioner.support import size_limits


def read_panels(constraints: Section, aperture: Aperture) -> Ints | None:
    """Each element's panel, under the user's own number if there is one."""
    given = constraints.get("panels")
    if given is None:
        return None
    if isinstance(given, dict):
        return _of_one_size(constraints.table("panels", ("columns", "rows")), aperture)
    height, width = aperture.shape
    if isinstance(given, str):
        source = constraints.file("panels", "panels", size_limits.TABLE_BYTES)
        with constraints.at("panels"):
            return read_panel_grid(source, aperture.mask)
    is_grid = (
        isinstance(given, list)
        and len(given) == height
        and all(
            isinstance(row, list)
            and len(row) == width
            and all(is_whole(n) and 0 <= n < 2**31 for n in row)
            for row in given
        )
    )
    if not is_grid:
        raise constraints.expected(
            "panels",
            f"{{ columns, rows }}, a file, or {height} rows of {width} whole numbers from 0",
        )
    return np.array(given, int)[aperture.mask]


def _of_one_size(size: Section, aperture: Aperture) -> Ints:
    """Numbered from 1, row by row from the top left, counting those with no element."""
    height, width = aperture.shape
    across, down = (
        size.integer(key, whole, 1, size_limits.GRID_SIDE)
        for key, whole in (("columns", width), ("rows", height))
    )
    rows, columns = aperture.cells
    return rows // down * -(-width // across) + columns // across + 1

"""Grids of plain numbers."""

import numpy as np

from beamcore.types import Bools, Floats, Ints
from partitioner.readers.binary import read_npy
from partitioner.readers.grid import read_grid
from partitioner.readers.source import Source
from partitioner.readers.table import Row, number, read_rows


def read_numeric_npy(source: Source) -> Floats:
    values = read_npy(source)
    if values.dtype.kind not in "biuf":
        raise source.error(f"holds {values.dtype} values; save real numbers")
    return values.astype(float)


def read_element_values(source: Source, mask: Bools) -> Floats:
    """A number for each element, from a grid of the aperture's shape or from a bare list."""
    rows = [row for row in read_rows(source) if number(row.cells[-1]) is not None]
    listed = len(rows) in (mask.sum(), mask.sum() + 1) and len(rows) > mask.shape[0] + 1
    if listed and max(len(row.cells) for row in rows) <= 2:
        mask = np.ones((mask.sum(), 1), bool)
    rows = read_grid(source, (mask.shape[0], mask.shape[1]), "taper")
    return np.array(
        [_value(source, row, int(i)) for row, on in zip(rows, mask) for i in np.flatnonzero(on)]
    )


def read_panel_grid(source: Source, mask: Bools) -> Ints:
    """Each element's panel number. Cells with no element may hold anything."""
    rows = read_grid(source, (mask.shape[0], mask.shape[1]), "grid of panels")
    panels = []
    for row, column in np.argwhere(mask).tolist():
        value = _value(source, rows[row], column)
        if not 0 <= value < 2**31 or value != int(value):
            raise source.error(
                f"{value:g} is not a panel's number; use whole numbers from 0", rows[row].line
            )
        panels.append(int(value))
    return np.array(panels)


def _value(source: Source, row: Row, column: int) -> float:
    value = number(row.cells[column])
    if value is None:
        found = repr(row.cells[column]) if row.cells[column] else "nothing"
        raise source.error(f"column {column + 1} has {found}; put a number there", row.line)
    return value

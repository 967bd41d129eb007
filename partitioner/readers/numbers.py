"""Tables of numbers: tapers, and columns under headings."""

import re

import numpy as np

from beamcore.types import Bools, Floats
from partitioner.readers.binary import binary_kind, read_npy
from partitioner.readers.grid import read_grid, without_margin
from partitioner.readers.source import Source
from partitioner.readers.table import Row, number, read_rows


def read_numeric_npy(source: Source) -> Floats:
    values = read_npy(source)
    if values.dtype.kind not in "biuf":
        raise source.error(f"holds {values.dtype} values; save real numbers")
    return values.astype(float)


def read_taper(source: Source, mask: Bools) -> Floats:
    """A weight for each element, from a grid of the aperture's shape or a list in element order."""
    if binary_kind(source) == "npy":
        return read_numeric_npy(source)
    rows = [row for row in read_rows(source) if number(row.cells[-1]) is not None]
    listed = len(rows) in (mask.sum(), mask.sum() + 1) and len(rows) > mask.shape[0] + 1
    if listed and max(len(row.cells) for row in rows) <= 2:
        mask = np.ones((mask.sum(), 1), bool)
    rows = read_grid(source, (mask.shape[0], mask.shape[1]), "taper")
    return np.array(
        [cell_value(source, row, int(i)) for row, on in zip(rows, mask) for i in np.flatnonzero(on)]
    )


def cell_value(source: Source, row: Row, column: int) -> float:
    cell = row.cells[column] if column < len(row.cells) else ""
    value = number(cell)
    if value is None:
        found = repr(cell) if cell else "nothing"
        raise source.error(f"column {column + 1} has {found}; put a number there", row.line)
    return value


def headed_rows(source: Source) -> tuple[list[str], list[Row]]:
    """The lower-case headings (none if there are none) and the rows of data below them."""
    rows = read_rows(source)
    numeric = [sum(number(cell) is not None for cell in row.cells) for row in rows[:200]]
    first = next(
        (i for i, count in enumerate(numeric) if count and count >= max(numeric[-3:])), None
    )
    if first is None:
        raise source.error("has no rows of numbers; check the file")
    while first and numeric[first - 1] and number(rows[first - 1].cells[0]) is not None:
        first -= 1
    rows = without_margin(rows[max(first - 1, 0) :])
    while len(rows) > 1 and all(number(cell) is None for cell in rows[-1].cells):
        rows.pop()
    if not first:
        return [], rows
    headings: list[str] = []
    for cell in rows[0].cells:
        if headings and re.fullmatch(r"[(\[].*[)\]]", cell):
            headings[-1] += cell.lower()
        elif cell not in ("#", "%", "//"):
            headings.append(cell.lower().lstrip("#% "))
    return headings, rows[1:]

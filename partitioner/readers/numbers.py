"""Tables of numbers: tapers, and columns under headings."""

import re
from collections.abc import Callable
from itertools import zip_longest

import numpy as np

from beamcore.types import Bools, Floats
from partitioner.readers.binary import binary_kind, read_npy
from partitioner.readers.grid import counts_up, is_remark, read_grid, without_margin
from partitioner.readers.source import Source
from partitioner.readers.table import Row, delimiter, number, read_rows

_LARGE_BYTES, _TOP_LINES = 4 * 2**20, 300
_UNIT = re.compile(r"(?i)\W*([cm]?m|in|deg\w*|rad\w*|[kmg]?hz|dbi?|m?v(/m)?|wavelengths?)?\W*")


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


def _is_damaged_data(row: Row, below: list[Row]) -> bool:
    """Whether a row with some numbers, above the first clean one, is data and no title."""
    if not row.cells[0] and counts_up(row.cells[1:]) and counts_up([r.cells[0] for r in below]):
        return False  # pandas numbers its columns and rows
    return number(row.cells[0]) is not None or len(row.cells) == len(below[0].cells)


def headed_rows(source: Source) -> tuple[list[str], list[Row]]:
    """The lower-case headings (none if there are none) and the rows of data below them."""
    rows = read_rows(source)
    numeric = [sum(number(cell) is not None for cell in row.cells) for row in rows[:200]]
    first = next(
        (i for i, count in enumerate(numeric) if count and count >= max(numeric[-3:])), None
    )
    if first is None:
        raise source.error("has no rows of numbers; check the file")
    while first and numeric[first - 1] and _is_damaged_data(rows[first - 1], rows[first:]):
        first -= 1
    if first > 1 and all(_UNIT.fullmatch(cell) for cell in rows[first - 1].cells):
        pairs = zip_longest(rows[first - 2].cells, rows[first - 1].cells, fillvalue="")
        rows[first - 1] = Row(rows[first - 2].line, [" ".join(pair).strip() for pair in pairs])
    rows = without_margin(rows[max(first - 1, 0) :])
    while len(rows) > 1 and is_remark(rows[-1], len(rows[-2].cells)):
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


def headed_columns(source: Source) -> tuple[list[str], int, Callable[[int], Floats]]:
    """The headings, the number of columns, and a function that gives one column's numbers."""
    if len(source.data) < _LARGE_BYTES or binary_kind(source):
        headings, rows = headed_rows(source)
        width = len(rows[0].cells)
        return headings, width, lambda i: np.array([cell_value(source, row, i) for row in rows])
    # A large table is too slow to read cell by cell, so its top shows how numpy should read it.
    lines = source.plain_text().split("\n")
    headings, rows = headed_rows(Source(source.name, "\n".join(lines[:_TOP_LINES]).encode()))
    mark, width = delimiter(lines[:_TOP_LINES]), len(rows[0].cells)
    body = (line for line in lines[rows[0].line - 1 :] if line.strip(" \t,;"))
    if mark != ",":
        body = (line.replace(",", ".") for line in body)
    with source.parsing("table"):
        table = np.loadtxt(body, delimiter=mark, usecols=range(width), quotechar='"', ndmin=2)
    if width < len(headings) or not np.isfinite(table).all():
        raise source.error("has a cell that is empty, NaN or infinite; export it again")
    return headings, width, lambda i: table[:, i]

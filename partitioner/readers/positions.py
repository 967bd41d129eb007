"""A table of element positions."""

import re

import numpy as np

from beamcore.types import Floats
from partitioner.readers.binary import binary_kind
from partitioner.readers.grid import counts_up
from partitioner.readers.numbers import cell_value, headed_rows, read_numeric_npy
from partitioner.readers.source import Source
from partitioner.readers.table import number

_AXIS = re.compile(r"(?:pos(?:ition)?[ _]?)?([xyz])(?:[ _]?pos(?:ition)?)?(?:[\W_]+(\w+)\W*)?")


def read_positions(source: Source) -> tuple[Floats, str | None]:
    """Shape (N, 1 to 3), and the unit that the headings name, if any."""
    if binary_kind(source) == "npy":
        return read_numeric_npy(source), None
    headings, rows = headed_rows(source)
    width = len(rows[0].cells)
    for row in rows:
        if len(row.cells) != width:
            raise source.error(f"has {len(row.cells)} cells, not {width}; fix the row", row.line)
    # Counting from the right copes with an unnamed index, and with spaces in headings of names.
    named = {
        match[1]: (width - len(headings) + i, match[2])
        for i, heading in enumerate(headings)
        if (match := _AXIS.fullmatch(heading))
    }
    if "x" in named and min(column for column, _ in named.values()) >= 0:
        columns, units = zip(*(named[axis] for axis in "xyz" if axis in named))
        if len(set(units) - {None}) > 1:
            raise source.error("the columns have different units; use one")
        unit = units[0]
    else:
        columns = tuple(i for i, cell in enumerate(rows[0].cells) if number(cell) is not None)
        if len(columns) > 2 and counts_up([row.cells[columns[0]] for row in rows]):
            columns = columns[1:]
        if len(columns) > 3 or (len(headings) == width and len(columns) > 2):
            raise source.error("it is unclear which columns hold positions; head them x and y")
        unit = None
    return np.array([[cell_value(source, row, i) for i in columns] for row in rows]), unit

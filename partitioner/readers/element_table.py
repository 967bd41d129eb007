"""HFSS's element table: a pattern file and a position for each element."""

import re

from beamcore.types import Floats
from partitioner.readers.columns import read_columns
from partitioner.readers.positions import axis_columns, read_positions
from partitioner.readers.source import Source
from partitioner.readers.units import METRES

_FILE_NAME = r"\W*(pattern[\W_]*)?file([\W_]*name)?\W*"


def read_element_table(source: Source) -> tuple[list[str], Floats]:
    """The files' names as written, and the positions in metres."""
    table = read_columns(source)
    headed = [n for n, heading in enumerate(table.headings) if re.fullmatch(_FILE_NAME, heading)]
    if not headed:
        raise source.error("has no column File Name; give HFSS's table, such as exportelement.txt")
    positions = read_positions(source)
    if positions.unit not in METRES:
        raise source.error("gives its positions no unit of length; head them as X (m), say")
    # Spaces split the headings too, but in HFSS's layout the name stands just before X.
    column = min(axis_columns(table)) - 1 if table.is_spaced else headed[0]
    names = [row.cells[column].strip() for row in table.rows]
    if "" in names:
        raise source.error("has no file name; fill it in", table.rows[names.index("")].line)
    return names, positions.table * METRES[positions.unit]


def element_table_bytes(names: list[str], positions_m: Floats) -> bytes:
    axes = "\t".join("XYZ"[: positions_m.shape[1]])
    rows = (
        "\t".join([f"element{number}", name, *map(repr, place)])
        for number, (name, place) in enumerate(zip(names, positions_m.tolist()), 1)
    )
    return "\n".join([f"Source Name\tFile Name\t{axes}", *rows, ""]).encode()

"""HFSS's element table: a pattern file and a position for each element."""

import re

from beamcore.types import Floats
from partitioner.readers.binary import binary_kind
from partitioner.readers.columns import read_columns
from partitioner.readers.grid import counts_up
from partitioner.readers.positions import axis_columns, read_positions
from partitioner.readers.source import Source
from partitioner.readers.units import METRES
from partitioner.support.writing import one_line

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


def read_source_names(source: Source) -> tuple[list[str], Floats] | None:
    """Each row's source and position, if the table names sources."""
    if binary_kind(source) == "npy":
        return None
    table = read_columns(source)
    headed = [
        n for n, heading in enumerate(table.headings) if re.match(r"\W*(source|port)", heading)
    ]
    if not headed or headed[0] >= table.width:
        return None
    names = [row.cells[headed[0]] for row in table.rows]
    # Runs of the earlier releases stored these in place of the user's names.
    is_stand_in = names == [f"element{n}" for n in range(1, len(names) + 1)]
    is_named = len(set(names)) == len(names) and not (is_stand_in or counts_up(names))
    return (names, read_positions(source, False).table) if is_named else None


def element_table_bytes(original: Source, names: list[str], positions_m: Floats) -> bytes:
    """The same table with other file names."""
    found = read_source_names(original)
    sources = found[0] if found else [f"element{n}" for n in range(1, len(names) + 1)]
    axes = "\t".join("XYZ"[: positions_m.shape[1]])
    rows = (
        "\t".join([one_line(source), name, *map(repr, place)])
        for source, name, place in zip(sources, names, positions_m.tolist())
    )
    return "\n".join([f"Source Name\tFile Name\t{axes}", *rows, ""]).encode()

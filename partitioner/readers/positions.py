"""A table of element positions, and the unit that it states anywhere."""

import re
from typing import NamedTuple

import numpy as np

from beamcore.types import Floats
from partitioner.readers.binary import binary_kind
from partitioner.readers.columns import Columns, read_columns
from partitioner.readers.grid import counts_up
from partitioner.readers.numbers import read_numeric_npy
from partitioner.readers.source import Source
from partitioner.readers.units import METRES, WAVELENGTHS, is_length, quantity, unit_name

_FILLER = r"(?:pos(?:ition)?|coord(?:inate)?|loc(?:ation)?|element|cent(?:er|re))"
_AXIS = re.compile(
    rf"(?:{_FILLER}[ _.-]?)*(?P<axis>[xyz])(?:[ _.-]?{_FILLER})?"
    r"(?:(?:[\W_]+|(?=[cmu]?m$))(?:in +(?=\w))?(?P<unit>\w+)\W*)?"
)
_WORD = r"[^\W\d_]+"
_DECLARED = re.compile(rf"\bunits?\b(?:\s+(?:of\s+length|is|are|in|of))*[\W_]*({_WORD})")
_SET_APART = re.compile(rf"(?:[(\[/]|\bin\s)\s*({_WORD})\b")
_AFTER_NUMBER = re.compile(rf"\d\s*({_WORD})\b")


class Positions(NamedTuple):
    table: Floats  # (N, 1 to 3), in `unit`
    unit: str | None  # None if the file states none
    mentioned: str | None = None  # a unit that a remark uses for something, such as the pitch
    unused: tuple[str, ...] = ()  # the headings of other columns whose numbers say something


def read_positions(source: Source, is_strict: bool = True) -> Positions:
    """Release 0.1 was not strict: it skipped remarks, and counted headings from the right."""
    if binary_kind(source) == "npy":
        return Positions(read_numeric_npy(source), None)
    table = read_columns(source)
    for row in table.rows:
        if len(row.cells) != table.width:
            raise source.error(
                f"has {len(row.cells)} cells, not {table.width}; fix the row", row.line
            )
    axes = _axes(table, _shift(table) if is_strict else None)
    stated, mentioned = set[str](), None
    if is_strict:
        stated, mentioned = _units_of_the_whole(table, has_named_axes=any(axes.values()))
    own = {column: unit or table.unit_below(column) for column, unit in axes.items()}
    used = set(own.values()) - {""}
    if (WAVELENGTHS in used and len(used) > 1) or len(stated | used if stated else stated) > 1:
        raise source.error(f"states {' and '.join(sorted(stated | used))} as its unit; keep one")
    if len(used) > 1 and "" in own.values():
        raise source.error("some columns have different units and one has none; give each its own")
    unit = min(stated | used, default=None)
    scales = {WAVELENGTHS: 1.0}
    if unit != WAVELENGTHS:
        scales = {name: size / METRES.get(unit or "", 1.0) for name, size in METRES.items()}
    columns = [table.scaled(column, scales, heading) for column, heading in axes.items()]
    if unit is None and any(found for _, found in columns):
        raise source.error("only some cells have a unit; put it in the headings, as in x (mm)")
    places = np.column_stack([values for values, _ in columns])
    return Positions(places, unit, mentioned, _unused_headings(table, list(axes)))


def _unused_headings(table: Columns, axes: list[int]) -> tuple[str, ...]:
    shift, unused = _shift(table), []
    for column in (column for column in range(table.width) if column not in axes):
        cells = [row.cells[column] for row in table.rows]
        is_headed = 0 <= column - shift < len(table.headings)
        heading = table.headings[column - shift] if is_headed else f"column {column + 1}"
        values = set(map(quantity, cells))
        is_place = _AXIS.fullmatch(heading) or re.match(
            r"(row|col|element|index|id|n[or]?|port)\w{0,3}\b", heading
        )
        unused += [heading] * (
            None not in values and len(values) > 1 and not counts_up(cells) and not is_place
        )
    return tuple(unused)


def axis_of(heading: str) -> str | None:
    match = _AXIS.fullmatch(heading)
    return match["axis"] if match else None


def axis_columns(table: Columns) -> list[int]:
    return list(_axes(table, _shift(table)))


def _axes(table: Columns, shift: int | None) -> dict[int, str]:
    """The columns of x, y and z in turn, each with the unit in its heading."""
    headings, width = table.headings, table.width
    named: dict[str, tuple[int, str]] = {}
    for i, heading in enumerate(headings):
        if match := _AXIS.fullmatch(heading):
            if match["axis"] in named and not match["unit"]:
                raise table.source.error(f"has two columns for {match['axis']}; keep one")
            unit = unit_name(match["unit"] or "") or ""
            if match["unit"] and not is_length(unit):
                raise table.source.error(
                    f"the heading {heading!r} has no unit that is known; write it as x (mm), say"
                )
            named[match["axis"]] = (i + (width - len(headings) if shift is None else shift), unit)
    if named and all(0 <= column < width for column, _ in named.values()):
        if "x" not in named or ("z" in named and "y" not in named):
            first, second = sorted([*named, "z"])[:2] if len(named) > 1 else (min(named), "")
            table.source.warn(
                f"has no x and y, so {first} is taken to run across the array"
                + f" and {second} up it" * bool(second)
            )
        return dict(named[axis] for axis in "xyz" if axis in named)
    if named and shift is not None and not table.is_spaced:
        raise table.source.error(
            "a column of positions is empty; fill it in, or remove its heading"
        )
    rows = table.rows
    columns = [i for i, cell in enumerate(rows[0].cells) if quantity(cell) is not None]
    if len(columns) > 2 and counts_up([row.cells[columns[0]] for row in rows]):
        columns = columns[1:]
    if len(columns) > 3 or (len(headings) == width and len(columns) > 2):
        raise table.source.error("it is unclear which columns hold positions; head them x and y")
    return dict.fromkeys(columns, "")


def _shift(table: Columns) -> int:
    """From the place of an axis's heading to that of its column, where their counts differ."""
    extra, cells = table.width - len(table.headings), table.rows[0].cells
    if extra > 0:  # columns without a heading come first only if they name or number the rows
        is_index = counts_up([row.cells[0] for row in table.rows])
        is_label = [quantity(cell) is None for cell in cells[:extra]]
        return extra if all(is_label[is_index:]) else int(is_index or is_label[0])
    first = next((i for i, heading in enumerate(table.headings) if _AXIS.fullmatch(heading)), 0)
    # Spaces may have split the headings before the axes, but cannot have left them no column.
    return extra if table.is_spaced and first + extra >= 1 else 0


def _units_of_the_whole(table: Columns, has_named_axes: bool) -> tuple[set[str], str | None]:
    """The units that are stated outside the columns of positions, and one that is only used."""
    lines = [line.casefold() for line in table.remarks]
    headed = " ".join(table.headings)
    stated = set()
    if re.search(r"source\W*name\W*file\W*name", headed):
        stated.add("m")  # HFSS's element table, whatever the model's unit
    if not has_named_axes:
        others = [h for h in table.headings if not re.fullmatch(r"units?", h)]
        is_title = not any(_AXIS.fullmatch(heading) for heading in others)
        lines.append(
            " ".join(h for h in others if is_title or h[:1] not in "xyz").replace("_", "/")
        )
    for i, heading in enumerate(table.headings):
        if re.fullmatch(r"units?", heading):
            column = min(_shift(table) + i, table.width - 1)
            lines += [f"unit {cell}" for cell in {row.cells[column] for row in table.rows}]
    mentioned = None
    for line in lines:
        for word in _DECLARED.findall(line):
            if re.search(rf"units?\W*[:=]\W*{word}|^unit {word}$", line) and not unit_name(word):
                raise table.source.error(f"states the unknown unit {word!r}; use m or mm, say")
            stated.add(unit_name(word) or "")
        stated |= {unit_name(word) or "" for word in _SET_APART.findall(line)}
        after_numbers = _AFTER_NUMBER.findall(line)
        for word in re.findall(_WORD, line):
            unit = unit_name(word)
            is_plain = word not in ("m", "in") or (word == "m" and word in after_numbers)
            if is_plain and unit in METRES and word in after_numbers:
                mentioned = unit
            elif is_plain and unit in METRES:
                stated.add(unit)
    return set(filter(is_length, stated)), mentioned

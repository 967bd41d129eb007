"""A taper: a grid, a list or a table, of amplitudes, powers or attenuations."""

import re
from typing import NamedTuple

import numpy as np

from beamcore.types import Bools, Floats
from partitioner.readers.binary import binary_kind
from partitioner.readers.columns import Columns, read_columns
from partitioner.readers.grid import counts_up
from partitioner.readers.numbers import read_element_values, read_numeric_npy
from partitioner.readers.positions import axis_of
from partitioner.readers.source import Source
from partitioner.readers.table import number, read_rows
from partitioner.readers.units import VOLTS, WATTS, quantity

_POWER = r"\b(power|pwr|watts?)\b|[(\[ ][kmu]?w[)\]]|(?<=\w) [kmu]?w$"
_LOSS = r"\b(att(en\w*|n)?|loss)\b"
_DECIBELS = r"(?<![\d ]) *\bdb[mw]?\b|(?<=[a-z]) db[mw]?\b|^ *db[mw]?\b|\bdecibels?\b"
# Where a table has several, the first of these that it has is the taper.
_NAMES = (
    r"^(weights?|taper)\b",
    r"\b(amp\w*|mag\w*|weights?|taper|volt\w*|excitation)\b",
    _POWER,
    _LOSS,
    r"\b(gain|level)\b",
)
_NOT_VALUES = (
    r"\b(phase|angle|deg|rad|freq\w*)\b|^(row|col\w*|element|index|id|n|no|nr|port|source|name)\b"
)


class TaperFile(NamedTuple):
    amplitudes: Floats
    is_list: bool  # or else they are row by row, from a grid
    places: Floats | None = None  # of a list's entries, in any unit
    cells: Floats | None = None  # or their rows and columns


def read_taper(source: Source, mask: Bools) -> TaperFile:
    if binary_kind(source) == "npy":
        values = read_numeric_npy(source)
        if values.shape == mask.shape:
            return TaperFile(values[mask], False)
        if values.size != mask.sum() or np.squeeze(values).ndim > 1:
            raise source.error(f"has shape {values.shape}; give {mask.shape} or {mask.sum()}")
        return TaperFile(values.ravel(), True)
    rows = read_rows(source)
    numeric = [row for row in rows if any(map(quantity, row.cells))]
    is_grid_high = mask.shape[0] + 2 >= mask.sum() and mask.shape[1] > 1
    if mask.sum() <= len(numeric) <= mask.sum() + 3 and not is_grid_high:
        return _from_table(read_columns(source), int(mask.sum()))
    titles = [" ".join(row.cells) for row in rows if number(row.cells[-1]) is None]
    if len(numeric) == 1 and len(numeric[0].cells) == mask.sum():
        return TaperFile(
            _under_titles(source, read_element_values(source, mask[mask][None]), titles), True
        )
    return TaperFile(_under_titles(source, read_element_values(source, mask), titles), False)


def _words(heading: str) -> str:
    return heading.lower().replace("_", " ").strip()


def _states_a_scale(words: str) -> bool:
    return bool(re.search("|".join([_POWER, _LOSS, _DECIBELS]), words))


def _under_titles(source: Source, values: Floats, titles: list[str]) -> Floats:
    """Only a title as short as a heading can be known to describe the numbers."""
    for words in filter(_states_a_scale, map(_words, titles)):
        if len(re.findall(r"[^\W_]+", words)) <= 3 and not re.search(r"\d", words):
            return _amplitudes(source, values, words, "")
        source.warn(
            f"mentions dB, power or attenuation in {words!r:.60}, but is read as amplitudes; if it "
            "is not, head it Power (W) or Attenuation (dB)"
        )
    return values


def _amplitudes(source: Source, values: Floats, words: str, unit: str) -> Floats:
    is_loss = re.search(_LOSS, words)
    if unit.startswith("db") or re.search(_DECIBELS, words):
        levels_db = -values if is_loss and values.max() > 0 else values
        return 10 ** ((levels_db - max(levels_db.max(), 0)) / 20)
    if is_loss:
        raise source.error(f"{words!r:.60} has no unit; head it Attenuation (dB)")
    values = values / 100 if unit == "%" or re.search(r"%|per ?cent", words) else values
    if unit in WATTS or (re.search(_POWER, words) and unit not in VOLTS):
        return np.sign(values) * np.sqrt(np.abs(values))
    if re.search(r"\bgain\b", words):
        source.warn(
            f"{words!r:.60} is read as amplitudes; if it is not, head it Power or Gain (dB)"
        )
    return values


def _from_table(table: Columns, count: int) -> TaperFile:
    source, shift = table.source, int(table.width == len(table.headings) + 1)
    if len(table.rows) != count:
        raise source.error(f"lists {len(table.rows)} elements; give all {count} of the aperture")
    headings = dict(enumerate(map(_words, table.headings), shift))
    if table.is_spaced and len(table.headings) > table.width == 1:
        headings = {0: " ".join(headings.values())}
    column = _value_column(table, headings)
    words, unit = headings.get(column, ""), table.unit_below(column)
    scales = next((one for one in (WATTS, VOLTS) if unit in one), {unit: 1.0})
    values, unit = table.scaled(column, scales, "")
    if count > 3 and (np.diff(values) == 1).all() and values[0] in (0, 1):
        raise source.error("has only the elements' numbers, and no amplitudes; fill those in")
    if list(headings.values())[:2] == ["source", "magnitude"] and not unit:
        source.warn(
            "its magnitudes have no unit, and are taken as watts, as HFSS's modal sources are"
        )
        unit = "w"
    is_said = unit or _states_a_scale(words) or re.search(_NAMES[1], words)
    amplitudes = (
        _amplitudes(source, values, words, unit)
        if is_said
        else _under_titles(source, _amplitudes(source, values, words, ""), table.remarks)
    )
    axes = {axis_of(table.headings[n - shift]): n for n in reversed(headings) if n < table.width}
    named = {name: n for n, name in headings.items()}
    if {"row", "column", "subarray"} <= named.keys():
        return TaperFile(
            amplitudes,
            True,
            cells=np.column_stack([table.values(named[n])[0] for n in ("row", "column")]),
        )
    _warn_of_unused(
        table,
        {
            n: name
            for n, name in headings.items()
            if n != column and not axis_of(table.headings[n - shift])
        },
    )
    places = [table.values(axes[axis])[0] for axis in "xyz" if axis in axes]
    return TaperFile(amplitudes, True, np.column_stack(places) if places else None)


def _value_column(table: Columns, headings: dict[int, str]) -> int:
    others = {
        n: name
        for n, name in headings.items()
        if not (re.search(_NOT_VALUES, name) and not re.search(_NAMES[1], name) or axis_of(name))
    }
    for name in _NAMES:
        found = [n for n, heading in others.items() if re.search(name, heading)]
        if len(found) > 1:
            raise table.source.error(
                f"columns {found[0] + 1} and {found[1] + 1} both hold a taper; keep one"
            )
        if found and found[0] >= table.width:
            raise table.source.error(
                f"the column {headings[found[0]]} is empty; fill it in, or save the formulas' "
                "values"
            )
        if found:
            return found[0]
    numeric = [
        n
        for n, cell in enumerate(table.rows[0].cells)
        if quantity(cell) and (n in others or n not in headings)
    ]
    if len(numeric) > 1 and counts_up([row.cells[numeric[0]] for row in table.rows]):
        numeric = numeric[1:]
    if len(numeric) != 1:
        raise table.source.error("it is unclear which column holds the taper; head it amplitude")
    return numeric[0]


def _warn_of_unused(table: Columns, headings: dict[int, str]) -> None:
    for column, name in headings.items():
        cells = [row.cells[column] if column < len(row.cells) else "" for row in table.rows]
        values = set(map(quantity, cells))
        if None not in values and len(values) > 1 and not counts_up(cells):
            why = "the steering sets the phases" if "phase" in name else "a taper is one column"
            table.source.warn(
                f"the column {name} is not used, since {why}; remove it if that is meant"
            )

"""A study's cases in words, for the terminal and the report alike."""

from collections.abc import Mapping, Sequence
from typing import Any

from partitioner.model.objective import FIGURES
from partitioner.studies.cases import OK, in_words

_LEVELS = {figure.key: (f"{figure.title} (dB)", "z.2f") for figure in reversed(FIGURES.values())}
_COLUMNS = _LEVELS | {
    "efficiency_db": ("Efficiency (dB)", "z.2f"),
    "directivity_dbi": ("Directivity (dBi)", "z.2f"),
    "eirp_dbw": ("EIRP (dBW)", "z.2f"),
    "subarrays": ("Subarrays", "d"),
    "parts": ("Parts", "d"),
    "searched_s": ("Searched (s)", ".0f"),
}


def varied_keys(row: Mapping[str, Any]) -> list[str]:
    keys = list(row)
    return [key for key in keys[keys.index("status") + 1 : keys.index("psl_db")] if key != "tiles"]


def case_rows(rows: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    """A row of headings, then one for each case that has a design."""
    varied, shown = (
        varied_keys(rows[0]),
        [key for key in _COLUMNS if any(row.get(key) is not None for row in rows)],
    )
    table = [["Case", *varied, "Tiles", *(_COLUMNS[key][0] for key in shown), "Front", "Note"]]
    for row in (row for row in rows if row["status"] == OK):
        words = [row["case"].partition("-")[0], *(in_words(row[key]) for key in (*varied, "tiles"))]
        figures = ["" if row[key] is None else format(row[key], _COLUMNS[key][1]) for key in shown]
        table.append([*words, *figures, "*" * row["on_front"], row["note"]])
    return table

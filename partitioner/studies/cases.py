"""The cases of a study, and how they compare."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from partitioner.model.objective import FIGURES
from partitioner.support.writing import csv_bytes, inert, one_line

WAITING, OK, NOT_FOUND, IMPOSSIBLE, INVALID = "waiting", "ok", "not found", "impossible", "invalid"
_ALWAYS = ("psl_db", "efficiency_db", "directivity_dbi", "subarrays", "parts")
FREE_FORM = "free-form"  # how the label of such a case starts
_LONGEST_NAME = 60
_LEVELS = {figure.key: (f"{figure.title} (dB)", "z.2f") for figure in reversed(FIGURES.values())}
_COLUMNS = _LEVELS | {
    "efficiency_db": ("Efficiency (dB)", "z.2f"),
    "directivity_dbi": ("Directivity (dBi)", "z.2f"),
    "eirp_dbw": ("EIRP (dBW)", "z.2f"),
    "subarrays": ("Subarrays", "d"),
    "parts": ("Parts", "d"),
    "searched_s": ("Searched (s)", ".0f"),
}


@dataclass
class CaseRecord:
    name: str  # of its folder
    values: dict[str, Any]  # of the varied keys
    tiles: list[Any] | None  # None for the problem's own
    label: str  # the tiles in words
    status: str = WAITING
    note: str = ""  # why it has no design; or "periodic" or "optimal"
    seconds: float = 0.0  # searched, added over the workers
    level_db: float | None = None  # of the ranking figure
    figures: dict[str, float] = field(default_factory=dict)

    @property
    def is_open(self) -> bool:
        """Whether more time could give it a better design."""
        if self.tiles == []:  # it stands for a size of which no set is known
            return False
        return self.status in (WAITING, NOT_FOUND) or (
            self.status == OK and not self.note.startswith("optimal")
        )

    @property
    def costs(self) -> tuple[float, ...]:
        """What the front is drawn over, each better when lower."""
        figures = self.figures
        return (
            self.level_db or 0.0,
            -figures["efficiency_db"],
            figures["subarrays"],
            figures["parts"],
        )


def in_words(value: Any) -> str:
    return one_line(
        value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
    )


def case_name(number: int, label: str, values: dict[str, Any]) -> str:
    """Safe as a folder anywhere, in a shell and in a spreadsheet. The number makes it unique."""
    words = "_".join([label.replace(" + ", "+"), *map(in_words, values.values())])
    return f"{number:03}-{re.sub(r'[^A-Za-z0-9+._]+', '-', words)[:_LONGEST_NAME]}".rstrip("-._")


def best_first(cases: Sequence[CaseRecord]) -> list[CaseRecord]:
    return sorted(cases, key=lambda case: (0, case.costs) if case.status == OK else (1, ()))


def front(cases: Sequence[CaseRecord]) -> list[CaseRecord]:
    """Those that no other case betters in one figure without being worse in another."""
    found: list[CaseRecord] = []
    for case in (case for case in best_first(cases) if case.status == OK):
        if not any(
            other.costs != case.costs and all(a <= b for a, b in zip(other.costs, case.costs))
            for other in found
        ):
            found.append(case)
    return found


def rows(cases: Sequence[CaseRecord]) -> list[dict[str, Any]]:
    """Those of study.csv."""
    leaders = {case.name for case in front(cases)}
    extra = dict.fromkeys(name for case in cases for name in case.figures if name not in _ALWAYS)
    return [
        {
            "case": case.name,
            "status": case.status
            if case.status in (OK, WAITING)
            else f"{case.status}: {case.note}",
        }
        | case.values
        | {"tiles": case.label}
        | {name: case.figures.get(name) for name in _ALWAYS}
        | {"on_front": case.name in leaders}
        | {name: case.figures.get(name) for name in extra}
        | {"searched_s": round(case.seconds, 1), "note": case.note * (case.status == OK)}
        for case in best_first(cases)
    ]


def table_bytes(cases: Sequence[CaseRecord]) -> bytes:
    def cell(value: Any) -> Any:
        if isinstance(value, int | float):
            return value + 0
        return "" if value is None else inert(in_words(value))

    listed = rows(cases)
    headings = list(listed[0]) if listed else ["case", "status", "tiles", *_ALWAYS, "on_front"]
    return csv_bytes([headings, *(map(cell, row.values()) for row in listed)])


def varied_keys(row: Mapping[str, Any]) -> list[str]:
    keys = list(row)
    return [key for key in keys[keys.index("status") + 1 : keys.index("psl_db")] if key != "tiles"]


def case_rows(rows: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    """A row of headings, then one for each case that has a design."""
    varied = varied_keys(rows[0])
    shown = [key for key in _COLUMNS if any(row.get(key) is not None for row in rows)]
    table = [["Case", *varied, "Tiles", *(_COLUMNS[key][0] for key in shown), "Front", "Note"]]
    for row in (row for row in rows if row["status"] == OK):
        words = [row["case"].partition("-")[0], *(in_words(row[key]) for key in (*varied, "tiles"))]
        figures = ["" if row[key] is None else format(row[key], _COLUMNS[key][1]) for key in shown]
        table.append([*words, *figures, ("*" if row["on_front"] else ""), row["note"]])
    return table

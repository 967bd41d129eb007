"""The `table` export, read back. A spreadsheet may have respelt its headings, or added a title."""

import re
from typing import Any

import numpy as np

from beamcore.types import Bools, Floats, Ints
from partitioner.readers.grid import is_remark
from partitioner.readers.source import Source
from partitioner.readers.table import Row, number

_MOST_TITLE_ROWS = 20


class DesignTable:
    def __init__(self, source: Source, headings: list[str], rows: list[Row]) -> None:
        self._source, self._headings = source, headings
        self._rows = [row for row in rows if not is_remark(row, len(headings))]

    @classmethod
    def within(cls, source: Source, rows: list[Row]) -> "DesignTable | None":
        for at, row in enumerate(rows[:_MOST_TITLE_ROWS]):
            headings = [re.sub(r"[\W_]+", "_", cell.lower()).strip("_") for cell in row.cells]
            if {"row", "column", "subarray"} <= set(headings):
                return cls(source, headings, rows[at + 1 :])
        return None

    def _column(self, name: str) -> Floats:
        if name not in self._headings:
            raise self._source.error(f"has lost its column {name}; export it again")
        at = self._headings.index(name)
        values = [number(row.cells[at]) if at < len(row.cells) else None for row in self._rows]
        if None in values:
            raise self._source.error(
                f"{name} is not a number; fill it in", self._rows[values.index(None)].line
            )
        return np.array(values, float)

    def labels(self, mask: Bools) -> Ints:
        """A label grid, with −1 for no subarray."""
        grid = np.full(mask.shape, -1)
        for row, i, j, label in zip(self._rows, *map(self._column, ("row", "column", "subarray"))):
            if not (0 <= i < mask.shape[0] and 0 <= j < mask.shape[1]) or i % 1 or j % 1:
                raise self._source.error(
                    f"row {i:g}, column {j:g} is off the grid; count from 0", row.line
                )
            if label % 1 or not -1 <= label < 2**40:
                raise self._source.error(
                    f"{label:g} is not a subarray number; use whole numbers", row.line
                )
            grid[int(i), int(j)] = label or -1
        if len(self._rows) != mask.sum():
            raise self._source.error(
                f"lists {len(self._rows)} elements; give all {mask.sum()} of the aperture"
            )
        return grid

    def arrays(self) -> dict[str, Any]:
        """Its weights and each beam's sources, row by row from the top left."""
        column, headings = self._column, self._headings
        order = np.lexsort((column("column"), column("row")))
        arrays: dict[str, Any] = (
            {"weights": column("weight")[order]} if "weight" in headings else {}
        )
        for name in headings:
            if re.fullmatch(r"(amplitude|phase_deg|power)_\d+", name):
                arrays[name] = column(name)[order]
            elif re.fullmatch(
                r"(u|v|frequency_ratio)_\d+|weights_format|trim_(range|step)_db", name
            ):
                arrays[name] = column(name)[0]
        count = sum(name.startswith("trim_gain_db_") for name in headings)
        if count or "trim_range_db" in arrays:
            labels, firsts = np.unique(column("subarray")[order], return_index=True)
            chosen, terms = order[np.sort(firsts[labels > 0])], range(1, max(count, 1) + 1)
            for name in ("trim_gain_db", "trim_phase_deg"):
                arrays[name] = np.array([column(f"{name}_{m}")[chosen] for m in terms])
            kind = "scan" if "trim_scan_u_1" in headings else "power"
            arrays[f"trim_{kind}s"] = np.array(
                [[column(f"trim_{kind}_{a}_{m}")[0] for a in "uv"] for m in terms]
            )
        return arrays

"""The design that a user gives a search to begin from, mended if it no longer fits."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from beamcore.types import Ints
from partitioner.errors import InputError, warn
from partitioner.readers.binary import read_npz
from partitioner.readers.partition import partition_from_array, read_partition
from partitioner.readers.source import Source
from partitioner.scoring.changes import ChangeLimit
from partitioner.scoring.labels import renumber
from partitioner.scoring.prepared import PreparedProblem
from partitioner.scoring.reading.design import given_design
from partitioner.scoring.solution import Solution
from partitioner.search.spaces import search_space
from partitioner.support import size_limits


def read_start(
    prepared: PreparedProblem, given: Any, max_changes: int | None
) -> tuple[Solution, ChangeLimit | None]:
    """A valid design, and the bound on what a search may change."""
    name = os.fspath(given) if isinstance(given, str | os.PathLike) else "the start"
    try:
        design = given_design(prepared, given)
        labels, count = design.element_labels.astype(int), design.subarrays
        faults = design.tiles.violations()
    except InputError:
        grid = _whole_grid(prepared, given)
        if grid is None or not (lost := grid[~prepared.spec.mask]).any():
            raise
        labels, count = (
            renumber(np.where(np.isin(grid, lost), 0, grid)[prepared.spec.mask]),
            len(np.unique(grid[grid > 0])),
        )
        faults = [f"{len(np.unique(lost[lost > 0]))} subarrays lie on missing elements"]
    start = ChangeLimit(labels, count, count if max_changes is None else max_changes)
    if faults:
        design = _mended(prepared, start, f"{name}: breaks the problem ({'; '.join(faults)})")
    return design, None if max_changes is None else start


def _whole_grid(prepared: PreparedProblem, given: Any) -> Ints | None:
    """The label grid of a design for an aperture that had more elements."""
    everywhere = np.ones_like(prepared.spec.mask)
    try:
        if isinstance(given, str | os.PathLike):
            source = Source.read(Path(given), size_limits.TABLE_BYTES)
            given = (
                read_npz(source).get("labels")
                if source.name.endswith(".npz")
                else read_partition(source, everywhere).labels
            )
        grid = partition_from_array(getattr(given, "labels", given), everywhere).labels
    except InputError:
        return None
    return np.maximum(grid, 0).reshape(everywhere.shape)


def _mended(prepared: PreparedProblem, start: ChangeLimit, fault: str) -> Solution:
    space, labels = search_space(prepared), start.labels
    is_tile = labels.any() and (
        prepared.spec.layout.free_form
        or (prepared.placements.of_subarrays(labels) >= 0).sum() >= start.count / 2
    )
    if not is_tile:
        raise InputError(f"{fault}; start from a valid tiling")
    if (found := space.mended(labels)) is None:
        raise InputError(
            f"{fault}, and no way to mend it was found; run `generate` to see if the problem has "
            "any tiling"
        )
    if (changes := start.changes(found)) > start.most:
        raise InputError(
            f"{fault}, and the least change found that mends it loses {changes} subarrays; raise "
            "--max-changes to that"
        )
    warn(f"{fault}, so it was mended first, which changed {changes} of its {start.count} subarrays")
    return Solution(prepared, found)

"""The design that a user gives a search to begin from, mended if it no longer fits."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from beamcore.types import Ints
from partitioner.designs.design import Design, design_of
from partitioner.errors import InputError, warn
from partitioner.problem import Problem
from partitioner.readers.binary import read_npz
from partitioner.readers.keys import Keys, Matched
from partitioner.readers.partition import partition_from_array, read_partition
from partitioner.readers.source import Source
from partitioner.scoring.labels import ChangeLimit, renumber
from partitioner.search.spaces import search_space
from partitioner.support import size_limits


def read_start(
    problem: Problem, given: Any, max_changes: int | None
) -> tuple[Design, ChangeLimit | None]:
    """A valid design, and the bound on what a search may change."""
    name = os.fspath(given) if isinstance(given, str | os.PathLike) else "the start"
    design = None
    try:
        design = Design(problem, given)
        labels, count = design.element_labels.astype(int), design.subarrays
        faults = design.tiles.violations()
    except InputError:
        grid = _whole_grid(problem, given)
        if grid is None or not (lost := grid[~problem.mask]).any():
            raise
        labels = renumber(np.where(np.isin(grid, lost), 0, grid)[problem.mask])
        count = len(np.unique(grid[grid > 0]))
        faults = [f"{len(np.unique(lost[lost > 0]))} subarrays lie on missing elements"]
    if design and design.tuned and not problem.weight_spec:
        raise InputError(
            f"{name}: has weights of its own, which this problem's search would drop; add "
            "[weights], or start from its label grid, which `export --format csv` gives"
        )
    start = ChangeLimit(labels, count, count if max_changes is None else max_changes)
    if faults or not design:
        design = _mended(problem, start, f"{name}: breaks the problem ({'; '.join(faults)})")
    return design, None if max_changes is None else start


def _whole_grid(problem: Problem, given: Any) -> Ints | None:
    """The label grid of a design for an aperture that had more elements."""
    everywhere = np.ones_like(problem.mask)

    def by_cells(keys: Keys) -> Matched:
        """As our own tables number them, with −1 for a cell that has no row."""
        if keys.cells is None or not ((keys.cells >= 0) & (keys.cells < everywhere.shape)).all():
            raise InputError("its rows and columns are not the grid's")
        rows = np.full(everywhere.shape, -1)
        rows[tuple(keys.cells.astype(int).T)] = np.arange(keys.count)
        return Matched(rows.ravel(), False)

    try:
        if isinstance(given, str | os.PathLike):
            source = Source.read(Path(given), size_limits.TABLE_BYTES)
            given = (
                read_npz(source).get("labels")
                if source.name.endswith(".npz")
                else read_partition(source, everywhere, by_cells).labels
            )
        grid = partition_from_array(getattr(given, "labels", given), everywhere).labels
    except InputError:
        return None
    return np.maximum(grid, 0).reshape(everywhere.shape)


def _mended(problem: Problem, start: ChangeLimit, fault: str) -> Design:
    space, labels = search_space(problem), start.labels
    is_tile = labels.any() and (
        problem.layout.free_form
        or (problem.placements.of_subarrays(labels) >= 0).sum() >= start.count / 2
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
    return design_of(problem, found)

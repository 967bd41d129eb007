"""A partition from a file or an array, checked against the aperture."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from beamcore.types import Bools, Ints
from partitioner.errors import InputError, warn
from partitioner.model.geometry.aperture import Aperture
from partitioner.readers.partition import Partition, partition_from_array, read_partition
from partitioner.readers.source import Source
from partitioner.scoring.labels import renumber
from partitioner.scoring.prepared import PreparedProblem
from partitioner.support import size_limits


def element_labels(prepared: PreparedProblem, given: Any) -> Ints:
    """A checked subarray number for each element, from a file, a label grid, T0 or a design."""
    return read_labels(prepared, given)[0]


def read_labels(prepared: PreparedProblem, given: Any) -> tuple[Ints, Partition]:
    """The same, and all that came with them."""
    if isinstance(given, str | os.PathLike):
        source = Source.read(Path(given), size_limits.TABLE_BYTES)
        name, read = f"{given}: ", partial(read_partition, source)
    else:
        name, read = "", partial(partition_from_array, getattr(given, "labels", given))
    aperture = prepared.spec.aperture
    grid, found = _in_either_numbering(aperture, read, name)
    try:
        labels = _checked(prepared, grid)
    except InputError as error:
        raise InputError(f"{name}{error}") from None
    differing = [
        key
        for key, other in found.others
        if other.size in (grid.size, aperture.size)
        and not np.array_equal(
            renumber(_as_grid(aperture, other)[aperture.mask]), renumber(grid[aperture.mask])
        )
    ]
    if differing:
        warn(
            f"{name}T0 is used, and not {' or '.join(differing)}, which differs; keep only the one "
            "that is meant"
        )
    elif (
        found.labels.ndim == 1 and not found.others and (doubt := _doubt_on_order(prepared, labels))
    ):
        warn(f"{name}the partition {doubt}")
    return labels, found


def _doubt_on_order(prepared: PreparedProblem, labels: Ints) -> str | None:
    aperture = prepared.spec.aperture
    if prepared.spec.layout.tiles and aperture.listed is None:
        by_columns = renumber(labels[np.argsort(aperture.column_order)])
        are_tiles = [
            (prepared.placements.of_subarrays(one) >= 0).all() for one in (labels, by_columns)
        ]
        if are_tiles == [False, True]:
            return (
                "gives whole tiles only if its elements are numbered down each column, as MATLAB "
                'does, but it is taken row by row; set aperture.order = "columns"'
            )
    return aperture.doubt_on_order(labels)


def _as_grid(aperture: Aperture, labels: Ints) -> Ints:
    return labels if labels.ndim == 2 else aperture.grid(aperture.from_list(labels))


def _in_either_numbering(
    aperture: Aperture, read: Callable[[Bools], Partition], name: str
) -> tuple[Ints, Partition]:
    """Positions that the first release laid out otherwise keep the partitions made for that."""
    if (unturned := aperture.unturned) is None or aperture.listed is not None:
        found = read(aperture.mask)
        return _as_grid(aperture, found.labels), found
    try:
        other, earlier = np.zeros(aperture.size, int), read(unturned.mask)
        other[unturned.elements] = (
            earlier.labels[unturned.mask] if earlier.labels.ndim == 2 else earlier.labels
        )
    except InputError:
        found = read(aperture.mask)
        return _as_grid(aperture, found.labels), found
    earlier = earlier._replace(labels=aperture.grid(other), others=())
    try:
        found = read(aperture.mask)
    except InputError:
        return earlier.labels, earlier
    # T0 fits both, and as a rule only one of them makes compact subarrays of it.
    grid = _as_grid(aperture, found.labels)
    is_same = np.array_equal(renumber(other), renumber(grid[aperture.mask]))
    if is_same or _spread(aperture, other) > 1.05 * _spread(aperture, grid[aperture.mask]):
        return grid, found._replace(labels=grid)
    warn(
        f"{name}the elements are taken to be numbered as before this lattice was recognised, "
        "and not row by row; give a label grid to leave no doubt"
    )
    return earlier.labels, earlier


def _spread(aperture: Aperture, labels: Ints) -> float:
    """The summed squared distances of the elements from their subarrays' middles."""
    groups = np.unique(labels, return_inverse=True)[1]
    sums = np.array([np.bincount(groups, axis) for axis in aperture.positions.T])
    return float((aperture.positions**2).sum() - (sums**2 / np.bincount(groups)).sum())


def _checked(prepared: PreparedProblem, grid: Ints) -> Ints:
    if len(stray := np.argwhere((grid > 0) & ~prepared.spec.mask)):
        raise InputError(
            f"row {stray[0, 0]}, column {stray[0, 1]} (from 0) has a label but no element; "
            "put 0 there"
        )
    labels = grid[prepared.spec.mask]
    if _counts_from_zero(prepared, labels):
        labels = labels + 1
    if labels.max() < 1:
        raise InputError("the partition has no subarray; number the subarrays from 1")
    labels = renumber(labels)
    if len(weightless := np.flatnonzero(np.bincount(labels, prepared.spec.weights)[1:] <= 0)):
        raise InputError(
            f"the weights of subarray {weightless[0] + 1} sum to zero, so it has no phase centre; "
            "give it some weight in the taper, or leave its elements unused"
        )
    return labels


def _counts_from_zero(prepared: PreparedProblem, labels: Ints) -> bool:
    """Whether 0 names a subarray here, where it would otherwise mark unused elements."""
    from scipy.ndimage import label

    if labels.min() != 0 or labels.max() == 0:
        return False
    if prepared.spec.layout.edge == "gaps":
        return _is_one_tile(prepared, labels)
    zeros = prepared.spec.aperture.grid(labels == 0)
    sizes = np.unique(labels, return_counts=True)[1]
    return label(zeros, np.ones((3, 3)))[1] == 1 or sizes[0] in sizes[1:]


def _is_one_tile(prepared: PreparedProblem, labels: Ints) -> bool:
    """Whether the zeros are a whole tile, numbered first as a count from 0 would number it."""
    zeros = (labels == 0).astype(int)
    return bool(labels[0] == 0 and prepared.placements.of_subarrays(zeros)[0] >= 0)

"""A partition from a file or an array, checked against the aperture."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from beamcore.types import Bools, Ints
from partitioner.errors import InputError
from partitioner.model.geometry.aperture import Aperture
from partitioner.model.geometry.element_order import check_list_order, match_rows
from partitioner.problem import Problem
from partitioner.readers.partition import NO_LABEL, Partition, partition_from_array, read_partition
from partitioner.readers.source import Source
from partitioner.scoring.labels import renumber
from partitioner.scoring.tiles import Tiles
from partitioner.support import size_limits


def element_labels(problem: Problem, given: Any) -> Ints:
    """A checked subarray number for each element, from a file, a label grid, T0 or a design."""
    return read_labels(problem, given)[0]


def read_labels(problem: Problem, given: Any) -> tuple[Ints, Partition]:
    """The same, and all that came with them."""
    if not isinstance(given, str | os.PathLike):
        if hasattr(given, "labels"):  # a design, in which 0 is never a subarray
            given = np.where(given.labels > 0, given.labels, NO_LABEL)
        return _checked(problem, partial(partition_from_array, given))
    source = Source.read(Path(given), size_limits.TABLE_BYTES)
    match = partial(match_rows, problem.aperture)
    with source.blamed():
        return _checked(problem, partial(read_partition, source, match=match))


def _checked(problem: Problem, read: Callable[[Bools], Partition]) -> tuple[Ints, Partition]:
    aperture = problem.aperture
    labels, found = _on_either_grid(aperture, read)
    for name, other in found.others.items():
        if not np.array_equal(renumber(_of_elements(aperture, other)), renumber(labels)):
            raise InputError(
                f"its {found.name} and its {name} are different partitions; keep only the one that "
                "is meant"
            )
    if found.is_list:
        _check_order(problem, labels + 1, found.name.lower() == "subarrayselection")
    if _counts_from_zero(problem, labels):
        labels = labels + 1
    if labels.max() < 1:
        raise InputError("the partition has no subarray; number the subarrays from 1")
    labels = renumber(labels)
    if len(weightless := np.flatnonzero(np.bincount(labels, problem.antenna.weights)[1:] <= 0)):
        raise InputError(
            f"the weights of subarray {weightless[0] + 1} sum to zero, so it has no phase centre; "
            "give it some weight in the taper, or leave its elements unused"
        )
    return labels, found


def _of_elements(aperture: Aperture, labels: Ints, mask: Bools | None = None) -> Ints:
    mask = aperture.mask if mask is None else mask
    if labels.ndim == 1:
        return aperture.from_list(labels)
    if len(stray := np.argwhere((labels > 0) & ~mask)):
        raise InputError(
            f"row {stray[0, 0]}, column {stray[0, 1]} (from 0) has a label but no element; "
            "put 0 there"
        )
    return labels[mask]


def _on_either_grid(
    aperture: Aperture, read: Callable[[Bools], Partition]
) -> tuple[Ints, Partition]:
    """The label grid of a turned lattice may also be drawn along the user's own x and y."""
    try:
        found = read(aperture.mask)
        return _of_elements(aperture, found.labels), found
    except InputError as error:
        if (unturned := aperture.unturned) is None:
            raise
        try:
            found = read(unturned.mask)
            drawn = _of_elements(aperture, found.labels, unturned.mask)
        except InputError:
            raise error from None
        return drawn[np.argsort(unturned.elements)], found._replace(others={})


def _check_order(problem: Problem, labels: Ints, is_matlab_s: bool) -> None:
    """A list runs along the rows, unless it is MATLAB's or the columns make better subarrays."""
    own, mesh = renumber(labels), problem.layout.mesh

    def faults(other: Ints) -> tuple[int, int]:
        broken = int((mesh.piece_counts(other) > 1).sum())
        is_tile = problem.placements.of_subarrays(other) >= 0 if problem.layout.tiles else np.True_
        return broken, int((~is_tile).sum())

    def may_be_meant(other: Ints) -> bool:
        theirs, ours = faults(renumber(other)), faults(own)
        return (theirs <= ours) if is_matlab_s else (not theirs[0] and theirs < ours)

    check_list_order(
        problem.aperture,
        labels,
        lambda other: np.array_equal(renumber(other), own),
        may_be_meant,
    )


def _counts_from_zero(problem: Problem, labels: Ints) -> bool:
    """Whether 0 names a subarray here, where it would otherwise mark unused elements."""
    if not (labels == 0).any() or labels.max() == 0:
        return False
    layout, counted = problem.layout, renumber(labels + 1)
    own, tiles = counted[labels == 0][0] - 1, Tiles(problem.placements, counted)
    sizes, pieces = np.bincount(counted)[1:], layout.mesh.piece_counts(counted)
    others = np.delete(sizes, own)
    if pieces[own] > np.delete(pieces, own).max():
        return False
    if layout.tiles and (tiles.found >= 0).mean() > 0.5:
        could = is_like_the_rest = tiles.found[own] >= 0
    elif layout.free_form:
        could = is_like_the_rest = sizes[own] in layout.free_form.sizes
    else:
        could = others.min() / 2 <= sizes[own] <= 2 * others.max()
        is_like_the_rest = sizes[own] in others
    if layout.edge == "gaps":
        as_gaps = Tiles(problem.placements, renumber(labels)).violations()
        could &= len(tiles.violations()) <= len(as_gaps)
        is_like_the_rest &= bool(as_gaps)
    # Where a number is missing, someone may have put 0 in its place.
    if could and not (is_like_the_rest and labels.max() == len(others)):
        raise InputError(
            f"the {sizes[own]} elements with the label 0 may be a subarray, or unused; number the "
            "subarrays from 1, and give unused elements the label -1"
        )
    return bool(could)

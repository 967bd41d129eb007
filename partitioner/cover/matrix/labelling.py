"""Turn chosen options into owners of items, and into labels."""

import numpy as np

from beamcore.compile.jit import inline, kernel
from beamcore.types import Ints
from partitioner.cover.matrix.options import Cover, Options, Pieces


@inline
def set_owner(options: Options, owner: Ints, option: int, value: int) -> None:
    for k in range(options.sizes[option]):
        owner[options.items[option, k]] = value


@inline
def note_leaders(pieces: Pieces, chosen: Ints, leaders: Ints) -> None:
    """Give each element the first element of its subarray, or the element count if it is unused."""
    members, cells = pieces.members, pieces.cells
    for option in chosen:
        for member in range(members.shape[1]):
            placement = members[np.uint32(option), member]
            if placement >= 0:
                leader = len(leaders) - 1 if pieces.is_gap[placement] else cells[placement, 0]
                for k in range(cells.shape[1]):
                    leaders[cells[placement, k]] = leader  # the padding lands on the spare entry


@inline
def number_subarrays(leaders: Ints, labels: Ints) -> None:
    count = 0
    for element in range(len(labels)):
        leader = leaders[element]
        count += leader == element
        labels[element] = count * (leader <= element)
        labels[element] = labels[np.uint32(min(leader, element))]


@kernel
def paint(pieces: Pieces, chosen: Ints, labels: Ints, leaders: Ints) -> None:
    """Label each element, numbering subarrays by their first element. `leaders` is scratch."""
    note_leaders(pieces, chosen, leaders)
    number_subarrays(leaders, labels)


def labels_of(cover: Cover, owner: Ints) -> Ints:
    """A subarray number for each element, with 0 for an unused one."""
    labels = np.empty(len(cover.item_of), np.int32)
    paint(cover.pieces, cover.chosen(owner), labels, np.empty(len(labels) + 1, np.int32))
    return labels

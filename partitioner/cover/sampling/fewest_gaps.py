"""The fewest unused elements, exactly."""

from contextlib import closing

import numpy as np

from partitioner.cover.listing.enumerator import Enumerator
from partitioner.cover.matrix.options import Cover
from partitioner.cover.proofs.quick import reachable_areas


def possible_gaps(cover: Cover) -> list[int]:
    """The numbers of unused elements that leave an area which tiles can add up to, fewest first."""
    size = len(cover.item_of)
    reachable = reachable_areas((tile.size for tile in cover.layout.tiles), size)
    return np.flatnonzero(reachable[:0:-1]).tolist()


def with_fewest_gaps(cover: Cover, solver: str) -> Cover:
    """What listing and counting mean by `edge = "gaps"` without `max_gaps`."""
    if not cover.has_gaps or cover.layout.max_gaps is not None:
        return cover
    for gaps in possible_gaps(cover):
        with closing(Enumerator(cover.with_gap_limit(gaps), solver, lambda: False)) as enumerator:
            enumerator.advance(2**62, 1)
            if enumerator.found:
                return cover.with_gap_limit(gaps)
    return cover

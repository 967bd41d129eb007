"""Starts for a thinned array, whose count rules leave many elements unused."""

import numpy as np

from beamcore.types import Floats, Ints
from partitioner.cover.matrix.options import Cover
from partitioner.model.tiling.free_form import count_bounds, on_all
from partitioner.model.tiling.layout import Layout

_THINNED_SHARE = 0.1  # of the elements, from which the unused ones are spread


def forced_gaps(layout: Layout) -> int:
    """The elements that are left over even by as many tiles as the counts allow."""
    if layout.edge != "gaps":
        return 0
    left, covered = count_bounds(on_all(layout.rules))[1], 0
    for tile in sorted(layout.tiles, key=lambda tile: -tile.size):
        count = min(left, tile.count[1])
        left, covered = left - count, covered + count * tile.size
    return max(layout.aperture.size - covered, 0)


def is_thinned(layout: Layout) -> bool:
    return forced_gaps(layout) >= _THINNED_SHARE * layout.aperture.size


def scattered(cover: Cover, worth: Floats, rng: np.random.Generator) -> Ints:
    """Tiles laid at random until the rules allow no more, and more densely where `worth`, which is
    for each item, is higher. Other rules may be broken.
    """
    options, rules, is_gap = cover.options, cover.rules, cover.unused_counts > 0
    owner = np.full(cover.item_count, -1, np.int32)
    owner[options.items[is_gap, 0]] = np.flatnonzero(is_gap)
    is_count = rules.factors.min(axis=0) >= 0
    is_count[-1], room = False, rules.high.astype(np.int64)
    luck = np.log(worth[options.items[:, 0]] * options.sizes**4) + rng.gumbel(size=len(is_gap))
    is_free, order = np.ones(cover.item_count, bool), np.argsort(-luck)
    for option in order[~is_gap[order]].tolist():
        items = options.items[option, : options.sizes[option]]
        factors = rules.factors[options.classes[option]]
        if is_free[items].all() and (factors <= room)[is_count].all():
            owner[items], is_free[items], room = option, False, room - factors
    return owner

"""Tile an aperture as equal blocks that no tile crosses.

An awkward tile may fill a small rectangle readily, and yet almost never close up a large one.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from partitioner.cover.matrix.options import Cover
from partitioner.cover.matrix.placements import Placements
from partitioner.cover.proofs.quick import checked_cover
from partitioner.errors import InfeasibleError, InputError
from partitioner.model.tiling.layout import Layout

_TILES_A_BLOCK = (8, 80)
_LONGEST = 3  # a block's long side over its short one


def divided_covers(layout: Layout) -> Iterator[Cover]:
    """The problem with each way of cutting it into blocks that might work, the smallest first."""
    size, (rows, columns) = max(tile.size for tile in layout.tiles), layout.aperture.cells
    sides = (
        [side for side in range(1, whole + 1) if whole % side == 0]
        for whole in layout.aperture.shape
    )
    for height, width in sorted(itertools.product(*sides), key=math.prod):
        is_sized = _TILES_A_BLOCK[0] <= height * width / size <= _TILES_A_BLOCK[1]
        is_whole = (height, width) == layout.aperture.shape
        if is_sized and not is_whole and max(height, width) <= _LONGEST * min(height, width):
            blocks = rows // height * layout.aperture.shape[1] + columns // width
            panels = (
                blocks if layout.panels is None else blocks + layout.panels * (blocks.max() + 1)
            )
            divided = replace(layout, panels=np.unique(panels, return_inverse=True)[1])
            try:
                yield checked_cover(Placements(divided))
            except (InfeasibleError, InputError):  # the latter if a fixed tile crosses a border
                continue

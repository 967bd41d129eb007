"""Lift the tiles under a small window, and list the other ways to fill the hole.

Holes recur, so their covers are cached. Each neighbourhood learns the window size that gives a
useful number of covers there, so no tile set needs tuning.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from beamcore.compile.bits import scramble
from beamcore.compile.jit import bundle, inline, record, step
from beamcore.types import Floats, Ints
from partitioner.cover.matrix.options import Cover, Options
from partitioner.cover.sampling.fillings import (
    LISTING,
    MOST_ITEMS,
    MOST_OPTIONS,
    Graph,
    list_fillings,
    new_graph,
)
from partitioner.cover.sampling.randomness import below

# A record is this header, the options that differ between covers, and then each cover as its
# length and its indices into those options. COVERS is −1 if there were too many to list.
OPTIONS, COVERS, HEADER = range(3)
ZONE = 4  # cells along the side of a neighbourhood
_SLOTS = 1 << 17
_ARENA = 1 << 22
_GROWTH = 1.2


@bundle
class Windows(NamedTuple):
    hole: Ints
    lifted: Ints
    stamps: Ints  # for each item
    graph: Graph
    uses: Ints
    listing: Ints
    keys: Ints
    offsets: Ints
    arena: Ints
    state: Any  # a record


def new_windows(cover: Cover) -> Windows:
    def ints(*shape: int) -> Ints:
        return np.zeros(shape, np.int32)

    return Windows(
        ints(MOST_ITEMS),
        ints(MOST_ITEMS),
        np.zeros(cover.item_count, np.int64),
        new_graph(cover.item_count),
        ints(MOST_OPTIONS),
        ints(LISTING),
        np.zeros(_SLOTS, np.uint64),
        ints(_SLOTS),
        ints(_ARENA),
        record(hole_items=int, hole_scarce=int, stamp=int, arena_end=int),
    )


def starting_levels(cover: Cover) -> Floats:
    """A window size for each neighbourhood, as a power of the growth factor."""
    options = cover.options
    choices = max(len(options.sizes) / cover.item_count, 2)
    area = options.sizes.mean() * 10 / math.log2(choices)
    shape = np.add(options.item_at.shape, ZONE - 1) // ZONE
    return np.full(shape, math.log(area, _GROWTH), np.float32)


@step
def lift_window(
    options: Options, owner: Ints, work: Windows, row: int, column: int, level: float, rng: Ints
) -> int:
    """Note the hole under a window of a random shape. Returns the tiles in it, or 0 if too many."""
    rows, columns = options.item_at.shape
    area = _GROWTH ** math.floor(level)
    height = min(rows, max(1, round(math.sqrt(area) * 1.35 ** (below(rng, 3) - 1))))
    width = min(columns, max(1, round(area / height)))
    height = min(rows, max(height, int(area / width)))
    top, left = row - height // 2, column - width // 2
    work.state.stamp += 1
    stamp, size, tiles, scarce = work.state.stamp, 0, 0, 0
    for r in range(max(top, 0), min(top + height, rows)):
        for item in options.item_at[r, max(left, 0) : left + width]:
            if item < 0 or work.stamps[item] == stamp:
                continue
            option = owner[item]
            if size + options.sizes[option] > MOST_ITEMS:
                return 0
            work.lifted[tiles] = option
            tiles, scarce = tiles + 1, scarce + options.scarce[option]
            for k in range(options.sizes[option]):
                work.hole[size] = options.items[option, k]
                work.stamps[work.hole[size]] = stamp
                size += 1
    work.state.hole_items, work.state.hole_scarce = size, scarce
    return tiles


@inline
def adapt_level(level: float, covers: int, wanted: int, tiles: int, item_count: int) -> float:
    """Move a window size toward the one that gives about `wanted` covers."""
    if covers < 0 or tiles == 0:
        return max(level - 0.7, 0.0)
    if covers > wanted:
        return max(level - 0.15, 0.0)
    return min(level + 0.15, math.log(6 * item_count) / math.log(_GROWTH))


@inline
def _sort(values: Ints) -> None:
    for gap in (57, 10, 4, 1):
        for i in range(gap, len(values)):
            value, j = values[i], i
            while j >= gap and values[j - gap] > value:
                values[j] = values[j - gap]
                j -= gap
            values[j] = value


@step
def _write_record(work: Windows, entry: Ints, candidates: int, covers: int, length: int) -> int:
    """Keep the options that some covers use and others do not. Returns the record's length."""
    listing, uses = work.listing, work.uses
    uses[:candidates] = 0
    at = 0
    while at < length:
        for candidate in listing[at + 1 : at + 1 + listing[at]]:
            uses[candidate] += 1
        at += 1 + listing[at]
    kept = 0
    for candidate in range(candidates):
        varies = uses[candidate] > 0 and (uses[candidate] < covers or work.state.hole_scarce > 0)
        entry[HEADER + kept] = work.graph.candidates[candidate]
        uses[candidate] = kept if varies else -1
        kept += varies
    entry[OPTIONS], entry[COVERS] = kept, covers
    at, end = 0, HEADER + kept
    while at < length:
        start, end = end, end + 1
        for candidate in listing[at + 1 : at + 1 + listing[at]]:
            entry[end] = uses[candidate]
            end += uses[candidate] >= 0
        entry[start] = end - start - 1
        at += 1 + listing[at]
    return end


@step
def covers_of_hole(options: Options, work: Windows, most_scarce: int) -> int:
    """Where in work.arena the record of the last lifted hole starts."""
    key = scramble(-1 - most_scarce - (work.state.hole_scarce << 20))
    for item in work.hole[: work.state.hole_items]:
        key += scramble(item + 1)
    slot = key % np.uint64(_SLOTS)
    if work.keys[slot] != key:
        if work.state.arena_end + HEADER + MOST_OPTIONS + LISTING >= _ARENA:
            work.keys[:] = 0
            work.state.arena_end = 0
        start, hole = work.state.arena_end, work.hole[: work.state.hole_items]
        _sort(hole)
        candidates, covers, length = list_fillings(
            options, work.graph, hole, most_scarce, work.listing
        )
        work.state.arena_end += _write_record(work, work.arena[start:], candidates, covers, length)
        work.keys[slot], work.offsets[slot] = key, start
    return work.offsets[slot]

"""Lift the tiles under a small window, and list the other ways to fill the hole.

Holes recur, so their covers are cached. Each neighbourhood learns the window size that gives a
useful number of covers there, so no tile set needs tuning.
"""

import math
from typing import NamedTuple

import numpy as np

from beamcore.jit import inline, step
from beamcore.types import Floats, Ints
from partitioner.cover.basics import ONE, below, scramble, trailing_zeros
from partitioner.cover.options import Cover, Options

# A record is this header, the options that differ between covers, and then each cover as its
# length and its indices into those options. COVERS is −1 if there were too many to list.
OPTIONS, COVERS, HEADER = range(3)
MOST_COVERS = 400
ZONE = 4  # cells along the side of a neighbourhood
_MOST_ITEMS = 1024
MOST_OPTIONS = 16384
_MOST_NODES = 12_000
_SLOTS = 1 << 17
_ARENA = 1 << 22
_LISTING = MOST_COVERS * 130
_GROWTH = 1.2
# Entries of Windows.counts.
HOLE, SCARCE, _STAMP, _ARENA_END = range(4)


class Windows(NamedTuple):
    hole: Ints
    lifted: Ints
    stamps: Ints  # for each item
    local: Ints  # each item's place in the hole
    candidates: Ints
    starts: Ints  # candidates starts[i]:starts[i + 1] begin at place i
    masks: Ints  # the next 64 places that each covers
    has_far: Ints  # whether it covers more
    covered: Ints
    stack: Ints  # (depth, 2): place and candidate
    uses: Ints
    listing: Ints
    keys: Ints
    offsets: Ints
    arena: Ints
    counts: Ints


def new_windows(cover: Cover) -> Windows:
    def ints(*shape: int) -> Ints:
        return np.zeros(shape, np.int32)

    return Windows(
        ints(_MOST_ITEMS),
        ints(_MOST_ITEMS),
        np.zeros(cover.item_count, np.int64),
        ints(cover.item_count),
        ints(MOST_OPTIONS),
        ints(_MOST_ITEMS + 1),
        np.zeros(MOST_OPTIONS, np.uint64),
        ints(MOST_OPTIONS),
        np.zeros(_MOST_ITEMS // 64 + 2, np.uint64),
        ints(_MOST_ITEMS + 1, 2),
        ints(MOST_OPTIONS),
        ints(_LISTING),
        np.zeros(_SLOTS, np.uint64),
        ints(_SLOTS),
        ints(_ARENA),
        np.zeros(4, np.int64),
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
    work.counts[_STAMP] += 1
    stamp, size, tiles, scarce = work.counts[_STAMP], 0, 0, 0
    for r in range(max(top, 0), min(top + height, rows)):
        for item in options.item_at[r, max(left, 0) : left + width]:
            if item < 0 or work.stamps[item] == stamp:
                continue
            option = owner[item]
            if size + options.sizes[option] > _MOST_ITEMS:
                return 0
            work.lifted[tiles] = option
            tiles, scarce = tiles + 1, scarce + options.scarce[option]
            for k in range(options.sizes[option]):
                work.hole[size] = options.items[option, k]
                work.stamps[work.hole[size]] = stamp
                size += 1
    work.counts[HOLE], work.counts[SCARCE] = size, scarce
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
def _gather(options: Options, work: Windows, most_scarce: int) -> int:
    """List the options that fit in the hole. Returns how many, or −1 if too many."""
    hole, stamp, count = work.hole[: work.counts[HOLE]], work.counts[_STAMP], 0
    _sort(hole)
    for place, item in enumerate(hole):
        work.local[item] = place
    for place, item in enumerate(hole):
        work.starts[place] = count
        for option in range(options.first[item], options.first[item + 1]):
            mask, fits, far = np.uint64(0), options.scarce[option] <= most_scarce, False
            for k in range(options.sizes[option]):
                other = np.uint32(options.items[option, k])
                offset = work.local[other] - place
                fits &= work.stamps[other] == stamp
                far |= offset > 63
                mask |= np.uint64(offset <= 63) << np.uint64(offset & 63)
            work.candidates[count], work.masks[count], work.has_far[count] = option, mask, far
            count += fits
            if count == MOST_OPTIONS:
                return -1
    work.starts[len(hole)] = count
    return count


@inline
def _bits_from(covered: Ints, place: int) -> int:
    word, shift = np.uint32(place >> 6), np.uint64(place & 63)
    return covered[word] >> shift | covered[word + 1] << ONE << (np.uint64(63) - shift)


@inline
def _toggle(options: Options, work: Windows, place: int, candidate: int) -> None:
    word, shift, mask = np.uint32(place >> 6), np.uint64(place & 63), work.masks[candidate]
    work.covered[word] ^= mask << shift
    work.covered[word + 1] ^= mask >> ONE >> (np.uint64(63) - shift)
    if work.has_far[candidate]:
        option = work.candidates[candidate]
        for item in options.items[option, : options.sizes[option]]:
            if work.local[item] - place > 63:
                work.covered[work.local[item] >> 6] ^= ONE << np.uint64(work.local[item] & 63)


@inline
def _is_blocked(options: Options, work: Windows, candidate: int, scarce_left: int) -> bool:
    option = work.candidates[candidate]
    if work.has_far[candidate]:
        for item in options.items[option, : options.sizes[option]]:
            if work.covered[work.local[item] >> 6] >> np.uint64(work.local[item] & 63) & ONE:
                return True
    return options.scarce[option] > scarce_left


@step
def _enumerate(options: Options, work: Windows, scarce_left: int) -> tuple[int, int]:
    """Write the covers to work.listing. Returns how many (−1 if too many) and their length."""
    stack, size = work.stack, work.counts[HOLE]
    work.covered[:] = 0
    depth = place = covers = length = nodes = 0
    candidate = np.uint32(0)
    while True:
        front, end = _bits_from(work.covered, place), np.uint32(work.starts[place + 1])
        while candidate < end and (
            work.masks[candidate] & front or _is_blocked(options, work, candidate, scarce_left)
        ):
            candidate = np.uint32(candidate + 1)
        if candidate < end:
            nodes += 1
            stack[depth, 0], stack[depth, 1] = place, candidate
            depth += 1
            _toggle(options, work, place, candidate)
            scarce_left -= options.scarce[work.candidates[candidate]]
            skip = 64
            while skip == 64:
                skip = trailing_zeros(~_bits_from(work.covered, place))
                place += skip
            if nodes > _MOST_NODES or covers == MOST_COVERS or length + depth >= _LISTING:
                return -1, 0
            if place < size:
                candidate = np.uint32(work.starts[place])
                continue
            work.listing[length] = depth
            for d in range(depth):
                work.listing[length + 1 + d] = stack[d, 1]
            covers, length = covers + 1, length + 1 + depth
        if depth == 0:
            return covers, length
        depth -= 1
        place, candidate = stack[depth, 0], np.uint32(stack[depth, 1])
        _toggle(options, work, place, candidate)
        scarce_left += options.scarce[work.candidates[candidate]]
        candidate = np.uint32(candidate + 1)


@step
def _write_record(work: Windows, record: Ints, candidates: int, covers: int, length: int) -> int:
    """Keep the options that some covers use and others do not. Returns the record's length."""
    listing, uses = work.listing, work.uses
    uses[: max(candidates, 0)] = 0
    at = 0
    while at < length:
        for candidate in listing[at + 1 : at + 1 + listing[at]]:
            uses[candidate] += 1
        at += 1 + listing[at]
    kept = 0
    for candidate in range(candidates):
        varies = uses[candidate] > 0 and (uses[candidate] < covers or work.counts[SCARCE] > 0)
        record[HEADER + kept] = work.candidates[candidate]
        uses[candidate] = kept if varies else -1
        kept += varies
    record[OPTIONS], record[COVERS] = kept, covers
    at, end = 0, HEADER + kept
    while at < length:
        start, end = end, end + 1
        for candidate in listing[at + 1 : at + 1 + listing[at]]:
            record[end] = uses[candidate]
            end += uses[candidate] >= 0
        record[start] = end - start - 1
        at += 1 + listing[at]
    return end


@step
def covers_of_hole(options: Options, work: Windows, most_scarce: int) -> int:
    """Where in work.arena the record of the last lifted hole starts."""
    key = scramble(-1 - most_scarce - (work.counts[SCARCE] << 20))
    for item in work.hole[: work.counts[HOLE]]:
        key += scramble(item + 1)
    slot = key % np.uint64(_SLOTS)
    if work.keys[slot] != key:
        if work.counts[_ARENA_END] + HEADER + MOST_OPTIONS + _LISTING >= _ARENA:
            work.keys[:] = 0
            work.counts[_ARENA_END] = 0
        start, candidates = work.counts[_ARENA_END], _gather(options, work, most_scarce)
        covers, length = _enumerate(options, work, most_scarce) if candidates >= 0 else (-1, 0)
        work.counts[_ARENA_END] += _write_record(
            work, work.arena[start:], candidates, covers, length
        )
        work.keys[slot], work.offsets[slot] = key, start
    return work.offsets[slot]

"""List covers with bitmasks, always filling the first empty item.

The covered items beyond that one, the frontier, fit in one word. Frontiers that led nowhere are
remembered, so a dead end is explored once.
"""

from typing import NamedTuple

import numpy as np

from beamcore.jit import inline, kernel
from beamcore.types import Ints
from partitioner.cover.basics import add_to_sums, paint, scramble, trailing_zeros, within_reach
from partitioner.cover.options import Cover, Options, Pieces, Rules

_LEVEL, _ITEMS_LEFT, _PROGRESS = range(3)
_ITEM, _NEXT_OPTION, _PROGRESS_BEFORE = range(3)
_REMEMBERED = 1 << 17


class Frontier(NamedTuple):
    masks: Ints  # (options, 2): items from its first, and the at-most-one rules that it uses up
    required: Ints  # the rules among those that must be used
    frames: Ints  # (levels, 3)
    words: Ints  # (levels, 2): the frontier, and the rules used up
    chosen: Ints
    sums: Ints  # empty when the masks express every rule
    dead: Ints  # (slots, 3): item + 1 and words
    state: Ints


def fits_in_a_word(cover: Cover) -> bool:
    items = cover.options.items
    return bool((items - items[:, :1]).max(initial=0) < 63)


def new_frontier(cover: Cover) -> Frontier:
    options, rules = cover.options, cover.rules
    offsets = np.maximum(options.items - options.items[:, :1], 0).astype(np.uint64)
    exclusive = np.flatnonzero(rules.exclusive)[:64]
    bits = np.uint64(1) << np.arange(len(exclusive), dtype=np.uint64)
    used_up = (rules.factors[:, exclusive] != 0) @ bits
    covered = np.bitwise_or.reduce(np.uint64(1) << offsets, axis=1)
    levels = cover.item_count + 1
    return Frontier(
        np.column_stack([covered, used_up[options.classes]]).astype(np.uint64),
        np.array([bits[rules.low[exclusive] == 1].sum()], np.uint64),
        np.zeros((levels, 3), np.int64),
        np.zeros((levels, 2), np.uint64),
        np.zeros(levels, np.int32),
        np.zeros(len(rules.low) * (len(exclusive) < len(rules.low)), np.int64),
        np.zeros((_REMEMBERED, 3), np.uint64),
        np.array([0, cover.item_count, 0]),
    )


@inline
def _slot(item: int, front: int, used: int) -> int:
    return scramble(front * np.uint64(1021) + scramble(used) + np.uint64(item)) % np.uint64(
        _REMEMBERED
    )


@inline
def _account(work: Frontier, options: Options, rules: Rules, option: int, sign: int) -> bool:
    """Add or remove an option's counts, and say whether the rules can still hold."""
    if not len(work.sums):
        return True
    add_to_sums(rules, work.sums, options.classes[option], sign)
    work.state[_ITEMS_LEFT] -= sign * options.sizes[option]
    possible = True
    for rule in range(len(work.sums)):
        possible &= within_reach(rules, rule, work.sums[rule], work.state[_ITEMS_LEFT])
    return possible


@kernel
def list_some(
    work: Frontier,
    options: Options,
    rules: Rules,
    pieces: Pieces,
    out: Ints,
    scratch: Ints,
    budget: int,
) -> tuple[int, bool]:
    """Paint further covers into `out`. Returns how many, and whether they were the last."""
    frames, words, masks, dead = work.frames, work.words, work.masks, work.dead
    # Progress counts covers and cuts by the sums. A frontier is dead if it led to neither.
    level, progress, count = work.state[_LEVEL], work.state[_PROGRESS], 0
    while level >= 0 and count < len(out) and budget > 0:
        item, front, used = frames[level, _ITEM], words[level, 0], words[level, 1]
        option, end = np.uint32(frames[level, _NEXT_OPTION]), np.uint32(options.first[item + 1])
        while option < end and (masks[option, 0] & front) | (masks[option, 1] & used):
            option = np.uint32(option + 1)
        if option == end:
            if progress == frames[level, _PROGRESS_BEFORE]:
                slot = _slot(item, front, used)
                dead[slot, 0], dead[slot, 1], dead[slot, 2] = item + 1, front, used
            level -= 1
            if level >= 0:
                _account(work, options, rules, work.chosen[level], -1)
            continue
        budget -= 1
        frames[level, _NEXT_OPTION], work.chosen[level] = option + 1, option
        front, used = front | masks[option, 0], used | masks[option, 1]
        skip = trailing_zeros(~front)
        item, front = item + skip, front >> np.uint64(skip)
        slot = _slot(item, front, used)
        if (
            dead[slot, 0] == np.uint64(item + 1)
            and dead[slot, 1] == front
            and dead[slot, 2] == used
        ):
            continue
        possible = _account(work, options, rules, option, 1)
        if possible and item < len(options.first) - 1:
            level += 1
            frames[level, _ITEM], frames[level, _NEXT_OPTION] = item, options.first[item]
            frames[level, _PROGRESS_BEFORE], words[level, 0], words[level, 1] = (
                progress,
                front,
                used,
            )
            continue
        progress += 1
        if possible and not work.required[0] & ~used:
            paint(pieces, work.chosen[: level + 1], out[count], scratch)
            count += 1
        _account(work, options, rules, option, -1)
    work.state[_LEVEL], work.state[_PROGRESS] = level, progress
    return count, level < 0

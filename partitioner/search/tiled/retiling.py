"""The kernel that retiles holes with tiles of several sizes, priced from one gradient.

Such a hole has far too many covers to list. So each tile's price gets some noise, and a beam search
sweeps along the hole for the cheapest cover. Part-filled states with the same frontier are one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from beamcore.compile.bits import ONE, scramble, trailing_zeros
from beamcore.compile.jit import bundle, inline, kernel, record, step
from beamcore.compile.simd import aligned_zeros
from beamcore.types import Floats, Ints
from partitioner.cover.matrix.options import (
    Cover,
    Options,
    Pieces,
    Rules,
    add_to_sums,
    excess,
    overdraws,
)
from partitioner.cover.sampling import repair
from partitioner.cover.sampling.randomness import below, uniform
from partitioner.cover.sampling.repair import Tiling
from partitioner.search.batched.prices import Prices, price_of, price_unused, sum_rows

LARGEST_TILE = 64  # items
_HOLE_ITEMS, _MOST_CANDIDATES = 400, 1 << 15
_FRONTIER = 128  # places, in two words
_SLOTS = 32  # the beam's width
_BAND_WIDTH, _BAND_LENGTH = 2.0, 7.0  # in tiles, at a scale of 1
_LEAST_SCALE, _GROWTH = 0.15, 1.4


@bundle
class Hole(NamedTuple):
    places: Ints  # each item's rank in the hole, or −1
    cells: Ints  # (N, 2): each element's row and column
    centres: Ints  # the elements that holes are put on
    items: Ints
    old: Ints  # options
    new: Ints
    shares: Floats  # for each place: its share of the price of the tile that it is in now
    candidates: Ints  # the options that fit
    masks: Ints  # (candidates, 2): the places that each covers, from its first
    costs: Floats  # of each, with noise, and less the shares of its places
    heads: Ints  # for each place: the last candidate that starts there
    earlier: Ints  # for each candidate: the one before it with the same start
    # A state is a slot of its first empty place. Of two that hash alike, the cheaper stays.
    frontiers: Ints  # (places·slots, 2): the places from there on that are filled
    totals: Floats  # infinite in an empty slot
    paths: Ints  # (places·slots, 2): the state before, and the candidate that was added to it
    filled: Ints  # (places, slots): the states of each place
    counts: Ints
    option_prices: Floats  # known if the option's stamp is the batch's
    stamps: Ints
    class_prices: Floats  # for the count rules
    row: Floats  # scratch for one tile's sums
    state: Any  # a record


def new_hole(cover: Cover) -> Hole:
    options, states = len(cover.options.sizes), (_HOLE_ITEMS + 1) * _SLOTS
    state, lattice = record(batch=int, reach=int, least_size=int), cover.layout.aperture.lattice
    forms = (tile.forms[n] for tile in cover.layout.tiles for n in tile.allowed)
    state.reach = 1 + max(np.ptp(lattice.cells(np.array(one)), axis=1).max() for one in forms)
    state.least_size = cover.options.sizes.max() // 2
    return Hole(
        places=np.full(cover.item_count, -1, np.int32),
        cells=np.column_stack(cover.layout.aperture.cells),
        centres=np.arange(cover.layout.aperture.size),
        items=np.zeros(_HOLE_ITEMS, np.int32),
        old=np.zeros(_HOLE_ITEMS, np.int32),
        new=np.zeros(_HOLE_ITEMS, np.int32),
        shares=np.zeros(_HOLE_ITEMS),
        candidates=np.zeros(_MOST_CANDIDATES, np.int32),
        masks=np.zeros((_MOST_CANDIDATES, 2), np.uint64),
        costs=np.zeros(_MOST_CANDIDATES),
        heads=np.zeros(_HOLE_ITEMS, np.int32),
        earlier=np.zeros(_MOST_CANDIDATES, np.int32),
        frontiers=np.zeros((states, 2), np.uint64),
        totals=np.full(states, np.inf),
        paths=np.zeros((states, 2), np.int32),
        filled=np.zeros((_HOLE_ITEMS + 1, _SLOTS), np.int32),
        counts=np.zeros(_HOLE_ITEMS + 1, np.int32),
        option_prices=np.zeros(options, np.float32),
        stamps=np.zeros(options, np.int32),
        class_prices=np.zeros(len(cover.rules.factors)),
        row=aligned_zeros(0, 0),
        state=state,
    )


@inline
def _lift(
    options: Options, tiling: Tiling, hole: Hole, centre: int, scale: float
) -> tuple[int, int]:
    """Take the tiles under a band, and rank their items along it. Returns both numbers."""
    rng, (rows, columns) = tiling.rng, options.item_at.shape
    row, column = hole.cells[hole.centres[centre]]
    # Among small tiles, there must still be room for a large one.
    typical = max(options.sizes[tiling.owner[options.item_at[row, column]]], hole.state.least_size)
    side = scale * math.sqrt(typical)
    width, length = 1 + int(_BAND_WIDTH * side), 1 + int(_BAND_LENGTH * side * math.sqrt(scale))
    is_upright, forward, sideways = below(rng, 2), 2 * below(rng, 2) - 1, 2 * below(rng, 2) - 1
    tiles = size = ranked = 0
    # The first pass marks the items, and the second, which reaches further, ranks them.
    for margin in (0, hole.state.reach):
        for along in range(-(length // 2) - margin, length - length // 2 + margin):
            for across in range(-(width // 2) - margin, width - width // 2 + margin):
                i = row + (forward * along if is_upright else sideways * across)
                j = column + (sideways * across if is_upright else forward * along)
                item = options.item_at[i, j] if 0 <= i < rows and 0 <= j < columns else -1
                if item < 0:
                    continue
                option = tiling.owner[item]
                if margin and hole.places[item] == _HOLE_ITEMS:
                    hole.items[ranked], hole.places[item], ranked = item, ranked, ranked + 1
                elif (
                    not margin
                    and hole.places[item] < 0
                    and size + options.sizes[option] <= _HOLE_ITEMS
                ):
                    hole.old[tiles], tiles, size = option, tiles + 1, size + options.sizes[option]
                    for lifted in options.items[option, : options.sizes[option]]:
                        hole.places[lifted] = _HOLE_ITEMS
    return tiles, size


@step
def _price(pieces: Pieces, prices: Prices, hole: Hole, option: int) -> float:
    if hole.stamps[option] != hole.state.batch:
        hole.stamps[option], price = hole.state.batch, 0.0
        for placement in pieces.members[option]:
            if placement >= 0 and pieces.is_gap[placement]:
                price += price_unused(prices, pieces.cells[placement, 0])
            elif placement >= 0:
                sum_rows(hole.row, prices.rows, pieces.cells[placement])
                price += price_of(prices, hole.row, 0)
        hole.option_prices[option] = price
    return hole.option_prices[option]


@inline
def _first_place(options: Options, hole: Hole, option: int) -> int:
    """−1 unless the option lies within the hole, and within one frontier."""
    first, last = _HOLE_ITEMS, 0
    for back in range(1, options.sizes[option] + 1):
        place = hole.places[np.uint32(options.items[option, options.sizes[option] - back])]
        if place < 0:
            return -1
        first, last = min(first, place), max(last, place)
    return first if last - first < _FRONTIER else -1


@inline
def _gather(
    options: Options,
    pieces: Pieces,
    prices: Prices,
    tiling: Tiling,
    hole: Hole,
    tiles: int,
    size: int,
    temperature: float,
) -> None:
    """List the candidates. Their costs are such that the present cover's is 0."""
    for option in hole.old[:tiles]:
        cost = _price(pieces, prices, hole, option) + hole.class_prices[options.classes[option]]
        cost += temperature * (uniform(tiling.rng) - 0.5) * 4
        for item in options.items[option, : options.sizes[option]]:
            hole.shares[hole.places[item]] = cost / options.sizes[option]
    count = 0
    hole.heads[:size] = -1
    for start in hole.items[:size]:
        for option in range(options.first[start], options.first[start + 1]):
            first = _first_place(options, hole, option)
            if first < 0 or count == _MOST_CANDIDATES:
                continue
            cost = _price(pieces, prices, hole, option) + hole.class_prices[options.classes[option]]
            cost += temperature * (uniform(tiling.rng) - 0.5) * 4
            hole.masks[count, 0] = hole.masks[count, 1] = 0
            for item in options.items[option, : options.sizes[option]]:
                bit, cost = hole.places[item] - first, cost - hole.shares[hole.places[item]]
                hole.masks[count, bit >> 6] |= ONE << np.uint64(bit & 63)
            hole.candidates[count] = option
            hole.costs[count] = 0.0 if tiling.owner[start] == option else cost
            hole.earlier[count], hole.heads[first], count = hole.heads[first], count, count + 1


@inline
def _advanced(low: np.uint64, high: np.uint64) -> tuple[Any, np.uint64, np.uint64]:
    """How many places at the front of a frontier are filled, and the frontier after those."""
    passed = 0
    for _ in range(2):
        if ~low == 0:
            passed, low, high = passed + 64, high, np.uint64(0)
    shift = np.uint64(trailing_zeros(~low))
    carried = high << ONE << (np.uint64(63) - shift)
    return passed + np.int64(shift), low >> shift | carried, high >> shift


@inline
def _cheapest_cover(hole: Hole, size: int) -> int:
    """Fill in hole.new. Returns its length, or 0 if none was found that beats the present one."""
    hole.frontiers[0, 0] = hole.frontiers[0, 1] = 0
    hole.totals[0], hole.filled[0, 0], hole.counts[0] = 0.0, 0, 1
    for place in range(size):
        for state in hole.filled[place, : hole.counts[place]]:
            low = hole.frontiers[state, 0]
            high = hole.frontiers[state, 1]
            total = hole.totals[state]
            hole.totals[state], n = np.inf, hole.heads[place]
            while n >= 0:
                if not (low & hole.masks[n, 0] or high & hole.masks[n, 1]):
                    passed, first, second = _advanced(
                        low | hole.masks[n, 0], high | hole.masks[n, 1]
                    )
                    slot = np.int64(scramble(first + second * np.uint64(3))) & (_SLOTS - 1)
                    at, cost = place + passed, total + hole.costs[n]
                    to = at * _SLOTS + slot
                    if cost < hole.totals[to]:
                        if hole.totals[to] == np.inf:
                            hole.filled[at, hole.counts[at]] = to
                            hole.counts[at] += 1
                        hole.frontiers[to, 0], hole.frontiers[to, 1] = first, second
                        hole.totals[to], hole.paths[to, 0], hole.paths[to, 1] = cost, state, n
                n = hole.earlier[n]
        hole.counts[place] = 0
    if hole.counts[size] == 0:
        return 0
    state, found = hole.filled[size, 0], 0
    is_cheaper = hole.totals[state] < -1e-9
    hole.totals[state], hole.counts[size] = np.inf, 0
    while state and is_cheaper:
        hole.new[found], found = hole.candidates[hole.paths[state, 1]], found + 1
        state = hole.paths[state, 0]
    return found


@inline
def _price_classes(
    rules: Rules, sums: Ints, multipliers: Floats, stiffness: float, class_prices: Floats
) -> None:
    """A broken rule's slope steers the search for a cover, which sees only tiles' prices."""
    class_prices[:] = 0
    for rule, value in enumerate(sums):
        past = value - min(max(value, rules.low[rule]), rules.high[rule])
        for n in range(len(rules.factors)):
            class_prices[n] += rules.factors[n, rule] * (multipliers[rule] + stiffness * past)


@inline
def _rule_change(options: Options, rules: Rules, tiling: Tiling, old: Ints, new: Ints) -> float:
    """In the sum of the rules' squared excesses."""
    trial, change = tiling.trial_sums, 0.0
    for rule in range(len(trial)):
        trial[rule] = tiling.sums[rule]
    for option in old:
        add_to_sums(rules, trial, options.classes[option], -1)
    for option in new:
        add_to_sums(rules, trial, options.classes[option], 1)
    for rule in range(len(trial)):
        change += (
            excess(rules, rule, trial[rule]) ** 2 - excess(rules, rule, tiling.sums[rule]) ** 2
        )
    return np.inf if overdraws(rules, trial, tiling.sums) else change


@kernel
def retile_holes(
    options: Options,
    pieces: Pieces,
    rules: Rules,
    prices: Prices,
    multipliers: Floats,
    tiling: Tiling,
    hole: Hole,
    temperature: float,
    stiffness: float,
    most_accepted: int,
    most_lifted: int,
    smallness: float,
) -> int:
    """Returns the number of moves accepted. `most_lifted` bounds the items of all its holes.

    A hole's scale starts as a random share to the power `smallness`, and grows until it offers a
    change. So rigid tiles get room, and others do not change too many at once for their prices.
    """
    accepted = lifted = centre = 0
    scale = np.inf
    hole.state.batch += 1
    _price_classes(rules, tiling.sums, multipliers, stiffness, hole.class_prices)
    while accepted < most_accepted and lifted < most_lifted:
        if scale > 1:
            centre, scale = below(tiling.rng, len(hole.centres)), uniform(tiling.rng) ** smallness
            scale = max(scale, _LEAST_SCALE)
        tiles, size = _lift(options, tiling, hole, centre, scale)
        _gather(options, pieces, prices, tiling, hole, tiles, size, temperature)
        count, lifted = _cheapest_cover(hole, size), lifted + size
        for item in hole.items[:size]:
            hole.places[item] = -1
        old, new, scale = hole.old[:tiles], hole.new[:count], np.inf if count else _GROWTH * scale
        allowance = -temperature * math.log(uniform(tiling.rng))
        if count and stiffness * _rule_change(options, rules, tiling, old, new) < allowance:
            repair.replace(options, rules, tiling, old, new)
            _price_classes(rules, tiling.sums, multipliers, stiffness, hole.class_prices)
            accepted += 1
    return accepted

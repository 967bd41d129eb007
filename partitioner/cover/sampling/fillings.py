"""List every way to fill a hole.

A place is an item's rank in the hole. Tiles always go on the first empty place, so a part-filled
hole is described by that place and its front: the covered places beyond it. Many fillings share
such a state, and most states are dead ends. So the states are found breadth first, each once and
with few unpredictable branches, and only the paths that reach the end are walked.
"""

from typing import NamedTuple

import numpy as np

from beamcore.compile.bits import ONE, choose, trailing_zeros
from beamcore.compile.jit import bundle, inline, step
from beamcore.types import Ints
from partitioner.cover.matrix.options import Options

MOST_COVERS = 400
MOST_ITEMS = 1024
MOST_OPTIONS = 16384
LISTING = MOST_COVERS * 130
_MOST_EDGES = 5000
_MOST_WORDS = MOST_ITEMS // 64 + 1
_SLOT_BITS = 13
_MIX, _OTHER_MIX = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBF58476D1CE4E5B9)
# Columns of Graph.states. State 0 stands for none, and state 1 is the empty hole.
_SAME_PLACE, _SCARCE_LEFT, _PATHS, _FIRST_LIVE = range(4)
# Columns of Graph.edges. Edge 0 stands for none.
_FROM, _CANDIDATE, _TO, _NEXT_LIVE = range(4)


@bundle
class Graph(NamedTuple):
    places: Ints  # for each item; −1 outside the hole
    candidates: Ints  # the options that fit in the hole
    by_place: Ints  # (places, 2): the first candidate that starts there, and the last state
    masks: Ints  # words for each candidate: the places that it covers, from its first
    fronts: Ints  # words for each state
    keys: Ints  # a hash of each state
    slots: Ints  # the last state with each short hash; forgetting one only repeats work
    states: Ints
    edges: Ints
    path: Ints


def new_graph(item_count: int) -> Graph:
    return Graph(
        np.full(item_count, -1, np.int32),
        np.zeros(MOST_OPTIONS, np.uint32),
        np.zeros((MOST_ITEMS + 1, 2), np.uint16),
        np.zeros(MOST_OPTIONS * _MOST_WORDS, np.uint64),
        np.zeros((_MOST_EDGES + 5) * _MOST_WORDS, np.uint64),
        np.zeros(_MOST_EDGES + 3, np.uint64),
        np.zeros(1 << _SLOT_BITS, np.uint16),
        np.zeros((_MOST_EDGES + 3, 4), np.uint16),
        np.zeros((_MOST_EDGES + MOST_OPTIONS + 1, 4), np.uint16),
        np.zeros(MOST_ITEMS, np.uint16),
    )


@inline
def _first_word(row: int, words: int) -> np.uint64:
    """An unsigned index spares numba's test for a negative one."""
    return np.uint64(np.int64(row) * words)


@inline
def _gather(options: Options, graph: Graph, hole: Ints, most_scarce: int) -> tuple[int, int]:
    """Find the candidates. Returns how many, and the words that a mask or a front needs."""
    places, items, count, span = graph.places, options.items, 0, 0
    for place in range(len(hole)):
        places[hole[place]] = place
    for place in range(len(hole)):
        graph.by_place[place, 0], graph.by_place[place, 1] = count, 0
        end = min(options.first[hole[place] + 1], options.first[hole[place]] + MOST_OPTIONS - count)
        for option in range(np.uint64(options.first[hole[place]]), np.uint64(end)):
            signs, last = most_scarce - options.scarce[option], place
            for k in range(1, options.sizes[option]):
                last = places[np.uint32(items[option, k])]
                signs |= last
            graph.candidates[np.uint64(count)] = option
            count, span = count + (signs >= 0), max(span, last - place)
    graph.by_place[len(hole), 0], graph.by_place[len(hole), 1] = count, 0
    words = (span + 1) // 64 + 1
    for candidate in range(count):
        option = graph.candidates[candidate]
        place = places[np.uint32(items[option, 0])]
        for word in range(words):
            mask = np.uint64(0)
            for k in range(options.sizes[option]):
                offset = np.uint64(places[np.uint32(items[option, k])] - place - 64 * word)
                mask |= np.uint64(offset < np.uint64(64)) << (offset & np.uint64(63))
            graph.masks[candidate * words + word] = mask
    for item in hole:
        places[item] = -1
    return count, words


@inline
def _advance(
    graph: Graph, state: int, candidate: int, new: int, words: int
) -> tuple[int, np.uint64]:
    """Write the front after a tile. Returns how far it moved, or 0 on a clash, and its hash."""
    fronts, masks = graph.fronts, graph.masks
    if words == 1:
        front = fronts[state] | masks[candidate]
        skip = trailing_zeros(~front)
        fronts[new] = front = front >> np.uint64(skip)
        return skip, front
    at, skip, clash, key = np.int64(new) * words, 0, np.uint64(0), np.uint64(0)
    for word in range(words):
        front = fronts[np.int64(state) * words + word]
        mask = masks[np.int64(candidate) * words + word]
        fronts[at + word], fronts[at + words + word] = front | mask, 0
        skip += trailing_zeros(~(front | mask)) * (skip == 64 * word)
        clash |= front & mask
    whole, part = at + (skip >> 6), np.uint64(skip & 63)
    for word in range(words):
        front = fronts[whole + word] >> part
        front |= fronts[whole + word + 1] << ONE << (np.uint64(63) - part)
        fronts[at + word], key = front, (key ^ key >> np.uint64(32)) * _MIX + front
    return skip * (clash == 0), key


@inline
def _explore(options: Options, graph: Graph, size: int, words: int, most_scarce: int) -> int:
    """Find every state and edge. Returns where the edges end, or 0 if there are too many."""
    by_place, states, edges = graph.by_place, graph.states, graph.edges
    graph.fronts[words : 2 * words] = 0
    states[1, _SCARCE_LEFT], states[1, _PATHS], states[1, _FIRST_LIVE] = most_scarce, 0, 0
    by_place[0, 1], new, end = 1, np.uint32(2), np.uint32(1)
    for place in range(size):
        state, start = by_place[place, 1], end
        while state:
            front = graph.fronts[_first_word(state, words)]
            for candidate in range(
                np.uint32(by_place[place, 0]), np.uint32(by_place[place + 1, 0])
            ):
                edges[end, _FROM], edges[end, _CANDIDATE] = state, candidate
                end = np.uint32(end + (not graph.masks[_first_word(candidate, words)] & front))
            if end > _MOST_EDGES:
                return 0
            state = states[state, _SAME_PLACE]
        for edge in range(start, end):
            state, candidate = edges[edge, _FROM], edges[edge, _CANDIDATE]
            skip, key = _advance(graph, state, candidate, new, words)
            left = np.int64(states[state, _SCARCE_LEFT])
            if most_scarce:
                left -= options.scarce[graph.candidates[candidate]]
            if skip == 0 or left < 0:
                edges[edge, _TO] = 0
                continue
            reached = np.uint32(place + skip)
            key = key * _MIX + np.uint64(reached + (left << 16)) * _OTHER_MIX
            slot = key >> np.uint64(64 - _SLOT_BITS)
            known, last = np.int64(graph.slots[slot]), np.int64(by_place[reached, 1])
            is_new = (known >= new) | (graph.keys[np.uint32(known)] != key)
            graph.keys[new], states[new, _SAME_PLACE], states[new, _FIRST_LIVE] = key, last, 0
            states[new, _SCARCE_LEFT], states[new, _PATHS] = left, reached == size
            edges[edge, _TO] = graph.slots[slot] = choose(is_new, new, known)
            by_place[reached, 1] = choose(is_new, new, last)
            new = np.uint32(new + is_new)
    return int(end)


@inline
def _count_paths(graph: Graph, edge_end: int) -> int:
    """Link each state's edges that lead to the end. Counts stop just above MOST_COVERS."""
    states, edges = graph.states, graph.edges
    for back in range(1, edge_end):
        edge = np.uint32(edge_end - back)
        paths = states[edges[edge, _TO], _PATHS]
        if paths:
            state = edges[edge, _FROM]
            edges[edge, _NEXT_LIVE] = states[state, _FIRST_LIVE]
            states[state, _FIRST_LIVE] = edge
            states[state, _PATHS] = min(states[state, _PATHS] + paths, MOST_COVERS + 1)
    return states[1, _PATHS]


@step
def list_fillings(
    options: Options, graph: Graph, hole: Ints, most_scarce: int, listing: Ints
) -> tuple[int, int, int]:
    """Write each cover of the sorted hole as its length and its indices into graph.candidates.

    Returns the number of candidates, the number of covers (−1 if too many), and the length used.
    """
    candidates, words = _gather(options, graph, hole, most_scarce)
    if candidates == MOST_OPTIONS:
        return 0, -1, 0
    edge_end = _explore(options, graph, len(hole), words, most_scarce)
    covers = _count_paths(graph, edge_end)
    if edge_end == 0 or covers > MOST_COVERS:
        return 0, -1, 0
    states, edges, path = graph.states, graph.edges, graph.path
    edge, depth, length = states[1, _FIRST_LIVE], 0, 0
    for number in range(covers):
        while number and not edge:
            depth -= 1
            edge = edges[path[depth], _NEXT_LIVE]
        while edge:
            path[depth], depth = edge, depth + 1
            edge = states[edges[edge, _TO], _FIRST_LIVE]
        if length + depth >= LISTING:
            return 0, -1, 0
        listing[length] = depth
        for n in range(depth):
            listing[length + 1 + n] = edges[path[n], _CANDIDATE]
        length += 1 + depth
    return candidates, covers, length

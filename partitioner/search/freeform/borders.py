"""The kernel that moves the borders of free-form subarrays.

A move is a list of elements, each with an element whose subarray it joins. It is priced first, and
only one that passes the Metropolis test has its shapes checked.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from beamcore.compile.jit import bundle, inline, kernel, step
from beamcore.types import Floats, Ints
from partitioner.cover.sampling.randomness import below, uniform
from partitioner.search.batched.prices import SIZE, Prices, add_row, clear_row, copy_row, price_of

_NEW = -1  # in place of an element to join
# Where each kind of move ends among the proposals. The rest cut two subarrays afresh.
_BORDER_MOVES, _SWAPS, _MERGES, _SPLITS = 0.78, 0.92, 0.945, 0.97


@bundle
class Shapes(NamedTuple):
    """What subarrays may be. The first three are as in `Mesh`."""

    neighbours: Ints
    faces: Ints
    places: Floats
    images: Ints  # (group, N): where the symmetry takes each element, the identity first
    size_prices: Floats  # infinite for a size that is not allowed, as the last is
    max_span: float
    compact: Floats  # for each size: the spans along x and y, and the borders, that are free
    sprawl_price: float  # in temperatures, for each cell or border beyond those
    keys: Floats  # for each element; their sum tells one subarray from another
    start_keys: Floats  # of the start's subarrays, in order; none if changes are not counted


@bundle
class Borders(NamedTuple):
    labels: Ints  # (N + 1,): the last stands for no element
    centres: Ints  # the elements at which moves are proposed
    marks: Ints  # for each element: the last flood that reached it
    members: Ints  # of the subarrays that a move cuts
    queue: Ints
    proposed: Ints  # (2, most): elements, and the elements that they join
    movers: Ints  # (3, most): with their images; elements, their new labels and their old ones
    places: Ints  # for each element: its place among the movers, if it is one
    touched: Ints  # the labels that change
    trial_sums: Floats  # a row for each of those
    trial_prices: Floats
    trial_keys: Floats
    trial_sprawls: Floats
    subarray_keys: Floats  # for each label
    sprawls: Floats
    outlines: Floats  # scratch, for each label: its least and greatest x and y, and its borders
    sums: Ints  # of the two rules: the subarrays, and those of them that are the start's
    rng: Ints
    state: Any  # a record


@step
def _flood(
    shapes: Shapes, work: Borders, start: int, first: int, second: int, most: int, found: Ints
) -> int:
    """List up to `most` elements of two labels that are connected to one, nearest first."""
    work.state.flood += 1
    mark, count, sides = work.state.flood, 1, shapes.neighbours.shape[1]
    found[0], work.marks[start], turn = start, mark, mark % sides
    for n in range(most):
        if n == count:
            break
        for side in range(turn, turn + sides):
            other = shapes.neighbours[found[n], side - sides if side >= sides else side]
            label, known = work.labels[other], work.marks[other]
            # Without a branch, which would be guessed wrong half of the time.
            is_new = ((label == first) | (label == second)) & (known != mark) & (count < most)
            found[count], work.marks[other] = other, known + is_new * (mark - known)
            count += is_new
    return count


@inline
def _clear_outline(outlines: Floats, row: int) -> None:
    outlines[row, 0] = outlines[row, 2] = np.inf
    outlines[row, 1] = outlines[row, 3] = -np.inf
    outlines[row, 4] = 0


@inline
def _add_to_outline(shapes: Shapes, work: Borders, row: int, element: int) -> int:
    """Returns the element's neighbours in its own subarray."""
    outlines, label, links = work.outlines, work.labels[element], 0
    for axis in range(2):
        outlines[row, 2 * axis] = min(outlines[row, 2 * axis], shapes.places[element, axis])
        outlines[row, 2 * axis + 1] = max(outlines[row, 2 * axis + 1], shapes.places[element, axis])
    for side in range(shapes.neighbours.shape[1]):
        neighbour = shapes.neighbours[element, side]
        links += work.labels[neighbour] == label
        outlines[row, 4] += neighbour >= 0
    outlines[row, 4] -= links
    return links


@inline
def _sprawl(shapes: Shapes, outlines: Floats, row: int, size: int) -> float:
    """By how much a subarray is not compact. It is infinite beyond the span that is allowed."""
    wide, high = outlines[row, 1] - outlines[row, 0] + 1, outlines[row, 3] - outlines[row, 2] + 1
    free = min(size, len(shapes.compact) - 1)
    beyond = max(wide - shapes.compact[free, 0], 0) + max(high - shapes.compact[free, 1], 0)
    beyond += max(outlines[row, 4] - shapes.compact[free, 2], 0) / 2
    return beyond if max(wide, high) <= shapes.max_span + 1e-4 else np.inf


@inline
def _find_sprawls(shapes: Shapes, prices: Prices, work: Borders) -> None:
    for label in range(work.state.highest + 1):
        _clear_outline(work.outlines, label)
    for element in range(len(shapes.places)):
        _add_to_outline(shapes, work, work.labels[element], element)
    for label in range(1, work.state.highest + 1):
        work.sprawls[label] = min(_sprawl(shapes, work.outlines, label, _size(prices, label)), 1e3)


@step
def _sprawl_if_sound(shapes: Shapes, work: Borders, start: int, size: int) -> float:
    """Of the subarray at an element. It is infinite if that is in pieces or has a hole."""
    labels, label = work.labels, work.labels[start]
    if _flood(shapes, work, start, label, label, size, work.queue) < size:
        return np.inf
    twelfths = 0  # of Euler's characteristic, as in `Mesh.hole_counts`
    _clear_outline(work.outlines, 0)
    for element in work.queue[:size]:
        twelfths += 12 - 6 * _add_to_outline(shapes, work, 0, element)
        for side in range(shapes.faces.shape[1]):
            corner = shapes.faces[element, side, 2]
            if labels[corner] == label:
                beside = np.int64(labels[shapes.faces[element, side, 0]] == label)
                beside += labels[shapes.faces[element, side, 1]] == label
                if corner == element:
                    twelfths += 4 * (beside == 2)
                else:
                    twelfths += 3 * (beside == 2) - 6 * (beside == 0)
    return _sprawl(shapes, work.outlines, 0, size) if twelfths == 12 else np.inf


@inline
def _size(prices: Prices, label: int) -> int:
    return int(prices.sums[label, SIZE])


@inline
def _size_price(shapes: Shapes, size: int) -> float:
    return shapes.size_prices[min(size, len(shapes.size_prices) - 1)]


@inline
def _piece_size(shapes: Shapes, work: Borders, whole: int) -> int:
    """A size that leaves an allowed one; 0 if a few tries find none."""
    for _ in range(8):
        size = 1 + below(work.rng, whole - 1)
        if size < whole and _size_price(shapes, size) + _size_price(shapes, whole - size) < np.inf:
            return size
    return 0


@inline
def _propose_swap(shapes: Shapes, work: Borders, here: int, there: int, size: int) -> int:
    own, other = work.labels[here], work.labels[there]
    # Mostly near the first element, so that both subarrays stay compact.
    count = _flood(shapes, work, there, other, other, min(size, 8), work.members)
    for _ in range(3):
        element = work.members[below(work.rng, count)]
        for neighbour in shapes.neighbours[element]:
            if neighbour != here and work.labels[neighbour] == own:
                work.proposed[0, 1], work.proposed[1, 1] = element, here
                return 2
    return 0


@inline
def _propose_cut(shapes: Shapes, work: Borders, here: int, there: int, whole: int) -> int:
    """Grow a piece inside two subarrays, for the first; the rest is the second's."""
    own, other, count = work.labels[here], work.labels[there], 0
    size = _piece_size(shapes, work, whole)
    if size == 0:
        return 0
    _flood(shapes, work, here, own, other, whole, work.members)
    _flood(shapes, work, work.members[below(work.rng, whole)], own, other, size, work.queue)
    for element in work.members[:whole]:
        joined = here if work.marks[element] == work.state.flood else there
        if work.labels[joined] != work.labels[element]:
            work.proposed[0, count], work.proposed[1, count] = element, joined
            count += 1
    return count


@inline
def _propose_piece(shapes: Shapes, work: Borders, here: int, size: int, joined: int) -> int:
    label = work.labels[here]
    count = _flood(shapes, work, here, label, label, size, work.proposed[0])
    work.proposed[1, :count] = joined
    return count


@inline
def _with_an_image(shapes: Shapes, work: Borders, count: int) -> int:
    """Join a new piece to one of its images, so that a subarray may lie across a mirror line."""
    image, whole = shapes.images[below(work.rng, len(shapes.images))], count
    for n in range(count):
        element = image[work.proposed[0, n]]
        if work.marks[element] != work.state.flood:
            work.proposed[0, whole], work.proposed[1, whole] = element, _NEW
            whole += 1
    return whole


@inline
def _propose(shapes: Shapes, prices: Prices, work: Borders) -> int:
    """Fill in work.proposed. Returns its length, which is 0 for a move that cannot be made."""
    here, kind = work.centres[below(work.rng, len(work.centres))], uniform(work.rng)
    own = work.labels[here]
    if _MERGES <= kind < _SPLITS:
        size = _size(prices, own)
        if len(shapes.images) > 1 and below(work.rng, 2):
            count = _propose_piece(
                shapes, work, here, min(size, 1 + below(work.rng, 2 * size)), _NEW
            )
            return _with_an_image(shapes, work, count)
        size = _piece_size(shapes, work, size)
        return _propose_piece(shapes, work, here, size, _NEW) if size else 0
    there = shapes.neighbours[here, below(work.rng, shapes.neighbours.shape[1])]
    other = work.labels[there]
    if other == own or other <= 0:
        return 0
    size, other_size = _size(prices, own), _size(prices, other)
    work.proposed[0, 0], work.proposed[1, 0] = here, there
    if kind < _BORDER_MOVES:
        return int(_size_price(shapes, size - 1) + _size_price(shapes, other_size + 1) < np.inf)
    if kind < _SWAPS:
        return _propose_swap(shapes, work, here, there, other_size)
    if kind >= _SPLITS:
        return _propose_cut(shapes, work, here, there, size + other_size)
    is_allowed = _size_price(shapes, size + other_size) < np.inf
    return _propose_piece(shapes, work, here, size, there) if is_allowed else 0


@inline
def _place_of(work: Borders, element: int, count: int) -> int:
    place = work.places[element]
    return place if place < count and work.movers[0, place] == element else -1


@inline
def _with_images(shapes: Shapes, work: Borders, proposed: int) -> int:
    """Fill in work.movers. Returns how many there are, or 0 if the images contradict each other."""
    count, fresh = 0, work.state.highest
    for image in shapes.images:
        repeated = _place_of(work, image[work.proposed[0, 0]], count)
        fresh += 1
        new = fresh if repeated < 0 else work.movers[1, repeated]
        for n in range(proposed):
            element, joined = image[work.proposed[0, n]], work.proposed[1, n]
            label = new if joined == _NEW else work.labels[image[joined]]
            place = _place_of(work, element, count)
            if (place >= 0) != (repeated >= 0) or (place >= 0 and work.movers[1, place] != label):
                return 0
            if place < 0:
                work.movers[0, count], work.movers[1, count] = element, label
                work.movers[2, count], work.places[element] = work.labels[element], count
                count += 1
    return count


@inline
def _row_for(prices: Prices, work: Borders, label: int) -> int:
    """The row of work.trial_sums for a label, which starts as its present sums."""
    for row in range(work.state.touched):
        if work.touched[row] == label:
            return row
    row = work.state.touched
    work.touched[row], work.state.touched = label, row + 1
    if label > work.state.highest:
        clear_row(prices.sums, label)
        prices.of_subarrays[label] = work.sprawls[label] = 0
    copy_row(work.trial_sums, row, prices.sums, label)
    work.trial_keys[row] = work.subarray_keys[label] if _size(prices, label) else 0.0
    return row


@inline
def _rule_price(work: Borders, rules: Floats, rule: int, added: int) -> float:
    """Of a change in a sum. A rule's row holds its bounds, its multiplier and its stiffness."""
    low = rules[rule, 0]
    high = rules[rule, 1]
    multiplier = rules[rule, 2]
    stiffness = rules[rule, 3]
    before, after = work.sums[rule], work.sums[rule] + added
    squares = max(after - high, low - after, 0) ** 2 - max(before - high, low - before, 0) ** 2
    return multiplier * added + stiffness * squares


@inline
def _is_of_start(shapes: Shapes, key: float) -> int:
    first, last = 0, len(shapes.start_keys) - 1
    while first < last:
        middle = (first + last) // 2
        first, last = (middle + 1, last) if shapes.start_keys[middle] < key else (first, middle)
    return int(shapes.start_keys[first] == key)


@inline
def _restored(shapes: Shapes, prices: Prices, work: Borders, count: int) -> int:
    """How many more of the start's subarrays there are after the move."""
    restored = 0
    for row in range(work.state.touched):
        restored -= _is_of_start(shapes, work.trial_keys[row])
    for n in range(count):
        key = shapes.keys[work.movers[0, n]]
        work.trial_keys[_row_for(prices, work, work.movers[1, n])] += key
        work.trial_keys[_row_for(prices, work, work.movers[2, n])] -= key
    for row in range(work.state.touched):
        restored += _is_of_start(shapes, work.trial_keys[row])
    return restored


@inline
def _price_move(shapes: Shapes, prices: Prices, work: Borders, count: int) -> tuple[float, int]:
    """The change in cost, and in the number of subarrays."""
    work.state.touched, change, added = 0, 0.0, 0
    for n in range(count):
        element = work.movers[0, n]
        add_row(
            work.trial_sums, _row_for(prices, work, work.movers[1, n]), prices.rows, element, 1.0
        )
        add_row(
            work.trial_sums, _row_for(prices, work, work.movers[2, n]), prices.rows, element, -1.0
        )
    for row in range(work.state.touched):
        label, size = work.touched[row], int(work.trial_sums[row, SIZE])
        work.trial_prices[row] = price_of(prices, work.trial_sums, row)
        change += work.trial_prices[row] - prices.of_subarrays[label]
        change += _size_price(shapes, size) - _size_price(shapes, _size(prices, label))
        added += int(size > 0) - int(_size(prices, label) > 0)
    return change, added


@inline
def _element_of(shapes: Shapes, work: Borders, count: int, label: int) -> int:
    """One that has this label after the move. Every subarray that changes has one beside it."""
    for element in work.movers[0, :count]:
        if work.labels[element] == label:
            return element
        for neighbour in shapes.neighbours[element]:
            if work.labels[neighbour] == label:
                return neighbour
    return -1


@inline
def _make_if_sound(
    shapes: Shapes, prices: Prices, work: Borders, count: int, allowance: float
) -> bool:
    """`allowance` is in temperatures, for what the move adds to the sprawl."""
    for n in range(count):
        work.labels[work.movers[0, n]] = work.movers[1, n]
    for row in range(work.state.touched):
        size, label = int(work.trial_sums[row, SIZE]), work.touched[row]
        start = _element_of(shapes, work, count, label) if size else -1
        sprawl = _sprawl_if_sound(shapes, work, start, size) if start >= 0 else np.inf
        work.trial_sprawls[row] = sprawl if size else 0.0
        allowance -= shapes.sprawl_price * (work.trial_sprawls[row] - work.sprawls[label])
        if work.trial_sprawls[row] == np.inf or (allowance < 0 and row == work.state.touched - 1):
            for n in range(count):
                work.labels[work.movers[0, n]] = work.movers[2, n]
            return False
    for row in range(work.state.touched):
        label = work.touched[row]
        copy_row(prices.sums, label, work.trial_sums, row)
        prices.of_subarrays[label] = work.trial_prices[row]
        work.subarray_keys[label] = work.trial_keys[row]
        work.sprawls[label] = work.trial_sprawls[row]
        work.state.highest = max(work.state.highest, label)
    return True


@kernel
def move_borders(
    shapes: Shapes,
    prices: Prices,
    work: Borders,
    temperature: float,
    rules: Floats,
    most_accepted: int,
    most_proposed: int,
) -> int:
    """Returns the number of moves accepted."""
    state, accepted = work.state, 0
    _find_sprawls(shapes, prices, work)
    for _ in range(most_proposed):
        if accepted == most_accepted or state.highest + len(shapes.images) >= len(prices.sums):
            break
        count = _propose(shapes, prices, work)
        count = _with_images(shapes, work, count) if count else 0
        if count == 0:
            continue
        change, added = _price_move(shapes, prices, work, count)
        restored = _restored(shapes, prices, work, count) if len(shapes.start_keys) else 0
        change += _rule_price(work, rules, 0, added) if added else 0.0
        change += _rule_price(work, rules, 1, restored) if restored else 0.0
        if change >= 12 * temperature:
            continue
        allowance = -math.log(uniform(work.rng)) - change / temperature
        if allowance > 0 and _make_if_sound(shapes, prices, work, count, allowance):
            work.sums[0], work.sums[1], accepted = (
                work.sums[0] + added,
                work.sums[1] + restored,
                accepted + 1,
            )
    return accepted

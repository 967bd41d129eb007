"""Tilings by plain recursion on drawings, sharing no code with the product."""

from collections import Counter

import numpy as np

SYMMETRIES = {
    "none": [],
    "left-right": [np.fliplr],
    "up-down": [np.flipud],
    "both-mirrors": [np.fliplr, np.flipud],
    "half-turn": [lambda grid: grid[::-1, ::-1]],
    "quarter-turn": [np.rot90],
}


def canonical(grid):
    """Labels renumbered by first appearance, as a tuple."""
    numbers = {0: 0}
    return tuple(numbers.setdefault(label, len(numbers)) for label in np.ravel(grid).tolist())


def orientations(drawing):
    """{cells: lowest orientation number}, with the cells measured from the first."""
    tile = np.array([[mark == "#" for mark in row] for row in drawing])
    images = [tile, tile[:, ::-1], tile[::-1, ::-1], tile[::-1]]
    found = {}
    for number, image in enumerate(images + [image.T for image in images], 1):
        cells = np.argwhere(image)
        found.setdefault(tuple(map(tuple, (cells - cells[0]).tolist())), number)
    return found


def all_tilings(mask, drawings, rule=lambda counts: True, symmetry="none", gaps=0):
    """`rule` is given a Counter of (tile index, orientation number)."""
    forms = [(t, n, cells) for t, d in enumerate(drawings) for cells, n in orientations(d).items()]
    grid, found = np.zeros(mask.shape, int), set()

    def extend(free, kinds, gaps_left):
        if not free:
            images = [canonical(image(grid)) for image in SYMMETRIES[symmetry]]
            if kinds and rule(Counter(kinds)) and all(i == canonical(grid) for i in images):
                found.add(canonical(grid))
            return
        row, column = min(free)
        if gaps_left:
            extend(free - {(row, column)}, kinds, gaps_left - 1)
        for tile, number, offsets in forms:
            cells = {(row + i, column + j) for i, j in offsets}
            if cells <= free:
                grid[tuple(zip(*cells))] = len(kinds) + 1
                extend(free - cells, [*kinds, (tile, number)], gaps_left)
                grid[tuple(zip(*cells))] = 0

    extend(set(map(tuple, np.argwhere(mask).tolist())), [], gaps)
    return found


def orientation_counts(grid, drawing):
    """N1…N8 of a label grid. Raises KeyError if a subarray is not this tile."""
    forms, counts = orientations(drawing), [0] * 8
    for label in range(1, grid.max() + 1):
        cells = np.argwhere(grid == label)
        counts[forms[tuple(map(tuple, (cells - cells[0]).tolist()))] - 1] += 1
    return counts

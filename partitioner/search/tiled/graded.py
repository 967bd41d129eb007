"""Tilings whose tiles have several sizes, and that change a batch of holes at a time."""

import copy

import numpy as np

from beamcore.compile.simd import aligned_zeros
from beamcore.types import Floats, Ints
from partitioner.cover.matrix.options import Cover, labels_of
from partitioner.cover.sampling import repair
from partitioner.cover.sampling.randomness import random_state
from partitioner.cover.sampling.sampler import Halt
from partitioner.model.tiling.free_form import count_bounds, on_all
from partitioner.model.tiling.tiles import UNLIMITED
from partitioner.problem import Problem
from partitioner.scoring.labels import ChangeLimit
from partitioner.search.batched.moves import (
    Annealing,
    Batch,
    ScatteredPower,
    adapted_multipliers,
    grading_weights,
    held_bounds,
    keeps_rules,
    steering_axes,
)
from partitioner.search.batched.prices import Prices
from partitioner.search.tiled.retiling import LARGEST_TILE, new_hole, retile_holes

_LIFTED_SHARE = 0.3  # of the items, in a sweep
_GRADING_BATCHES, _MENDING_BATCHES = 20, 40
_FEW_TILES, _SMALL_CELLS = 200, 8
_HOPELESS = 0.2  # share of a rule's bound, by which it is still broken after the grading


def _tile_sizes(cover: Cover) -> set[int]:
    """Fillers aside."""
    layout = cover.layout
    kinds = cover.class_kinds[np.unique(cover.options.classes[cover.options.scarce == 0]), -1]
    return {layout.tiles[layout.kinds[kind][0]].size for kind in kinds.tolist()}


def is_graded(cover: Cover) -> bool:
    return len(_tile_sizes(cover)) > 1 and cover.options.sizes.max() <= LARGEST_TILE


def has_few_like_tiles(cover: Cover) -> bool:
    """A batch of those has room for hardly one move, so trying each is quicker."""
    sizes = sorted(_tile_sizes(cover))
    is_alike = sizes[-1] <= min(2 * sizes[0], _SMALL_CELLS)
    return is_alike and cover.layout.aperture.size <= _FEW_TILES * sum(sizes) / len(sizes)


def without_counts(cover: Cover) -> Cover:
    """With only the rules on gaps and fillers, since grading meets the others more easily."""
    relaxed, rules = copy.copy(cover), cover.rules
    low, high = np.where(rules.rationed, [rules.low, rules.high], [[-UNLIMITED], [UNLIMITED]])
    relaxed.rules = rules._replace(low=low, high=high, exclusive=rules.exclusive * rules.rationed)
    return relaxed


class TileMoves:
    """Work arrays for one thread."""

    annealing = Annealing(heat=2.0, tolerance=3.5, most_scale=2.7, sweeps=1.0, last_stiffness=0.3)

    def __init__(self, cover: Cover, smallness: float = 3.0) -> None:
        self._smallness = smallness  # of its holes
        self._whole_cover = self._cover = cover
        self.low, self.high = cover.rules.low, cover.rules.high
        self._hole = new_hole(cover)

    @property
    def sums(self) -> Ints:
        return self._tiling.sums

    def load(self, labels: Ints, rng: Ints, start: ChangeLimit | None = None) -> None:
        cover = self._whole_cover
        cover = cover.keeping(start.labels, start.count - start.most) if start else cover
        self._cover = cover.with_gap_limit(int((labels == 0).sum())) if cover.has_gaps else cover
        self.low, self.high = self._cover.rules.low, self._cover.rules.high
        self._tiling = repair.new_tiling(self._cover, self._cover.owner_from_labels(labels), rng)
        self._hole = self._hole._replace(class_prices=np.zeros(len(self._cover.rules.factors)))
        self.labels: Ints = labels.astype(np.int32)

    def make(self, prices: Prices, count: int, batch: Batch) -> int:
        cover = self._cover
        if self._hole.row.shape[1] != prices.sums.shape[1]:
            self._hole = self._hole._replace(row=aligned_zeros(1, prices.sums.shape[1]))
        low, high = held_bounds(self, batch.multipliers)
        accepted = retile_holes(
            cover.options,
            cover.pieces,
            cover.rules._replace(low=low, high=high),
            prices,
            batch.multipliers,
            self._tiling,
            self._hole if batch.centres is None else self._hole._replace(centres=batch.centres),
            float(batch.temperature),
            float(batch.stiffness),
            int(batch.most_accepted),
            int(batch.sweeps * _LIFTED_SHARE * cover.item_count) + 1,
            self._smallness,
        )
        self.labels = labels_of(cover, self._tiling.owner) if accepted else self.labels
        return accepted

    def saved(self) -> tuple[Ints, Ints, Ints]:
        return self.labels.copy(), self._tiling.owner.copy(), self._tiling.sums.copy()

    def restore(self, saved: tuple[Ints, Ints, Ints]) -> None:
        self.labels, self._tiling.owner[:], self._tiling.sums[:] = saved


def graded(problem: Problem, labels: Ints, halt: Halt, *seeds: int) -> Ints | None:
    """Any tiling, retiled to scatter little power and to keep the rules. None if it breaks them."""
    moves = TileMoves(problem.cover, smallness=0.2)
    moves.load(labels, random_state(*seeds))
    weights = np.maximum(grading_weights(problem), 0.02)
    count = min(int(labels.max()), count_bounds(on_all(problem.layout.rules))[1])
    scatter = ScatteredPower(weights, problem.aperture, count, steering_axes(problem))
    multipliers: Floats = np.zeros(len(moves.low))
    bounds = np.maximum(np.minimum(np.abs(moves.low), np.abs(moves.high)), 20)
    # Large tiles pack closely only if they come slowly, from the weakest elements inward.
    softest = 0.5 / bounds.max(initial=20)
    for batch in range(_GRADING_BATCHES + _MENDING_BATCHES):
        done = batch / _GRADING_BATCHES
        misses = np.abs(moves.sums - moves.sums.clip(moves.low, moves.high)) / bounds
        if halt() or (done >= 1 and not 0 < misses.max(initial=0) < _HOPELESS / done):
            break
        stiffness = softest * 50**done
        scatter.make(moves, Batch(0.1 - 0.07 * min(done, 1), multipliers, stiffness, sweeps=3.5))
        multipliers = adapted_multipliers(moves, multipliers, 0.3 * stiffness)
    return moves.labels if keeps_rules(moves) else None

"""Which annealer takes which tiles, and where the batched one spends its moves."""

from pathlib import Path

import numpy as np
import pytest

import partitioner
from partitioner.search.annealing.chain import AnnealingTask, Chain
from partitioner.search.batched.moves import likely_centres
from partitioner.search.spaces import search_space

DATA = Path(__file__).parents[2] / "data"


@pytest.mark.parametrize(
    ("tiles", "columns", "takes_batches"),
    [
        (["L8"], 24, False),
        (["L8", "L4"], 24, False),
        (["L8", "L4"], 96, True),
        (["L8", "domino"], 24, True),
        (["R3x4", "R4x4"], 24, True),
    ],
)
def test_only_few_small_and_like_tiles_have_each_move_tried(tiles, columns, takes_batches):
    problem = partitioner.Problem(aperture={"columns": columns, "rows": 24}, tiles=tiles)
    assert search_space(problem).of(None).takes_batches == takes_batches


def test_moves_are_proposed_at_every_used_element_and_more_at_the_strong():
    problem = partitioner.load(DATA / "free_form_64x32.toml")
    labels, weights = np.arange(problem.mask.size) % 7, problem.weights.ravel()
    counts = np.bincount(likely_centres(problem, labels), minlength=len(labels))
    assert not counts[labels == 0].any()
    assert (counts[labels > 0] > 0).mean() > 0.95
    strong, weak = (counts[(labels > 0) & own] for own in (weights > 0.8, weights < 0.1))
    assert strong.min() > 2 * weak.max()


@pytest.mark.parametrize("seed", range(3))
def test_a_cold_anneal_does_not_stay_at_a_subarray_too_many(seed):
    problem = partitioner.load(DATA / "free_form_64x32.toml")
    space = search_space(problem)
    labels, annealer = space.draw(lambda: False, seed), space.annealer(lambda: False)
    chain, counts = Chain(0, labels, is_batched=True), []
    for position in np.arange(20) / 20:
        task = AnnealingTask(chain, seed, labels, position, position + 0.05, np.inf, 40)
        chain = annealer.run(task).chain
        counts.append(chain.labels.max())
    assert sum(count > 256 for count in counts[-8:]) <= 2

import numpy as np
import pytest
from pytest import approx

import partitioner
from partitioner.api.wrapper import inner
from partitioner.cover.sampling.randomness import random_state
from partitioner.cover.sampling.repair import new_tiling
from partitioner.search.annealing import schedule
from partitioner.search.tiled import batches
from partitioner.search.tiled.annealer import TiledAnnealer
from partitioner.search.tiled.tables import TiledTables
from tests.support.problems import reference_array, small_problem


@pytest.mark.parametrize("spacing", [0.5, [0.7, 0.45]])
def test_the_peak_is_the_scorer_s_and_the_gradient_the_slope_of_the_cost(spacing):
    problem = small_problem(
        {"spacing": spacing}, scan=[[0.15, 0.1], [-0.05, 0.1]], frequency_ratios=[1, 1.1]
    )
    design, engine = (
        inner(partitioner.generate(problem, 1, 1)[0]),
        TiledAnnealer(TiledTables(inner(problem)), bool),
    )
    owner = engine.cover.owner_from_labels(design.element_labels.astype(np.int32))
    stage = schedule.Stage(1.0, 2, 12.0, 4, 0.0, (1, 1), True)
    work, spectrum = (
        engine.enter(stage, new_tiling(engine.cover, owner, random_state(1))),
        engine.tables.of(stage)[1],
    )
    batches.evaluate(spectrum, work)
    assert work.field.state.peak_db == approx(design.score.psl_db, abs=0.15)
    step = 0.002 * work.gradient / np.abs(work.gradient).max()
    expected, costs = float((step * work.gradient).sum()), []
    for sign in (1, -2):
        work.field.sources[:] += sign * step
        batches.evaluate(spectrum, work)
        costs.append(float(work.field.state.cost_db))
    assert (costs[0] - costs[1]) / 2 == approx(expected, rel=0.02)


def test_batched_moves_lower_the_level_and_keep_the_rules(monkeypatch):
    monkeypatch.setattr("partitioner.search.optimise.batching_pays", lambda spec, seconds: True)
    best = partitioner.optimise(reference_array(), steps=20_000, seed=1, workers=1)[0].score
    assert best.psl_db < partitioner.generate(reference_array(), 50, 1)[0].score.psl_db - 3
    assert not best.violations

import pytest

import partitioner
from partitioner.search.tiled.annealer import TiledAnnealer
from tests.support.mixes import lead_db, random_mix
from tests.support.problems import small_problem


@pytest.mark.parametrize("seed", range(7))
def test_a_short_search_beats_random_tilings(tmp_path, seed):
    assert lead_db(random_mix(seed), seed, tmp_path, steps=30_000, workers=1) >= 1.5


def test_a_search_without_steps_says_so():
    start = partitioner.generate(small_problem(), 1, 1)[0]
    with pytest.warns(UserWarning, match="took no steps"):
        partitioner.optimise(small_problem(), 1e-6, start=start)


def test_a_search_that_finds_nothing_valid_says_so(monkeypatch):
    monkeypatch.setattr(TiledAnnealer, "_rescore", lambda *_: [])
    with pytest.warns(UserWarning, match="no valid tiling after its start"):
        partitioner.optimise(small_problem(), steps=200, seed=1)

import re
import warnings

import pytest

import partitioner
from tests.support.problems import ROOT, rectangle

BEAM = {"scan": {"cone_deg": 12}, "taper": {"kind": "taylor", "sidelobe_db": 30}}
ONE_SIDE = {"shape": "L8", "orientations": "rotations"}


@pytest.mark.parametrize("tile", [ONE_SIDE, "R2x4"])
def test_a_periodic_layout_is_named_with_a_change_that_works(tile):
    with pytest.warns(UserWarning, match="periodic") as said:
        stuck = partitioner.optimise(rectangle(16, 32, tile, beam=BEAM), steps=2000, seed=1)[0]
    added = re.search(r'adding \[\[tiles\]\] with shape = "(\w+)"', str(said[0].message))[1]
    freed = partitioner.optimise(rectangle(16, 32, [tile, added], beam=BEAM), steps=2000, seed=1)[0]
    assert freed.score.psl_db < stuck.score.psl_db - 4


@pytest.mark.parametrize(
    ("tiles", "beam"), [("L8", BEAM), ([ONE_SIDE, "R2x4"], BEAM), ("R2x4", {})]
)
def test_nothing_is_said_where_no_lobe_is_forced(tiles, beam):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        assert partitioner.generate(rectangle(16, 32, tiles, beam=beam), 2, 1)


def test_seeds_leave_the_same_few_gaps_in_different_tilings():
    problem = partitioner.load(ROOT / "tests" / "cases" / "gaps-by-seed" / "problem.toml")
    first, second = (partitioner.generate(problem, 1, seed)[0] for seed in (1, 2))
    assert first.score.unused_elements == second.score.unused_elements <= 28
    assert (first.labels != second.labels).any() and not first.score.violations


def test_an_awkward_tile_is_fitted_in_blocks():
    design = partitioner.generate(rectangle(30, 30, "Y5"), 1, 1)[0]
    assert design.score.subarrays == 180 and not design.score.violations

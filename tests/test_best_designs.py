import tomllib

import pytest
from pytest import approx

import partitioner
from tests.support.problems import DATA

RECORDS = tomllib.loads((DATA / "best" / "records.toml").read_text("utf-8"))


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n == "ku_terminal")) for n in RECORDS]
)
def test_the_stored_figures_are_true(name):
    (path,) = (DATA / "best").glob(f"{name}.*")
    score = partitioner.score(partitioner.load(DATA / f"{name}.toml"), path)
    assert score.violations == []
    level = "psl_db" if score.zones is None else "zone_excess_db"
    for figure in (level, "gain_loss_db"):
        assert getattr(score, figure) == approx(RECORDS[name][figure], abs=0.02)
    # The lobes come from the float64 reference, in the worst beam.
    in_that_beam = score.scan_map(*score.worst_scan, score.worst_frequency_ratio)[0]
    expected = score.psl_db if score.zones is None else in_that_beam
    assert score.lobes[0].level_db == approx(expected, abs=0.02)


def test_every_example_that_is_searched_has_a_best_design():
    given = {path.stem: tomllib.loads(path.read_text("utf-8")) for path in DATA.glob("*.toml")}
    searched = {name for name, tables in given.items() if "study" not in tables}
    assert set(RECORDS) == searched - {"regular_64x32"}  # which has one tiling

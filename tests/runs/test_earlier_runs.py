"""Runs that the first release made from input that it misread."""

import shutil
from pathlib import Path

import pytest
from pytest import approx

import partitioner
from partitioner import InputError
from tests.runs.test_run_folder import contents

HERE = Path(__file__).parent


def test_a_run_on_a_misread_lattice_opens_whole(tmp_path):
    folder = shutil.copytree(HERE / "format_1_misread", tmp_path / "run")
    before, designs = contents(folder), partitioner.load_run(folder)
    levels = [design.score.psl_db for design in designs]
    assert levels == approx([-8.8962, -8.8368, -8.5291, -7.0828, -6.2359], abs=0.02)
    best = partitioner.Design(designs[0].problem, folder / "best.csv")
    assert best.labels.tolist() == designs[0].labels.tolist() and best.score.violations
    assert len(partitioner.export(designs, tmp_path / "out", "dxf")) == 5
    with pytest.raises(InputError, match="misread lattice"):
        partitioner.optimise(best.problem, steps=10, out=folder)
    assert {k: v for k, v in contents(folder).items() if k.name != ".lock"} == before


@pytest.mark.parametrize("name", ["format_1_bits", "format_1_metres"])
def test_figures_that_a_correction_changes_are_rescored(tmp_path, name):
    folder = shutil.copytree(HERE / name, tmp_path / "run")
    before = contents(folder)
    with pytest.warns(UserWarning, match="out of date"):
        designs, state = partitioner.load_run(folder), partitioner.status(folder)
    problem, levels = designs[0].problem, [design.score.psl_db for design in designs]
    assert levels == approx(
        sorted(partitioner.peak_sidelobe_db(problem, [d.labels for d in designs]))
    )
    assert state["psl_db"] == levels[0] and len(levels) == 4 and contents(folder) == before
    with pytest.warns(UserWarning, match="out of date"):
        best = partitioner.optimise(problem, steps=500, seed=1, out=folder)[0]
    assert partitioner.status(folder)["psl_db"] == best.score.psl_db <= levels[0]
    assert len(partitioner.load_run(folder)) >= 4


@pytest.mark.parametrize("name", ["format_1_refused_pattern", "format_1_refused_positions"])
def test_a_run_whose_file_is_now_refused_opens_with_a_warning(name):
    with pytest.warns(UserWarning, match="read as when this run was made"):
        designs = partitioner.load_run(HERE / name)
    rows = (HERE / name / "ranking.csv").read_text().splitlines()[1:]
    stored = [float(row.split(",")[1]) for row in rows]
    assert [design.score.psl_db for design in designs] == approx(stored, abs=0.02)


def test_a_zone_that_hid_in_the_main_lobe_is_rescored():
    with pytest.warns(UserWarning, match=r"the best level is 11\.10 dB, not -1\.97 dB"):
        (design,) = partitioner.load_run(HERE / "format_2_hidden_zone")
    assert design.score.zones[0]["level_db"] == approx(-28.89, abs=0.02)

"""A study that is continued loses nothing, and uses its new time."""

import shutil
from pathlib import Path

import pytest

import partitioner
from tests.support.commands import run
from tests.support.problems import rectangle

CASES = Path(__file__).parents[1] / "cases"
BEAM = {"scan": [[0.1, 0.1]]}


def test_more_time_screens_more_shapes(tmp_path):
    problem = partitioner.load(CASES / "short-first-study" / "problem.toml")
    first = partitioner.study(problem, 1, 1, out=tmp_path)
    screened = partitioner.status(tmp_path)["tile_sets_screened"]
    second = partitioner.study(problem, 6, 1, out=tmp_path)
    assert partitioner.status(tmp_path)["tile_sets_screened"] > screened
    finished = [{case.case for case in cases if case.status == "ok"} for cases in (first, second)]
    assert finished[0] < finished[1]


def test_varied_files_are_kept_with_the_study(tmp_path):
    folder = shutil.copytree(CASES / "varied-file", tmp_path / "case")
    partitioner.study(partitioner.load(folder / "problem.toml"), 3, 1, out=tmp_path / "out")
    shutil.rmtree(folder)
    cases = partitioner.study(
        partitioner.load(tmp_path / "out" / "problem.toml"), 2, 1, out=tmp_path / "out"
    )
    assert [case.status for case in cases] == ["ok", "ok"]
    assert cases[0].design.problem.weights.min() != cases[1].design.problem.weights.min()


def test_a_damaged_case_is_set_aside_and_the_others_still_report(tmp_path):
    problem = rectangle(12, 12, "L4", beam=BEAM, study={"vary": {"tiles.shape": ["L4", "T4"]}})
    cases = partitioner.study(problem, 3, 1, out=tmp_path)
    assert sorted(case.tiles for case in cases) == ["L4", "T4"]
    (tmp_path / "cases" / cases[0].case / "store.sqlite").write_bytes(b"x" * 5000)
    report = run("report", tmp_path, "--top", 1)
    assert report.status == 0 and "so it is not drawn" in report.err
    with pytest.warns(UserWarning, match="the case starts again"):
        again = partitioner.study(problem, 3, 1, out=tmp_path)
    assert all(case.design for case in again)
    assert (tmp_path / "cases" / f"{cases[0].case}.damaged").is_dir()


def test_a_study_in_format_2_opens_and_continues(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "format_2", tmp_path / "study")
    before = partitioner.status(folder)
    cases = partitioner.study(partitioner.load(folder / "problem.toml"), 1, 1, out=folder)
    assert before["format_version"] == 2 and [case.status for case in cases] == ["ok", "ok"]
    assert cases[0].psl_db <= before["psl_db"] + 1e-3

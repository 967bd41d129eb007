"""The Python interface has no traps."""

import shutil

import numpy as np
import pytest
from pytest import approx

import partitioner
from partitioner import Design, InputError, Ranking
from tests.support.problems import DATA, small_problem


def test_a_design_cannot_be_changed_but_takes_weights(small_run):
    design = partitioner.load_run(small_run)[0]
    with pytest.raises(AttributeError, match="cannot be changed"):
        design.weights = design.weights
    for array in (design.weights, design.labels, design.phase_centres):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 2
    flat = Design(design.problem, design.labels, np.ones(len(design.weights)))
    assert flat.weights == approx(1) and flat.score.efficiency_db > design.score.efficiency_db


def test_a_slice_of_a_ranking_keeps_its_facts(small_run):
    designs = partitioner.load_run(small_run)
    first = designs[:2]
    assert isinstance(first, Ranking) and list(first) == [designs[0], designs[1]]
    assert (first.seed, first.stop_reason, first.elapsed_s) == (1, "steps", designs.elapsed_s)
    assert partitioner.plot_progress(first).lines


def test_both_spellings_work(small_run):
    one, other = partitioner.load_run(run=small_run)[0], partitioner.load_run(folder=small_run)[0]
    assert partitioner.status(run=small_run) == partitioner.status(folder=small_run)
    by_labels = partitioner.score(one.problem, labels=one.labels)
    assert by_labels.psl_db == partitioner.score(one.problem, partition=other.labels).psl_db
    with pytest.raises(TypeError, match="exactly one of labels and partition"):
        partitioner.score(one.problem, one.labels, partition=one.labels)


def test_replace_makes_a_new_problem():
    problem = partitioner.load(DATA / "l8_64x32.toml")
    softer = problem.replace({"beam.taper.sidelobe_db": 25})
    assert softer.weights.min() > 5 * problem.weights.min() and softer.name == problem.name
    assert problem.replace({"beam.taper": None}).weights == approx(1)
    with pytest.raises(InputError, match="did you mean 'sidelobe_db'"):
        problem.replace({"beam.taper.sidelobes": 25})


def test_a_saved_problem_brings_its_files(tmp_path):
    (tmp_path / "given").mkdir()
    np.savetxt(tmp_path / "given" / "w.csv", np.arange(1, 17).reshape(4, 4), delimiter=",")
    beam = {"taper": {"file": tmp_path / "given" / "w.csv"}}
    problem = partitioner.Problem({"rows": 4, "columns": 4}, ["domino"], beam=beam)
    shutil.rmtree(tmp_path / "given")
    problem.save(tmp_path / "a.toml")
    small_problem().save(tmp_path / "b.toml")
    assert partitioner.load(tmp_path / "a.toml").weights == approx(problem.weights)
    assert problem.replace({"beam.scan": [[0.1, 0]]}).weights == approx(problem.weights)
    with pytest.raises(InputError, match="exists"):
        problem.save(tmp_path / "b.toml")

import csv

import numpy as np
from pytest import approx

import partitioner
from partitioner import Design, Problem
from tests.support.problems import small_problem


def sources_in(path):
    heading, *rows = csv.reader(path.read_text().splitlines())
    assert heading == ["Source", "Magnitude", "Phase"]
    return {
        name: float(watts.removesuffix("W")) ** 0.5
        * np.exp(1j * np.radians(float(phase.removesuffix("deg"))))
        for name, watts, phase in rows
    }


def test_each_beam_has_a_file_of_watts_and_degrees(tmp_path):
    scans = [[0.15, 0.1], [0, -0.1]]
    design = partitioner.generate(small_problem(scan=scans), 1, 1)[0]
    paths = partitioner.export(design, tmp_path, "hfss")
    assert [path.name for path in paths] == ["rank-001.beam-001.csv", "rank-001.beam-002.csv"]
    for path, scan in zip(paths, scans):
        sources, wanted = sources_in(path), design.excitation(*scan)
        assert list(sources) == [f"Port{n}:1" for n in range(1, 385)]
        assert list(sources.values()) == approx(wanted / np.abs(wanted).max(), abs=1e-7)
    taper = small_problem(taper={"file": paths[0]}).weights
    assert taper == approx(design.weights / design.weights.max())


def test_sources_keep_the_names_of_the_element_table(tmp_path):
    cells = [(row, column) for column in range(4) for row in range(2)]
    lines = [f"A[{r + 1},{c + 1}]patch1:1 e{r}{c} {0.015 * c} {0.015 * r} 0" for r, c in cells]
    (tmp_path / "eep.txt").write_text("\n".join(["Source Name File Name X Y Z", *lines]))
    problem = Problem(
        {"positions": tmp_path / "eep.txt"}, beam={"frequency": "10 GHz", "scan": [[0.2, 0.1]]}
    )
    design = Design(problem, [[1, 1, 2, 2], [3, 4, 4, 5]])
    sources = sources_in(partitioner.export(design, tmp_path, "hfss")[0])
    grid = design.excitation(0.2, 0.1).reshape(2, 4)
    assert sources == approx({f"A[{r + 1},{c + 1}]patch1:1": grid[1 - r, c] for r, c in cells})

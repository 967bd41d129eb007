"""A small change to a finished design."""

import numpy as np
import pytest

import partitioner
from partitioner import InputError
from tests.support.commands import run
from tests.support.free_form import BEAM, free_form
from tests.support.problems import rectangle

PROBLEMS = {
    "tiles": lambda: rectangle(12, 16, "L4", beam=BEAM),
    "sizes": lambda: rectangle(
        16, 20, ["domino", "L3", "R2x3"], beam=BEAM, constraints={"counts": ["subarrays <= 80"]}
    ),
    "free-form": free_form,
    "weights": lambda: rectangle(12, 16, "L4", beam=BEAM, weights={"fixed": "elements"}),
}


def lost(start, design):
    def subarrays(labels):
        return {tuple(np.flatnonzero(labels == n)) for n in range(1, labels.max() + 1)}

    return len(subarrays(start.labels) - subarrays(design.labels))


@pytest.mark.parametrize("name", PROBLEMS)
def test_no_result_lacks_more_than_is_allowed(name):
    problem, steps = PROBLEMS[name](), 4000 if name in ("tiles", "weights") else 500
    start = partitioner.generate(problem, 1, 1)[0]
    designs = partitioner.optimise(
        problem, steps=steps, seed=1, workers=1, start=start, max_changes=12
    )
    assert lost(start, designs[0]) > 0 and max(lost(start, design) for design in designs) <= 12
    assert designs[0].score.psl_db < start.score.psl_db - 0.5 and not designs[0].score.violations


@pytest.mark.parametrize("name", ["tiles", "free-form"])
def test_a_new_keep_out_is_mended_locally_and_drawn(name, tmp_path):
    start = partitioner.generate(PROBLEMS[name](), 1, 1)[0]
    mask = ["#" * 16] * 5 + ["######....######"] * 2 + ["#" * 16] * 5
    path = start.problem.replace({"aperture.mask": mask}).save(tmp_path / "p.toml")
    flags = (
        "--steps",
        300,
        "--start",
        partitioner.export(start, tmp_path, "npz")[0],
        "--out",
        tmp_path / "run",
    )
    refused = run("optimise", path, *flags, "--max-changes", 0)
    assert refused.status == 2 and "raise --max-changes" in refused.err
    result = run("optimise", path, *flags, "--max-changes", 14)
    best = partitioner.load_run(tmp_path / "run")[0]
    assert result.status == 0 and "mended" in result.err and not best.score.violations
    assert (
        f"keeps {start.score.subarrays - lost(start, best)} of" in result.out
        and lost(start, best) <= 14
    )
    assert ", changed</title>" in partitioner.export(best, tmp_path, "svg")[0].read_text("utf-8")
    assert partitioner.export(best, tmp_path, "dxf")[0].read_text().count("ANSI31")


def test_the_bound_needs_a_start():
    with pytest.raises(InputError, match="give one with --start"):
        partitioner.optimise(free_form(), steps=1, max_changes=3)

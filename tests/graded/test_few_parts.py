"""Sets of tiles: any subset that tiles gives a design, and a search can choose the parts."""

from types import SimpleNamespace

import numpy as np
import pytest

import partitioner
from partitioner import InputError, Problem
from partitioner.designs.design import design_of
from partitioner.model.geometry.lattice import SQUARE, draw, free_shapes
from partitioner.scoring.labels import renumber
from partitioner.search.budget import Budget, Deadline
from partitioner.search.plan import Plan, Start
from partitioner.search.records import Snapshot
from partitioner.search.search_state import SearchState
from partitioner.search.spaces import search_space
from tests.support.cases import CASES
from tests.support.commands import run

BEAM = {"scan": {"cone_deg": 10}, "taper": {"kind": "taylor", "sidelobe_db": 30}}
APERTURE = {"columns": 24, "rows": 16}


def listed(tiles, most=48, aperture=APERTURE):
    return Problem(aperture, tiles, {"counts": [f"subarrays <= {most}"]}, BEAM)


def chosen(parts, most=48, aperture=APERTURE, **changes):
    tile = {"shape": "any", "cells": {"least": 1, "most": 24}, "most_parts": parts}
    return listed([tile], most, aperture).replace(changes)


def best(problem, steps=1500, seed=1, **more):
    return partitioner.optimise(problem, steps=steps, seed=seed, workers=1, **more)[0]


def parts_of(design):
    """From the positions alone: the offsets in each subarray, under the turn that sorts first."""
    points = design.problem.positions @ (1, 1j)
    is_square = design.problem.aperture.lattice is SQUARE
    turns = np.exp(2j * np.pi * np.arange(12) / (4 if is_square else 6))
    labels = design.T0.toarray().T > 0
    offsets = (points[own] - points[own].mean() for own in labels)
    return {
        min(tuple(sorted((z.real, z.imag) for z in (one * turn).round(6) + 0)) for turn in turns)
        for one in offsets
    }


@pytest.mark.parametrize("seed", range(4))
def test_a_random_set_is_no_worse_than_a_subset_of_it(step_clock, seed):
    rng = np.random.default_rng(seed)
    others = [free_shapes(size, SQUARE) for size in rng.choice([2, 3, 4, 5, 6, 7], 3, False)]
    drawn = [{"shape": draw(shapes[rng.integers(len(shapes))], SQUARE)} for shapes in others]
    most = 48 + int(rng.choice([0, 1, 3, 12]))
    alone, whole = (
        partitioner.optimise(listed(tiles, most), 6, seed, workers=1)[0]
        for tiles in (["L8"], [*drawn, "L8"])
    )
    assert not whole.score.violations
    assert whole.score.psl_db < alone.score.psl_db + 0.6


def test_a_count_that_leaves_only_one_tile_leaves_its_search_as_it_was():
    alone, mixed = (best(listed(tiles), 3000) for tiles in (["L8"], ["L8", "L4"]))
    assert np.array_equal(alone.labels, mixed.labels)


def test_a_set_whose_subset_tiles_gets_a_design_at_once():
    problem = partitioner.load(CASES / "mixed-tiles-no-design" / "problem.toml")
    assert not best(problem, 100, seed=2).score.violations


@pytest.mark.parametrize("tiles", [["L3", "T4", "R4x4"], ["L3", "R2x2", "R2x4", "R4x6"]])
def test_graded_tilings_use_their_subarrays_with_the_large_ones_outside(tiles):
    (design,) = partitioner.generate(listed(tiles, 128, {"columns": 32, "rows": 32}), 1, seed=1)
    labels = design.labels.ravel()
    sizes, is_inner = np.bincount(labels)[labels], np.hypot(*design.problem.positions.T) < 4
    assert 122 <= design.subarrays <= 128
    assert sizes[is_inner].mean() < sizes[~is_inner].mean() / 2


def test_more_parts_give_lower_sidelobes():
    designs = [best(chosen(parts), 4000) for parts in (1, 2, 6)]
    assert [len(parts_of(one)) for one in designs] == [one.score.parts for one in designs]
    assert [one.score.parts <= most for one, most in zip(designs, (1, 2, 6))] == [True] * 3
    one, two, six = (design.score.psl_db for design in designs)
    assert six < two - 1 < one - 3


MIXES = {
    "triangular": {"aperture.lattice": "triangular"},
    "ellipse": {"aperture.outline": "ellipse"},
    "gaps": {"aperture.outline": "octagon", "aperture.edge": "gaps", "tiles.cells.least": 4},
    "mirrors": {"constraints.symmetry": "both-mirrors"},
    "third turn": {
        "aperture": {"diameter": 10, "lattice": "triangular"},
        "constraints.symmetry": "third-turn",
    },
    "odd mirror": {"aperture.columns": 23, "constraints.symmetry": "left-right"},
    "panels": {"constraints.panels": {"columns": 12, "rows": 8}, "tiles.max_span": 4},
    "zones": {"zones": [{"region": {"elevation_deg": [30, 90]}, "limit_db": -25}]},
    "one feed a part": {"weights.fixed": "parts"},
    "line": {"aperture": {"columns": 64, "rows": 1}, "constraints.counts": ["subarrays <= 16"]},
}


@pytest.mark.parametrize("name", MIXES)
def test_few_parts_with_other_features(name):
    design = best(chosen(4, **MIXES[name]), 400)
    assert not design.score.violations
    assert len(parts_of(design)) <= 4


def test_a_run_goes_on_with_few_parts_and_draws_them(tmp_path):
    path = chosen(3).save(tmp_path / "problem.toml")
    levels = []
    for _ in range(2):
        result = run("optimise", path, "--steps", 2500, "--out", tmp_path / "run", "--workers", 1)
        levels.append((design := partitioner.load_run(tmp_path / "run", 1)[0]).score.psl_db)
    assert levels[1] <= levels[0] and len(parts_of(design)) <= 3
    drawn = result.out.partition("Each may be turned.")[2].count("#")
    assert drawn == sum(map(len, parts_of(design)))


def test_a_design_of_too_many_parts_says_so():
    design = best(chosen(6), 200)
    assert partitioner.score(chosen(1), design.labels).violations == [
        f"{len(parts_of(design))} parts, where most_parts = 1"
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tiles.most_parts": 0}, "whole number from 1"),
        ({"tiles": [{"shape": "L8", "most_parts": 2}]}, 'needs shape = "any"'),
        ({"aperture": {"positions": np.random.default_rng(0).random((60, 2)) * 5}}, "a lattice"),
    ],
)
def test_what_makes_no_sense_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        chosen(4, **changes)


def spans_of(design):
    cells = [np.argwhere(design.labels == n) for n in range(1, design.subarrays + 1)]
    return np.array([(*np.ptp(own, axis=0) + 1, len(own)) for own in cells]).T


def test_free_form_subarrays_are_compact_unless_the_scan_is_narrow():
    high, wide, sizes = spans_of(best(chosen(None), 600))
    assert (np.maximum(high, wide) <= np.minimum(np.sqrt(sizes) + 3, 6)).all()
    high, wide, sizes = spans_of(best(chosen(None, **{"beam.scan": [[0.3, 0], [-0.3, 0]]}), 600))
    assert (high > np.sqrt(sizes) + 2).mean() > 0.25 and wide.mean() < 2.5


@pytest.mark.parametrize(
    "tiles", [["L4"], [{"shape": "any", "cells": [3, 4, 5], "count": [0, 64]}]]
)
def test_a_search_aims_at_the_longest_line_from_a_chip(tiles):
    problem = partitioner.load(CASES / "max-feed" / "problem.toml").replace({"tiles": tiles})
    assert best(problem, 3000).score.longest_feed <= 0.9


def test_a_filled_keep_out_is_mended():
    folder = CASES / "mend-filled-keepout"
    with pytest.warns(partitioner.PartitionerWarning, match="mended"):
        design = best(
            partitioner.load(folder / "problem.toml"), 50, start=folder / "start.csv", max_changes=3
        )
    assert not design.score.violations


@pytest.mark.parametrize(("seed", "changes"), [(1, 4), (4, 4), (1, 8), (4, 12)])
def test_a_short_bounded_search_improves_its_start(seed, changes):
    folder = CASES / "short-bounded-free-form"
    problem = partitioner.load(folder / "problem.toml")
    design = best(problem, 1000, seed, start=folder / "start.csv", max_changes=changes)
    assert design.score.psl_db < -12.77 - 1.5


@pytest.mark.parametrize(
    "changes",
    [{}, {"constraints.symmetry": "both-mirrors"}, {"tiles": [{"shape": "I2", "count": 140}]}],
)
def test_a_thinned_array_starts_with_its_unused_elements_spread(changes):
    designs = partitioner.generate(
        partitioner.load(CASES / "thinning" / "problem.toml").replace(changes), 5, 1
    )
    assert len(designs) == 5 and not designs[0].score.violations
    assert designs[0].score.psl_db < -14 and designs[0].labels.any(axis=1).all()


def test_a_chain_from_before_the_race_goes_on_with_the_winners_tiles():
    """A long search opens before its race, here with equal tiles, which another annealer moves."""
    problem = chosen(2, 96).replace({"weights.fixed": "subarrays"})
    space, state = search_space(problem), SearchState(problem, Snapshot())
    rows, columns = np.indices(problem.mask.shape)
    blocks = design_of(problem, renumber((rows // 2 * 100 + columns // 4 + 1).ravel()))
    mixed = renumber(
        (rows // 2 * 100 + np.where(columns < 4, 50 + columns, columns // 4) + 1).ravel()
    )
    plan = Plan(
        Start(1, blocks.element_labels, False, False),
        state,
        Budget(Deadline(900), np.inf),
        space,
        0.5,
    )
    opening = plan.next_task(0, 1)
    plan._take_the_winner(
        SimpleNamespace(winner=SimpleNamespace(tiles=space.sets.of(mixed), labels=mixed))
    )
    state.chains[0] = opening.chain
    after = plan.next_task(0, 1).chain
    assert not opening.chain.is_batched
    assert after.is_batched and after.tiles == space.sets.of(mixed)

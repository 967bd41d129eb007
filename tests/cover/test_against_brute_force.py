import numpy as np
import pytest
from hypothesis import given, settings

import partitioner
from partitioner import InfeasibleError, Problem
from tests.support.brute_force import SYMMETRIES, all_tilings, canonical
from tests.support.problems import rectangle, seeds

DRAWINGS = [["##"], ["#.", "##"], ["###"], ["#.", "#.", "##"], ["###", ".#."], ["##", "##"]]
RULES = {
    "N1 >= 0": lambda n: True,
    "N1 + N3 = N2 + N4": lambda n: n[0, 1] + n[0, 3] == n[0, 2] + n[0, 4],
    "2*N1 - b < 3": lambda n: 2 * n[0, 1] - sum(n[1, k] for k in range(1, 9)) < 3,
    "1 <= b <= 2": lambda n: 1 <= sum(n[1, k] for k in range(1, 9)) <= 2,
    "b.N1 = 1": lambda n: n[1, 1] == 1,
    "a.N5 ≥ N1": lambda n: n[0, 5] >= n[0, 1],
}


def random_case(seed):
    rng = np.random.default_rng(seed)
    symmetry = "none" if rng.random() < 0.55 else str(rng.choice(list(SYMMETRIES)))
    shape = (4, 4) if symmetry == "quarter-turn" else (rng.integers(2, 5), rng.integers(3, 6))
    mask = rng.random(shape) > (0.12 if symmetry == "none" else 0.04)
    for image in SYMMETRIES[symmetry] * 3:
        mask &= image(mask)
    mask |= not mask.any()
    drawings = [DRAWINGS[n] for n in rng.choice(6, 2, False, [0.35, 0.3, 0.1, 0.15, 0.05, 0.05])]
    rule, gaps = str(rng.choice(list(RULES))), int(rng.choice([0, 0, 1, 2]) * (mask.sum() < 16))
    aperture = {"mask": mask} | ({"edge": "gaps", "max_gaps": gaps} if gaps else {})
    tiles = [{"shape": drawing, "name": name} for drawing, name in zip(drawings, "ab")]
    problem = Problem(aperture, tiles, {"counts": [rule], "symmetry": symmetry})
    return problem, all_tilings(mask, drawings, RULES[rule], symmetry, gaps)


@settings(max_examples=120)
@given(seeds)
def test_every_solver_lists_what_brute_force_does(seed):
    problem, expected = random_case(seed)
    assert partitioner.count(problem) == len(expected)
    for solver in ("auto", "dlx", "cpsat"):
        listed = [tuple(grid.ravel()) for grid in partitioner.tilings(problem, solver)]
        assert sorted(listed) == sorted(expected)


@pytest.mark.parametrize("solver", ["dlx", "cpsat"])
@given(seeds)
def test_generate_finds_them_all_or_proves_there_are_none(solver, seed):
    problem, expected = random_case(seed)
    if not expected:
        with pytest.raises(InfeasibleError):
            partitioner.generate(problem, 30, seed, solver)
        return
    fewest = min(labels.count(0) for labels in expected)
    expected = {labels for labels in expected if labels.count(0) == fewest}
    found = [canonical(design.labels) for design in partitioner.generate(problem, 30, seed, solver)]
    assert set(found) <= expected
    assert len(found) == len(set(found)) == min(30, len(expected))


@pytest.mark.parametrize(
    ("symmetry", "maps"),
    [
        ("left-right", [lambda z: -z.conj()]),
        ("up-down", [np.conj]),
        ("both-mirrors", [np.conj, np.negative]),
        ("half-turn", [np.negative]),
        ("third-turn", [lambda z: z * np.exp(2j * np.pi / 3)]),
        ("sixth-turn", [lambda z: z * np.exp(1j * np.pi / 3)]),
    ],
)
def test_symmetries_of_the_triangular_lattice(symmetry, maps):
    hexagon = {"lattice": "triangular", "outline": "hexagon"}
    tiles = ["triangle3", "H2", {"shape": "H1", "count": [0, 1]}]
    free = rectangle(5, 5, tiles, hexagon)
    points = free.positions @ (1, 1j) - (free.positions @ (1, 1j)).mean()
    images = [np.abs(move(points)[:, None] - points).argmin(axis=1) for move in maps]
    every = (grid[free.mask] for grid in partitioner.tilings(free))
    expected = {canonical(t) for t in every if all(canonical(t[i]) == canonical(t) for i in images)}
    symmetric = rectangle(5, 5, tiles, hexagon, constraints={"symmetry": symmetry})
    assert {canonical(grid[free.mask]) for grid in partitioner.tilings(symmetric)} == expected
    assert partitioner.count(symmetric) == len(expected) > 0


def test_fixed_tiles_stay_in_place():
    fixed = {"shape": "L4", "fixed": [{"row": 0, "column": 0, "orientation": 1}]}
    every = all_tilings(np.ones((4, 6), bool), [["#.", "#.", "##"]])
    expected = {labels for labels in every if labels[6] == labels[12] == labels[13] == 1}
    assert {canonical(grid) for grid in partitioner.tilings(rectangle(4, 6, fixed))} == expected


def test_clipped_tiles_overhang_the_ends_of_a_row():
    problem = rectangle(1, 5, {"shape": "I3", "orientations": [1]}, {"edge": "clip"})
    found = {canonical(grid) for grid in partitioner.tilings(problem)}
    assert found == {(1, 1, 1, 2, 2), (1, 2, 2, 2, 3), (1, 1, 2, 2, 2)}

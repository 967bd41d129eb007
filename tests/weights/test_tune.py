"""Tuned weights against plain numpy and CVXPY, and within what the hardware has."""

import numpy as np
import pytest
from pytest import approx
from scipy.signal import argrelmax

import partitioner
from beamcore import Beam, beamwidths_deg
from partitioner import InfeasibleError, InputError, NotFoundError
from tests.support import plain_pattern
from tests.support.convex import commanded_level_db, convex_design, cvxpy_optimum
from tests.support.problems import SAMPLE, rectangle, reference_array
from tests.support.weighted import ELEMENTS, efficiency_db, weighted_problem


def tuned(problem, **options):
    plain = partitioner.generate(problem, 1, 1)[0]
    design = partitioner.tune(problem, plain, workers=1, **options)
    assert design.labels.tolist() == plain.labels.tolist() and not design.score.violations
    assert design.score.efficiency_db >= plain.score.efficiency_db - 1e-3
    return plain, design


@pytest.mark.parametrize(("scan", "expected"), [([0, 0], -2.282), ([0.15, 0.15], -3.943)])
def test_efficiency_reference_values(scan, expected):
    score = partitioner.score(reference_array(scan=[scan]), SAMPLE)
    assert score.efficiency_db == approx(expected, abs=0.002)


def test_the_convex_case_reaches_the_optimum():
    design = convex_design(8, 16)
    ours = commanded_level_db(partitioner.tune(design.problem, design))
    assert ours == approx(cvxpy_optimum(design, 8)[0], abs=0.1)


@pytest.mark.parametrize(
    ("weights", "least_gain_db"),
    [
        (ELEMENTS, 4),
        ({"fixed": "subarrays"}, 1),
        ({"per_beam": "complex"}, 2),
        ({"fixed": "elements", "per_beam": "complex"}, 4),
    ],
)
def test_the_reported_figures_are_those_of_the_excitation(weights, least_gain_db):
    plain, design = tuned(weighted_problem(weights))
    positions, scan, score = design.problem.positions, (0.2, 0.1), design.score
    excitation = design.excitation(*scan)
    assert score.psl_db < plain.score.psl_db - least_gain_db
    # A shoulder counts in the reported level, though it is no peak.
    assert (
        score.psl_db - 0.3 < plain_pattern.psl_db(positions, excitation, scan) < score.psl_db + 0.02
    )
    assert efficiency_db(positions, excitation, scan) == approx(score.efficiency_db, abs=1e-3)
    widths = [beamwidths_deg(one.array.pattern(Beam(*scan))) for one in (design, plain)]
    assert (np.divide(*widths) <= 1.02).all()
    assert score.pointing_error_deg < plain.score.pointing_error_deg + 0.5


def test_phases_alone_gain_by_spending_efficiency():
    plain = partitioner.generate(weighted_problem(), 1, 1)[0]
    floor = {"min_efficiency_db": plain.score.efficiency_db - 0.3}
    design = partitioner.tune(
        weighted_problem({"per_beam": "phase"}, objective=floor), plain.labels
    )
    assert design.score.psl_db < plain.score.psl_db - 1
    assert np.abs(design.excitation(0.2, 0.1)) == approx(plain.weights)


def test_steering_follows_the_tuned_phase_centres():
    design = tuned(weighted_problem())[1]
    positions, labels = design.problem.positions, design.labels.ravel()
    expected = plain_pattern.lfov_excitation(
        positions - positions.mean(0), design.weights, labels, [0.2, 0.1]
    )
    assert design.excitation(0.2, 0.1) == approx(
        expected * design.excitation(0.2, 0.1)[0] / expected[0]
    )


def test_weights_are_states_of_the_hardware():
    weights = {"fixed": "elements", "per_beam": "complex", "range_db": 12, "step_db": 1.5}
    design = tuned(weighted_problem(weights, beam={"phase_bits": 4}))[1]
    fixed_db = 20 * np.log10(design.weights / design.weights.max())
    drives = design.excitation(0.2, 0.1) / design.weights
    for levels_db in (fixed_db, 20 * np.log10(np.abs(drives))):
        assert levels_db.min() >= -12 - 1e-6 and levels_db / 1.5 == approx(
            np.rint(levels_db / 1.5), abs=1e-6
        )
    assert drives**16 / np.abs(drives) ** 16 == approx(np.ones(192), abs=1e-6)


def test_rounding_in_the_search_beats_rounding_after_it():
    coarse = tuned(weighted_problem(ELEMENTS | {"step_db": 2}))[1]
    fine = tuned(weighted_problem())[1]
    positions, labels = fine.problem.positions, fine.labels.ravel()
    rounded = 10 ** (np.rint(10 * np.log10(fine.weights)) / 10)
    excitation = plain_pattern.lfov_excitation(positions, rounded, labels, [0.2, 0.1])
    assert coarse.score.psl_db < plain_pattern.psl_db(positions, excitation, (0.2, 0.1)) - 0.2


@pytest.mark.parametrize(
    ("weights", "bits"),
    [
        (ELEMENTS, {}),
        ({"per_beam": "complex"}, {}),
        ({"per_beam": "complex", "step_db": 0.5}, {"phase_bits": 6}),
    ],
)
def test_no_unseen_direction_of_a_region_is_worse(weights, bits):
    plain, design = tuned(weighted_problem(weights, beam={"scan": {"cone_deg": 14}} | bits), time=4)
    assert design.score.psl_db < plain.score.psl_db - 1
    rng, positions = np.random.default_rng(5), design.problem.positions
    for radius, angle in zip(
        np.sin(np.radians(14)) * rng.random(10) ** 0.25, rng.uniform(0, 7, 10)
    ):
        scan = (radius * np.cos(angle), radius * np.sin(angle))
        excitation = design.excitation(*scan)
        assert plain_pattern.psl_db(positions, excitation, scan) < design.score.psl_db + 0.05
        assert efficiency_db(positions, excitation, scan) > design.score.efficiency_db - 0.01


@pytest.mark.parametrize("fixed", ["elements", "subarrays"])
def test_a_symmetric_problem_gets_symmetric_weights(fixed):
    problem = weighted_problem({"fixed": fixed}, constraints={"symmetry": "both-mirrors"})
    grid = tuned(problem)[1].weights.reshape(12, 16)
    assert grid == approx(grid[::-1]) and grid == approx(grid[:, ::-1])


@pytest.mark.parametrize("scan", [[[0.15, 0]], {"cone_deg": 8}, {"azimuth_deg": [2, 10]}])
def test_a_linear_array(scan):
    beam = {"taper": {"kind": "taylor", "sidelobe_db": 30}, "scan": scan}
    problem = rectangle(1, 40, ["I2", "I3"], beam=beam, weights=ELEMENTS | {"per_beam": "complex"})
    plain, design = tuned(problem, time=2)
    assert design.score.psl_db < plain.score.psl_db - 2
    sines, steered = np.linspace(-1, 1, 8001), design.score.worst_scan
    field = np.abs(
        np.exp(2j * np.pi * np.outer(sines, problem.positions[:, 0])) @ design.excitation(*steered)
    )
    lobes = np.sort(field[argrelmax(np.append(field, 0), mode="wrap")[0]])
    assert 20 * np.log10(lobes[-2] / lobes[-1]) < design.score.psl_db + 0.02


@pytest.mark.parametrize(
    "beam",
    [
        {"phase": "element"},
        {"taper": {"kind": "taylor", "sidelobe_db": 30, "level": "subarray"}},
        {"mode": "msb", "element_scan": [0.3, 0], "scan": [[0.4, 0.1]]},
    ],
)
def test_other_beamformers(beam):
    plain, design = tuned(weighted_problem(beam=beam))
    scan = design.score.worst_scan
    level_db = plain_pattern.psl_db(design.problem.positions, design.excitation(*scan), scan)
    assert level_db < design.score.psl_db + 0.02 < plain.score.psl_db


def test_mirrored_elements(tmp_path):
    theta, phi = np.meshgrid(np.arange(0, 91, 10), np.arange(0, 360, 30))
    gain_db = -6 * (theta / 90) ** 2 * (1.5 + np.cos(np.radians(phi)))
    rows = np.column_stack([theta.ravel(), phi.ravel(), gain_db.ravel()])
    np.savetxt(
        tmp_path / "e.csv", rows, delimiter=",", header="theta_deg,phi_deg,gain_db", comments=""
    )
    element = {"file": str(tmp_path / "e.csv"), "mirrored": "left-right"}
    plain, design = tuned(weighted_problem(beam={"element": element}, errors={"phase_deg": 1e-4}))
    assert design.score.psl_db < plain.score.psl_db - 3
    tried = partitioner.tolerance(design.problem, design, 2, 1)
    assert tried["psl_db_median"] == approx(design.score.psl_db, abs=0.02)


def test_free_positions(tmp_path):
    rng = np.random.default_rng(2)
    places = np.indices((10, 12)).reshape(2, -1).T * 0.55 + rng.uniform(-0.12, 0.12, (120, 2))
    np.savetxt(tmp_path / "places.csv", places, delimiter=",", header="x,y", comments="")
    aperture = {"positions": str(tmp_path / "places.csv"), "position_unit": "wavelengths"}
    problem = partitioner.Problem(
        aperture,
        beam={"scan": [[0.1, 0.05]]},
        weights=ELEMENTS,
        objective={"min_efficiency_db": -1.5},
    )
    members = np.kron(np.eye(60, dtype=int), [[1], [1]])
    design = partitioner.tune(problem, members)
    level_db = plain_pattern.psl_db(problem.positions, design.excitation(0.1, 0.05), (0.1, 0.05))
    assert level_db < design.score.psl_db + 0.02 < partitioner.score(problem, members).psl_db - 1


def test_a_stated_floor_replaces_the_tapers():
    plain, usual = tuned(weighted_problem())
    floor_db = plain.score.efficiency_db + 0.6
    design = partitioner.tune(
        weighted_problem(objective={"min_efficiency_db": floor_db}), plain.labels
    )
    assert floor_db <= design.score.efficiency_db < floor_db + 0.05
    assert design.score.psl_db > usual.score.psl_db


def test_a_floor_out_of_reach_is_refused(tmp_path):
    problem = weighted_problem(objective={"min_efficiency_db": -0.01})
    labels = partitioner.generate(weighted_problem(), 1, 1)[0].labels
    with pytest.raises(NotFoundError, match=r"lower objective.min_efficiency_db to -\d"):
        partitioner.tune(problem, labels, out=tmp_path / "run")
    with pytest.raises(NotFoundError, match="lower objective.min_efficiency_db"):
        partitioner.optimise(problem, steps=300, seed=1)
    assert not (tmp_path / "run").exists()
    with pytest.raises(InfeasibleError, match="the taper's own efficiency is -1"):
        partitioner.optimise(weighted_problem(None, objective={"min_efficiency_db": -0.5}), "8h")


def test_a_floor_serves_a_problem_without_weights():
    free = partitioner.optimise(weighted_problem(None), steps=2000, seed=1)[0].score
    limits = {"min_efficiency_db": free.efficiency_db + 0.03}
    designs = partitioner.optimise(weighted_problem(None, objective=limits), steps=4000, seed=1)
    assert min(design.score.efficiency_db for design in designs) >= free.efficiency_db + 0.03


def test_bad_requests():
    with pytest.raises(InputError, match="weights.step_db.*wider than the range"):
        weighted_problem(ELEMENTS | {"range_db": 3, "step_db": 4})
    with pytest.raises(InputError, match=r"add \[weights\]"):
        partitioner.tune(rectangle(2, 2, "domino"), [[1, 1], [2, 2]])

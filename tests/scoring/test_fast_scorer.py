import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx

import beamcore
import partitioner
from beamcore.fast.partitions import GAIN_LOSS_DB
from partitioner import InputError, Problem
from tests.support import plain_pattern
from tests.support.patterns import hfss_text
from tests.support.problems import SAMPLE, rectangle, reference_array, seeds, small_problem


def random_beam(rng):
    mode = str(rng.choice(["lfov", "wbws", "msb"]))
    kind = str(rng.choice(["uniform", "taylor", "chebyshev", "circular-taylor"]))
    taper = {"kind": kind, "level": str(rng.choice(["element", "subarray"]))}
    return {
        "mode": mode,
        "scan": [rng.uniform(-1, 1, 2) * (0.65 if mode == "wbws" else 0.25)],
        "element_scan": rng.uniform(-0.1, 0.1, 2) if mode != "wbws" else None,
        "frequency_ratios": [rng.choice([1, rng.uniform(0.7, 1.3)])],
        "taper": taper | ({} if kind == "uniform" else {"sidelobe_db": rng.uniform(20, 45)}),
        "element": [{"cos_power": rng.uniform(0.3, 2)}, "cos", "isotropic"][rng.integers(3)],
        "phase": str(rng.choice(["gspc", "gspc", "ideal", "geometric", "element"])),
        "phase_bits": [None, None, 3, 6][rng.integers(4)],
    }


def random_design(seed):
    rng = np.random.default_rng(seed)
    if rng.random() < 0.15:
        aperture = {"positions": rng.uniform(-3, 3, (50, 2)) * rng.uniform(0.7, 1.5, 2)}
    else:
        aperture = {
            "rows": rng.choice([1, rng.integers(3, 20), rng.integers(3, 20)]),
            "columns": rng.integers(4, 26),
            "spacing": [0.5, rng.uniform(0.3, 1.3, 2)][rng.integers(2)],
            "lattice": rng.choice(["square", "square", "triangular"]),
            "outline": rng.choice(["rectangle", "ellipse"]),
        }
    beam = random_beam(rng)
    if "positions" in aperture:
        beam["taper"] = "uniform"
    problem = Problem(aperture, beam=beam)
    count = len(problem.weights)
    nuclei = problem.positions[rng.choice(count, max(3, count // rng.integers(2, 7)), False)]
    labels = np.zeros(problem.mask.shape, int)
    labels[problem.mask] = np.linalg.norm(problem.positions[:, None] - nuclei, axis=2).argmin(1) + 1
    return partitioner.Design(problem, labels)


@settings(max_examples=120)
@given(seeds)
def test_agrees_with_float64_on_random_problems(seed):
    design = random_design(seed)
    array, beam, score = design.array, design.score.beam, design.score
    patterns = (array.pattern(beam), array.saf(beam), array.saf(beam, weighted=True))
    fast = (score.psl_db, score.saf_psl_db, score.weighted_saf_psl_db)
    assert fast == approx([beamcore.peak_sidelobe_db(pattern) for pattern in patterns], abs=0.02)
    assert score.gain_loss_db == approx(array.gain_loss_db(beam), abs=1e-4)


@settings(max_examples=8)
@given(seeds)
def test_agrees_with_the_definition(seed):
    rng = np.random.default_rng(seed)
    scan, spacing = rng.uniform(-0.1, 0.1, 2), rng.uniform(0.4, 1.1, 2)
    problem = small_problem({"spacing": spacing}, scan=[scan], element="cos")
    design = partitioner.generate(problem, 1, seed)[0]
    positions = problem.positions
    sources = plain_pattern.lfov_excitation(positions, problem.weights, design.labels.ravel(), scan)
    assert design.score.psl_db == approx(
        plain_pattern.psl_db(positions, sources, scan, 1), abs=0.02
    )


def test_the_gain_loss_is_the_hardware_s_whatever_ranks():
    beam = {"mode": "wbws", "scan": [[0.5, 0.3]], "frequency_ratios": [1.1]}
    design = partitioner.generate(small_problem(objective={"rank_by": "saf"}, **beam), 1, 1)[0]
    truth = design.array.gain_loss_db(beamcore.Beam(0.5, 0.3, "wbws", 1.1))
    assert design.score.gain_loss_db == approx(truth, abs=1e-4)


@pytest.mark.parametrize("bits", [None, 3])
def test_a_tilt_in_the_feeds_is_about_each_phase_centre(bits):
    tilt, scan = np.array([0.05, -0.2]), np.array([0.1, -0.25])
    problem = small_problem(scan=[scan], element_scan=tilt, phase_bits=bits)
    design = partitioner.generate(problem, 1, 1)[0]
    centres = design.phase_centres[design.labels.ravel() - 1]
    turns = centres @ scan if bits is None else np.rint(centres @ scan * 8) / 8
    sources = problem.weights * np.exp(-2j * np.pi * (turns + (problem.positions - centres) @ tilt))
    assert design.excitation(*scan) == approx(sources)
    assert design.score.psl_db == approx(
        plain_pattern.psl_db(problem.positions, sources, scan), abs=0.02
    )


def test_a_grating_lobe_on_the_rim_counts():
    problem = rectangle(8, 8, [], {"spacing": [0.96, 0.5]})
    at_rim = abs(np.sin(8 * np.pi * 0.96) / (8 * np.sin(np.pi * 0.96)))
    score = partitioner.score(problem, np.arange(1, 65).reshape(8, 8))
    assert score.psl_db == approx(20 * np.log10(at_rim), abs=0.02)


def test_a_sidelobe_may_be_above_the_main_beam():
    problem = rectangle(1, 32, [], beam={"scan": [[0.35, 0]]})
    assert partitioner.score(problem, [np.repeat(np.arange(1, 9), 4)]).psl_db > 5


def test_the_worst_scan_and_frequency_set_the_figures():
    scans, ratios = [[0.1, 0], [0.05, -0.15]], [0.95, 1.05]
    each = [
        partitioner.score(reference_array(scan=[scan], frequency_ratios=[ratio]), SAMPLE)
        for scan in scans
        for ratio in ratios
    ]
    worst = partitioner.score(reference_array(scan=scans, frequency_ratios=ratios), SAMPLE)
    for name in ("psl_db", "saf_psl_db", "gain_loss_db"):
        assert getattr(worst, name) == approx(max(getattr(score, name) for score in each))


def test_a_cone_is_no_worse_anywhere_than_reported():
    score = partitioner.score(reference_array(scan={"cone_deg": 12.25}), SAMPLE)
    rng = np.random.default_rng(0)
    scans = np.exp(2j * np.pi * rng.random(600)) * np.minimum(rng.uniform(0, 2, 600), 1) * 0.21218
    assert score.scan_map(scans.real, scans.imag)[0].max() == approx(score.psl_db, abs=0.02)


@pytest.mark.parametrize("mirrored", ["none", "left-right", "both-mirrors"])
def test_a_real_element_is_not_assumed_symmetric(tmp_path, mirrored):
    (tmp_path / "e.ffd").write_text(hfss_text())
    element = {"file": tmp_path / "e.ffd", "mirrored": mirrored}
    problem = small_problem(element=element, scan=[[0.15, 0.1], [-0.15, -0.1]])
    design = partitioner.generate(problem, 1, 1)[0]
    plain = [
        beamcore.peak_sidelobe_db(design.array.pattern(beamcore.Beam(case["u"], case["v"])))
        for case in design.score.scans
    ]
    assert [case["psl_db"] for case in design.score.scans] == approx(plain, abs=0.02)
    assert abs(plain[0] - plain[1]) > 0.05 or mirrored == "both-mirrors"
    assert -30 < design.score.cross_polar_db < -10
    cone = partitioner.score(small_problem(element=element, scan={"cone_deg": 5}), design)
    assert min(beam["v"] for beam in cone.scans) == approx(-np.sin(np.radians(5)))


def test_any_partition_is_scored_and_its_faults_named():
    score = partitioner.score(reference_array(), SAMPLE)
    assert score.violations == ["N1 + N3 = N2 + N4", "N5 + N7 = N6 + N8"]
    stripes = np.repeat(np.arange(1, 33), 64).reshape(32, 64)
    assert (
        "32 subarrays are not tiles" in partitioner.score(reference_array(), stripes).violations[0]
    )


def test_a_subarray_without_weight_is_refused(tmp_path):
    (tmp_path / "w.csv").write_text("0,0,1,1\n")
    problem = rectangle(1, 4, "I2", beam={"taper": {"file": tmp_path / "w.csv"}})
    with pytest.raises(InputError, match="subarray 1 sum to zero"):
        partitioner.peak_sidelobe_db(problem, [[[1, 1, 2, 2]]])
    with pytest.raises(InputError, match="sum to zero"):
        partitioner.generate(problem, 1)


@given(seeds)
def test_a_floor_changes_only_the_levels_below_it(seed):
    design = random_design(seed)
    evaluator, labels = design.problem.evaluator, design.element_labels
    rows = evaluator.beam_rows * np.linspace([0.3, 0.3, 1], [1, 1, 1], 8)
    whole = evaluator.measure(labels, rows).levels_db
    floor_db = np.median(whole)
    rough = evaluator.measure(labels, rows, floor_db=floor_db).levels_db
    assert np.maximum(rough, floor_db) == approx(np.maximum(whole, floor_db), abs=0.002)


@settings(max_examples=12)
@given(seeds)
def test_an_infinite_floor_gives_the_main_beam_and_its_directivity(seed):
    design = random_design(seed)
    evaluator, labels = design.problem.evaluator, design.element_labels
    rows, pattern = evaluator.beam_rows, design.score.pattern
    whole, alone = (
        evaluator.measure(labels, rows, floor_db=floor_db).measured
        for floor_db in (-np.inf, np.inf)
    )
    assert alone[:, GAIN_LOSS_DB:] == approx(whole[:, GAIN_LOSS_DB:])
    assert evaluator.peak_levels(labels, None, rows, "dbi") == approx(
        beamcore.directivity_dbi(pattern), abs=0.1
    )

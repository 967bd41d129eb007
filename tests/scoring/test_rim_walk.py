import numpy as np
import pytest
from hypothesis import example, given, settings
from pytest import approx

import partitioner
from partitioner import Problem
from partitioner.scoring.terms import worst_of
from tests.support.problems import DATA, SAMPLE, reference_array, seeds


def sampled_worst(score, scan, figure="psl"):
    """The level and the gain loss, from every beam of a fine sample of the region."""
    rims = [scan.rim(192, side * share) for side in (1, -1) for share in (1, 0.96)]
    u, v = np.vstack([*rims, scan.spread(np.random.default_rng(0).random((150, 2)), None)]).T
    ratios = np.unique([beam["frequency_ratio"] for beam in score.scans])[:, None]
    return [float(part.max()) for part in score.scan_map(u, v, ratios, figure)]


def random_zone(rng):
    left, low = rng.uniform(-60, 40, 2)
    right, high = rng.uniform(12, 50, 2) + (left, low)
    cone = {"cone_deg": rng.uniform(6, 35), "centre": rng.uniform(-0.45, 0.45, 2)}
    region = [cone, {"azimuth_deg": [left, right], "elevation_deg": [low, high]}][rng.integers(2)]
    return {"region": region, "limit_db": rng.uniform(-32, -22)}


def random_region_problem(seed, zones=0):
    rng = np.random.default_rng(seed)
    mode = str(rng.choice(["lfov", "lfov", "wbws", "msb"]))
    size = rng.uniform(20, 50) if mode == "wbws" else rng.uniform(3, 16)
    scan = [
        {"cone_deg": size},
        {"cone_deg": size / 2, "centre": rng.uniform(-1, 1, 2) * size / 100},
        {"azimuth_deg": size, "elevation_deg": np.sort(rng.uniform(-size, size, 2))},
    ][rng.integers(3)]
    beam = {
        "mode": mode,
        "scan": scan,
        "frequency_ratios": [0.9, 1.1] if mode == "wbws" else [rng.uniform(0.95, 1.05)],
        "element": ["cos", "isotropic", {"cos_power": rng.uniform(0.3, 2)}][rng.integers(3)],
        "taper": {"kind": "taylor", "sidelobe_db": rng.uniform(25, 40)},
        "phase": str(rng.choice(["gspc", "gspc", "ideal", "geometric"])),
    }
    aperture = {"rows": 16, "columns": rng.choice([24, 40]), "spacing": rng.uniform(0.45, 0.6, 2)}
    tiles = [["L8"], ["L4"], ["domino", "T4"]][rng.integers(3)]
    limits = {"zones": [random_zone(rng) for _ in range(zones)]} if zones else {}
    return Problem(aperture, tiles, beam=beam, **limits)


@settings(max_examples=25)
@given(seeds)
def test_no_scan_of_a_random_region_is_worse_than_reported(seed):
    problem = random_region_problem(seed)
    design = partitioner.generate(problem, 1, seed)[0]
    level_db, loss_db = sampled_worst(design.score, problem.antenna.scan)
    assert level_db - 0.02 < design.score.psl_db < level_db + 0.3
    assert design.score.gain_loss_db == approx(loss_db, abs=0.005)


def sure_walk(evaluator, labels, figure):
    walked = evaluator._walked(evaluator.scorer, labels[None], evaluator.terms(figure), None)
    return worst_of(walked.measured[:, None])[0] if walked and walked.is_exact[0] else None


def test_the_walk_is_sure_and_right_where_many_lobes_are_level():
    problem = partitioner.load(DATA / "l8_64x32_cone.toml")
    design = partitioner.Design(problem, DATA / "best" / "l8_64x32_cone.csv")
    worst = sure_walk(problem.evaluator, design.element_labels, "psl")
    assert worst[:2] == approx(sampled_worst(design.score, design.problem.antenna.scan), abs=0.005)


@settings(max_examples=25)
@given(seeds)
@example(1995)  # a zone on the skirt of the main lobe
def test_no_scan_of_a_random_region_is_worse_in_random_zones(seed):
    problem = random_region_problem(seed, zones=1 + seed % 2)
    design = partitioner.generate(problem, 1, seed)[0]
    excess_db = sampled_worst(design.score, problem.antenna.scan, "zones")[0]
    assert excess_db - 0.02 < design.score.zone_excess_db < excess_db + 1


def in_a_sector(azimuths, elevations):
    """The sample tiling over the cone: its score, a sure walk or None, and the true levels."""
    zone = {"region": {"azimuth_deg": azimuths, "elevation_deg": elevations}, "limit_db": 0}
    problem = Problem(**reference_array(scan={"cone_deg": 12.25}).to_dict(), zones=[zone])
    design, prepared = partitioner.Design(problem, SAMPLE), problem
    scan, rng = problem.antenna.scan, np.random.default_rng(0)
    parts = np.vstack([scan.rim(800), scan.rim(800, -1)]), scan.spread(rng.random((1500, 2)), None)
    on_rim, inside = (design.score.scan_map(*part.T, 1.0, "zones")[0].max() for part in parts)
    walked = sure_walk(prepared.evaluator, design.element_labels, "zones")
    return design.score, walked, on_rim, inside


@pytest.mark.parametrize("azimuth_deg", [-16, -12, -8, 6, 10, 14])
def test_the_walk_is_sure_and_right_as_a_zone_cuts_through_the_high_lobes(azimuth_deg):
    _, walked, on_rim, _ = in_a_sector([azimuth_deg - 14, azimuth_deg + 14], [-12, 16])
    assert walked.level_db == approx(on_rim, abs=0.02)


def test_a_lobe_that_is_in_a_zone_only_from_inside_the_region_is_found():
    score, walked, on_rim, inside = in_a_sector([-44, -20], [-7, 19])
    assert walked is None and inside > on_rim + 0.3
    assert inside - 0.02 < score.zone_excess_db < inside + 0.2


@pytest.mark.parametrize("count", [2, 7, 60])
def test_zones_over_a_region_at_many_frequencies(count):
    problem = random_region_problem(count, zones=1)
    problem = problem.replace({"beam.frequency_ratios": np.linspace(0.9, 1.1, count).tolist()})
    score = partitioner.optimise(problem, steps=20, time=30, seed=1, workers=1)[0].score
    u, v = np.vstack([problem.antenna.scan.rim(24, side) for side in (1, -1)]).T
    sampled_db = score.scan_map(u, v, np.array([[0.9], [1.1]]), "zones")[0].max()
    assert sampled_db - 0.02 < score.zone_excess_db < sampled_db + 2


def test_subarrays_too_wide_to_steer_are_not_walked():
    """Every lobe in the sky would be a candidate, and a sparse aperture has millions."""
    aperture = {"rows": 8, "columns": 8, "spacing": "6 wavelengths"}
    problem = Problem(aperture, ["L4"], beam={"scan": {"cone_deg": 10}})
    design, evaluator = partitioner.generate(problem, 1, 1)[0], problem.evaluator
    labels = design.element_labels[None]
    walked = evaluator._walked(evaluator.scorer, labels, evaluator.terms("psl"), None)
    assert not walked.is_usable[0] and walked.measured[0, 0] == -np.inf
    assert design.score.psl_db > sampled_worst(design.score, problem.antenna.scan)[0] - 0.1

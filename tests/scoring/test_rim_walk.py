import numpy as np
from hypothesis import given, settings
from pytest import approx

import partitioner
from partitioner import Problem
from partitioner.faces.face import inner
from tests.support.problems import DATA, seeds


def sampled_worst(score, scan):
    """PSL and gain loss, from every beam of a fine sample of the region."""
    rims = [scan.rim(192, side * share) for side in (1, -1) for share in (1, 0.96)]
    u, v = np.vstack([*rims, scan.spread(np.random.default_rng(0).random((150, 2)), None)]).T
    ratios = np.unique([beam["frequency_ratio"] for beam in score.scans])[:, None]
    return [float(part.max()) for part in score.scan_map(u, v, ratios)]


def random_region_problem(seed):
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
    return Problem(aperture, [["L8"], ["L4"], ["domino", "T4"]][rng.integers(3)], beam=beam)


@settings(max_examples=25)
@given(seeds)
def test_no_scan_of_a_random_region_is_worse_than_reported(seed):
    problem = random_region_problem(seed)
    design = partitioner.generate(problem, 1, seed)[0]
    level_db, loss_db = sampled_worst(design.score, inner(problem).spec.antenna.scan)
    assert level_db - 0.02 < design.score.psl_db < level_db + 0.3
    assert design.score.gain_loss_db == approx(loss_db, abs=0.005)


def test_the_walk_is_sure_and_right_where_many_lobes_are_level():
    problem = partitioner.load(DATA / "l8_64x32_cone.toml")
    design = inner(partitioner.Design(problem, DATA / "best" / "l8_64x32_cone.csv"))
    worst = inner(problem).judge.quickly(design.element_labels, None, "psl")
    assert worst[:2] == approx(sampled_worst(design.score, design.spec.antenna.scan), abs=0.005)

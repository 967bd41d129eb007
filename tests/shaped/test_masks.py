"""Floors and limits in every kind of zone, against plain numpy."""

import numpy as np
import pytest
from pytest import approx

import partitioner
from beamcore.fast.masks import _find_extremes
from partitioner import Design, InputError, Problem
from tests.support.masks import Radiated, degrees_between, vectors
from tests.support.problems import DATA, simulator_file

TRANSMIT = {"amplifiers": "elements", "power_dbm": 30, "element_gain_dbi": 0}
TRIANGLE = [[-0.15, -0.1], [0.17, -0.06], [0.02, 0.16]]
FLOORS = [
    {"region": {"off_axis_deg": [0, 9]}, "floor_db": -3},
    {"region": {"off_axis_deg": [2, 9]}, "floor_dbi": [[2, 12], [9, 8]]},
    {"region": {"cone_deg": 10, "centre": [0.03, 0]}, "floor_dbw": [[0, 15], [10, 18]]},
    {"region": {"polygon": TRIANGLE}, "floor_dbi": 12, "follows_beam": True},
    {"region": {"polygon": TRIANGLE}, "floor_db": -6, "limit_db": -1},
    {
        "region": {"azimuth_deg": 4, "elevation_deg": [-14, -3]},
        "floor_db": {"cosecant_squared": -3},
        "follows_beam": True,
    },
]
LIMITS = [
    {"region": {"off_axis_deg": [25, 180]}, "limit_db": -20},
    {"region": {"off_axis_deg": [22, 70]}, "limit_dbw": [[22, 10], [70, -5]]},
    {"region": {"elevation_deg": [22, 90]}, "limit_dbi": 0, "follows_beam": True},
    {"region": {"azimuth_deg": [-90, -25]}, "limit_db": -20, "follows_beam": True},
    {"region": {"polygon": [[0.4, 0], [0.8, 0.1], [0.5, 0.2], [0.45, 0.6]]}, "limit_db": -30},
    {
        "region": {"azimuth_deg": [24, 60], "elevation_deg": 30},
        "limit_db": [[24, -15], [40, -20], [40, -32], [60, -25]],
        "along": "azimuth",
    },
    {"region": {"cone_deg": 12, "centre": [-0.5, -0.4]}, "limit_dbw": 3},
]


def random_design(seed, zones, width=2.2):
    """A broad beam with errors, on pairs of elements."""
    rng = np.random.default_rng(seed)
    aperture = [
        {"rows": 12, "columns": 14},
        {"rows": 12, "columns": 14, "lattice": "triangular", "spacing": 0.6},
        {"positions": (np.argwhere(np.ones((12, 14))) + rng.uniform(-0.2, 0.2, (168, 2))) / 2},
    ][seed % 3]
    beam = {"scan": rng.uniform(-0.07, 0.07, (2, 2)), "element": ["cos", "isotropic"][seed % 2]}
    beam |= {"frequency_ratios": [rng.choice([1, 1.07])], "mode": rng.choice(["lfov", "wbws"])}
    problem = Problem(aperture, beam=beam, zones=zones, transmit=TRANSMIT)
    radii = np.hypot(*(problem.positions - problem.positions.mean(axis=0)).T)
    weights = np.sinc(radii / width) + rng.normal(0, 0.02, (168, 2)) @ (1, 1j)
    return Design(problem, np.arange(168) // 2 + 1, weights)


def assert_exact(design, zones):
    """No sample is worse than a zone's figure, and its own place has that figure."""
    tables = design.problem.tables["beam"]
    (ratio,), cos_power = tables["frequency_ratios"], int(tables["element"] == "cos")
    beams = {
        tuple(scan): Radiated(
            design.problem.positions, design.excitation(*scan, ratio), ratio, cos_power
        )
        for scan in tables["scan"]
    }
    for part in design.score.limits.limited:
        zone = zones[int(part["name"].split()[1]) - 1]
        (key,) = (key for key in zone if key.startswith("floor" if "floor_db" in part else "limit"))
        sampled_db = max(one.excess_db(zone, key, scan) for scan, one in beams.items())
        assert part["excess_db"] > sampled_db - 0.03
        place, scan = (part["u"], part["v"]), tuple(part["scan"])
        if part["level_db"] > -50:  # in a null, the place is not known well enough
            assert beams[scan].excess_db(zone, key, scan, place) == approx(
                part["excess_db"], abs=0.03
            )


@pytest.mark.parametrize("seed", range(14))
def test_a_shaped_beam(seed):
    zones = [FLOORS[seed % 6], LIMITS[seed % 7], LIMITS[(3 * seed + 2) % 7]]
    design = random_design(seed, zones)
    assert_exact(design, zones)
    score = design.score
    assert score.zone_excess_db == approx(max(one["excess_db"] for one in score.zones), abs=1e-3)
    assert score.floor_excess_db == approx(score.zones[0]["floor_excess_db"], abs=1e-3)


@pytest.mark.parametrize("seed", range(7))
def test_the_same_limits_on_a_pencil_beam(seed):
    zones = [LIMITS[seed], LIMITS[seed - 3]]
    assert_exact(random_design(seed, zones, width=6), zones)


@pytest.mark.parametrize(
    "inner", [{"polygon": TRIANGLE}, {"cone_deg": 9}, {"azimuth_deg": 9, "elevation_deg": 4}]
)
def test_outside_a_zone(inner):
    zones = [
        {"region": inner, "floor_db": -9},
        {"region": {"outside": "zone 1", "margin_deg": 7}, "limit_db": -20},
    ]
    design = random_design(0, zones)
    found = design.score.zones[1]
    held = np.meshgrid(*[np.linspace(-0.2, 0.2, 201)] * 2)
    held = [axis[design.problem.objective.zones[0].region.contains(*held)] for axis in held]
    assert degrees_between(*held, np.array([found["u"], found["v"]])).min() == approx(7, abs=0.15)
    beam = Radiated(
        design.problem.positions,
        design.excitation(*found["scan"], found["frequency_ratio"]),
        found["frequency_ratio"],
    )
    is_higher = beam.grid > beam.peak * 10 ** (found["level_db"] / 10 + 0.003)
    nearest = (vectors(beam.u[is_higher], beam.v[is_higher]) @ vectors(*held)[::3].T).max(axis=1)
    assert np.degrees(np.arccos(nearest.min())) < 7.2


def test_the_least_level_the_ripple_and_the_gain():
    zones = [FLOORS[0], LIMITS[0]]
    design = random_design(0, zones)
    (ratio,), least = design.problem.tables["beam"]["frequency_ratios"], []
    for scan in design.problem.tables["beam"]["scan"]:
        beam = Radiated(design.problem.positions, design.excitation(*scan, ratio), ratio)
        power = beam.grid[degrees_between(beam.u, beam.v, np.array(scan)) <= 9]
        least.append(
            power.min() / [beam.peak, power.max(), beam.reference("dbi"), beam.reference("dbw")]
        )
    score, (zone, _) = design.score, design.score.zones
    ours = zone["least_db"], -zone["ripple_db"], score.least_directivity_dbi, score.eirp_dbw
    assert ours == approx(10 * np.log10(np.min(least, axis=0)), abs=0.06)
    assert score.psl_db == approx(score.limit_excess_db - 20, abs=1e-3)


def test_a_line_is_judged_along_its_axis():
    zones = [
        {"name": "top", "region": {"off_axis_deg": [0, 8]}, "floor_db": -2},
        {"region": {"outside": "top", "margin_deg": 9}, "limit_db": -20},
    ]
    problem = Problem({"rows": 1, "columns": 32}, beam={"scan": [[0.1, 0]]}, zones=zones)
    x = problem.positions[:, 0]
    design, u = Design(problem, np.arange(1, 33), np.sinc(0.4 * x)), np.linspace(-1, 1, 200_001)
    levels = 20 * np.log10(np.abs(np.exp(2j * np.pi * np.outer(u, x)) @ design.excitation(0.1, 0)))
    levels, off = levels - levels.max(), np.abs(np.degrees(np.arcsin(u) - np.arcsin(0.1)))
    assert design.score.floor_excess_db == approx(-2 - levels[off <= 8].min(), abs=0.02)
    assert design.score.limit_excess_db == approx(20 + levels[off >= 17].max(), abs=0.02)


@pytest.mark.parametrize(
    ("name", "sample", "scan", "over_db", "under_db"),
    [
        ("flat_top_tiles", "flat_top_32x32", [0, 0], 1.21, -0.58),
        ("flat_top_tiles", "flat_top_32x32", [0.06, 0.06], 1.77, 0.08),
        ("base_station", "cosecant_12x24", [0, 0], -8.43, -0.41),  # −0.93 a step inside
        ("base_station", "cosecant_12x24", [0.2, -0.14], -8.16, 0.19),
    ],
)
def test_the_reference_values(name, sample, scan, over_db, under_db):
    """They are from a grid, and for attenuators of any range."""
    changes = {"beam.scan": [scan], "weights.range_db": 100}
    problem = partitioner.load(DATA / f"{name}.toml").replace(changes)
    score = partitioner.score(problem, simulator_file(f"{sample}_sample.csv"))
    assert -0.02 < score.limit_excess_db - over_db < 0.2
    assert -0.02 < score.floor_excess_db - under_db < 0.2


def test_the_verdict_gives_the_most_power_that_complies():
    design = random_design(1, [{"region": "everywhere", "limit_dbw": 10}], width=6)
    most_dbm = float(partitioner.describe(design).split("in dBW is ")[1].split()[0].rstrip("."))
    lowered = Design(design.problem.replace({"transmit.power_dbm": most_dbm}), design)
    assert -0.011 < lowered.score.zone_excess_db <= 0
    eirp_db = lowered.score.zones[0]["level_dbw"] - lowered.score.zones[0]["level_db"]
    assert eirp_db == approx(lowered.score.eirp_dbw, abs=0.5)


@pytest.mark.parametrize(
    ("zone", "message"),
    [
        ({"region": "everywhere", "limit_db": -20}, "outside = "),
        ({"region": {"outside": "zone 9", "margin_deg": 3}, "limit_db": -9}, "name of a bounded"),
        ({"region": {"elevation_deg": 9}, "floor_db": {"cosecant_squared": -3}}, "is infinite"),
        ({"region": {"elevation_deg": [5, 30]}, "limit_db": [[5, -9], [20, -9]]}, "its ends"),
        ({"region": {"cone_deg": 5}, "floor_db": -1, "limit_db": -3}, "above the zone's limit"),
        ({"region": {"cone_deg": 5}, "floor_dbw": 9}, r"needs a \[transmit\]"),
        ({"region": {"cone_deg": 5}, "floor_db": 3}, "write -3"),
        (
            {"region": {"polygon": [[0, 0], [0.1, 0.1], [0.1, 0], [0, 0.1]]}, "floor_db": -3},
            "cross",
        ),
        ({"region": {"polygon": [[0, 0], [0.1, 0.1]]}, "floor_db": -3}, "no area"),
    ],
)
def test_what_makes_no_sense_is_refused(zone, message):
    with pytest.raises(InputError, match=message):
        Problem({"rows": 8, "columns": 8}, zones=[FLOORS[0], zone])


def test_a_polygon_in_a_file(tmp_path):
    def region_of(text):
        (path := tmp_path / "edge.csv").write_text(text)
        zone = {"region": {"polygon": str(path)}, "floor_db": -3}
        return np.array(
            Problem({"rows": 8, "columns": 8}, zones=[zone]).objective.zones[0].region.corners
        )

    expected = np.array([[0, 0], [0.5, 0], [0, 0.5]])
    assert region_of("Country\nV;U\n0;0\n0;0,5\n\n0,5;0\n0;0\n") == approx(expected)
    assert region_of("corner,el (deg),az (deg)\n3,30,0\n1,0,0\n2,0,30\n") == approx(expected)
    for text, message in (
        ("az,el\n0,0\n30,0\n0,30\n", "no unit"),
        ("0,0\n.5,0\n0,.5\n", "head them"),
    ):
        with pytest.raises(InputError, match=message):
            region_of(text)


@pytest.mark.parametrize("seed", range(4))
def test_no_scan_is_worse_where_the_zones_follow_the_beam(seed):
    """Such a region is not sampled densely."""
    zones = [FLOORS[[0, 3, 5, 1][seed]], LIMITS[[0, 2, 3, 0][seed]]]
    listed = random_design(seed, zones)
    changes = {"beam.scan": {"cone_deg": 4}, "beam.frequency_ratios": [1]}
    design = Design(listed.problem.replace(changes), listed)
    evaluator, score = design.problem.evaluator, design.score
    assert not any(evaluator._sweeps_lobes(term.metric) for term in evaluator.terms("zones"))
    rng = np.random.default_rng(seed)
    scans = np.sin(np.radians(4)) * np.minimum(rng.uniform(0, 1.5, 300), 1)
    scans = scans * np.exp(2j * np.pi * rng.random(300))
    rows = np.column_stack([scans.real, scans.imag, np.ones(300)])
    under, over = evaluator.against_mask(design.element_labels, rows, design.tuned)
    assert under.levels_db.max() < score.floor_excess_db + 0.01
    assert over.levels_db.max() < score.limit_excess_db + 0.01


@pytest.mark.parametrize(
    ("zone", "beam"),
    [
        (LIMITS[4], {}),
        (LIMITS[1], {}),  # its outer edge lags behind the beam
        (LIMITS[2], {"frequency_ratios": [0.7]}),  # the beam squints away from it
    ],
)
def test_a_zone_that_lobes_pass_through_is_sampled_densely(zone, beam):
    beam = {"scan": {"cone_deg": 10}} | beam
    problem = Problem({"rows": 32, "columns": 32}, beam=beam, zones=[zone], transmit=TRANSMIT)
    (term,) = problem.evaluator.terms("zones")
    assert problem.evaluator._sweeps_lobes(term.metric)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("shape", [(3, 11, 13), (2, 40, 3), (1, 7, 16)])
def test_the_extremes_of_a_grid_are_those_of_plain_numpy(shape, sign):
    grid = np.random.default_rng(1).random(shape, np.float32)
    rows = np.empty((grid.size, 4))
    rows = rows[: _find_extremes(grid, sign, rows)]
    around = [np.roll(sign * grid, shift, axis) for shift in (1, -1) for axis in (1, 2)]
    expected = np.argwhere((sign * grid > np.max(around, axis=0))[:, 1:-1, 1:-1]) + (0, 1, 1)
    assert rows[:, [0, 2, 3]] == approx(expected, abs=0.5)
    assert (rows[:, 1] >= sign * grid[tuple(expected.T)]).all()

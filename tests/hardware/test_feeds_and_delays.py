"""One feed for each part, switched delays, and beamformer chips."""

import csv
import itertools
import warnings

import ezdxf
import numpy as np
import pytest
from pytest import approx

import partitioner
from partitioner import Design, InputError, NotFoundError
from partitioner.scoring.chips import grouped
from tests.support.free_form import BEAM, free_form
from tests.support.problems import SAMPLE, rectangle, reference_array

WIDE_BAND = {"mode": "wbws", "scan": [[0.5, 0.5]], "frequency_ratios": [1.1]}


def rows_of(design, folder, kind):
    return list(
        csv.DictReader(partitioner.export(design, folder / kind, kind)[0].read_text().splitlines())
    )


@pytest.mark.parametrize(("step", "level_db"), [("exact", -26.17), (1, -25.04), (2, -13.19)])
def test_reference_values_of_delay_steps(step, level_db):
    score = partitioner.score(reference_array(**WIDE_BAND, delay_step=step), SAMPLE)
    assert (score.psl_db, score.lobes[0].level_db) == approx((level_db, level_db), abs=0.02)


def test_a_step_that_is_a_multiple_of_the_shifters_brings_back_periodic_errors():
    with pytest.warns(UserWarning, match="4 steps of the phase shifters"):
        problem = reference_array(mode="wbws", scan=[[0.6717, 0]], phase_bits=4, delay_step=0.25)
    assert partitioner.score(problem, SAMPLE).psl_db == approx(-20.69, abs=0.02)
    with pytest.raises(InputError, match='delay_step needs mode "wbws"'):
        reference_array(delay_step=1)


def test_the_exported_states_make_the_scored_beam(tmp_path):
    problem = reference_array(**WIDE_BAND, frequency="10 GHz", delay_step="35 ps", phase_bits=5)
    design, table = Design(problem, SAMPLE), None
    states = np.array([int(row["delay_state"]) for row in rows_of(design, tmp_path, "beams")])
    table = rows_of(design, tmp_path, "table")
    shifters = np.array([float(row["shifter_deg_1"]) for row in table])
    assert shifters / 11.25 == approx(np.rint(shifters / 11.25), abs=1e-6)
    built = np.exp(1j * np.radians(shifters) - 2j * np.pi * 11e9 * 35e-12 * (design.T0 @ states))
    ratios = design.excitation(0.5, 0.5, 1.1) / design.weights / built
    assert ratios == approx(ratios[0]) and states.min() == 0
    assert design.score.longest_delay_ps == approx(35 * states.max())


def test_every_copy_of_a_part_has_the_feed_that_the_bill_gives(tmp_path):
    beam = BEAM | {"taper": BEAM["taper"] | {"level": "subarray"}}
    problem = rectangle(12, 16, "L4", beam=beam, weights={"fixed": "parts", "step_db": 0.5})
    labels = partitioner.generate(problem, 1, 1)[0].labels
    best = partitioner.tune(problem, labels)
    plain = partitioner.tune(problem.replace({"weights.fixed": "subarrays"}), labels)
    assert not best.score.violations and best.score.psl_db < plain.score.psl_db
    feeds = []
    for row in rows_of(best, tmp_path, "bom"):
        lines = row["feed_power_percent"].replace(" . ", " 0 ").split("/")
        feeds.append(
            np.array(
                [[0 if cell == "." else float(cell) for cell in line.split()] for line in lines]
            )
        )
    powers = best.weights.reshape(12, 16) ** 2
    for number in np.unique(labels):
        own = np.where(labels == number, powers, 0)[
            np.ix_(*((labels == number).any(axis=n) for n in (1, 0)))
        ]
        turned = [np.rot90(100 * own / own.sum(), n) for n in range(4)]
        assert any(
            one.shape == feed.shape and np.allclose(one, feed, atol=1e-3)
            for one in turned
            for feed in feeds
        )
    assert len(feeds) == 2 and np.ptp(feeds[0][feeds[0] > 0]) > 1
    assert (
        'weights.fixed = "parts"'
        in Design(
            problem, labels, problem.replace({"beam.taper.level": "element"}).weights
        ).score.violations
    )
    with pytest.raises(InputError, match="a part of its own"):
        free_form(weights={"fixed": "parts"})


def smallest_radius(points):
    axis = np.linspace(0, 4, 161)
    return (
        np.hypot(*np.moveaxis(np.stack(np.meshgrid(axis, axis), -1)[..., None, :] - points, -1, 0))
        .max(axis=2)
        .min()
    )


@pytest.mark.parametrize("seed", range(3))
def test_chips_are_grouped_about_as_well_as_by_brute_force(seed):
    points = np.random.default_rng(seed).uniform(0, 4, (8, 2))
    halves = ([0, *others] for others in itertools.combinations(range(1, 8), 3))
    best = min(
        max(smallest_radius(points[half]), smallest_radius(np.delete(points, half, 0)))
        for half in halves
    )
    assert best - 0.02 < grouped(points, 4).feeds.max() < 1.1 * best


def test_chips_are_fewest_within_their_feed_and_in_every_export(tmp_path):
    problem = rectangle(
        12,
        16,
        "L4",
        beam=BEAM | {"frequency": "30 GHz"},
        chips={"channels": 5, "max_feed": "14 mm"},
    )
    designs = partitioner.optimise(problem, steps=3000, seed=1, workers=1)
    best, table = designs[0], rows_of(designs[0], tmp_path, "table")
    assert best.score.chips == 10 and all(
        one.score.longest_feed <= 1.4 / 0.99931 for one in designs
    )
    beams = rows_of(best, tmp_path, "beams")[:48]
    places = np.array([[float(row[f"chip_{axis}_wavelengths"]) for axis in "xy"] for row in beams])
    assert np.hypot(*(places - best.phase_centres).T).max() == approx(best.score.longest_feed)
    assert len({(row["chip"], row["chip_channel"]) for row in beams}) == 48
    assert {row["chip_channel"] for row in beams} == set("12345")
    assert max(float(row["feed_mm"]) for row in table) <= 14
    drawing = ezdxf.readfile(partitioner.export(best, tmp_path, "dxf")[0])
    assert len(drawing.query('LINE[layer=="FEEDS"]')) == 48
    assert "Chip 10" in partitioner.export(best, tmp_path, "svg")[0].read_text("utf-8")
    with warnings.catch_warnings(action="error"):
        for kind in ("npz", "table", "json", "mat"):
            assert (
                Design(problem, partitioner.export(best, tmp_path / "again", kind)[0]).score.chips
                == 10
            )
    with pytest.raises(NotFoundError, match=r"raise chips.max_feed to 1\."):
        partitioner.optimise(problem.replace({"chips.max_feed": 0.5}), steps=200, seed=1)

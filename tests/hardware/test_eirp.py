"""EIRP, against the reference values and its definition."""

import numpy as np
import pytest
from pytest import approx

import partitioner
from partitioner import InfeasibleError, InputError
from tests.support.free_form import BEAM, free_form
from tests.support.problems import SAMPLE, rectangle, reference_array, simulator_file

AT_ELEMENTS = {"amplifiers": "elements", "power_dbm": 20}
AT_SUBARRAYS = {"amplifiers": "subarrays", "power_dbm": 30}


@pytest.mark.parametrize(
    ("name", "beam", "expected"),
    [
        (None, {}, (49.55, 50.60)),
        ("graded_64x32_sample.csv", {}, (49.80, 53.80)),
        ("equal_power_64x32_sample.csv", {"taper": "equal-power"}, (51.80, 58.79)),
    ],
)
def test_reference_values(name, beam, expected):
    problem, labels = reference_array(**beam), simulator_file(name) if name else SAMPLE
    found = [
        partitioner.score(problem.replace({"transmit": t}), labels).eirp_dbw
        for t in (AT_ELEMENTS, AT_SUBARRAYS)
    ]
    assert (
        found == approx(expected, abs=0.02) and partitioner.score(problem, labels).eirp_dbw is None
    )


def plain_eirp_dbw(design, at_subarrays, count=300):
    """For 1 W amplifiers and elements of 0 dBi, in random directions of the 14° cone."""
    rng, found = np.random.default_rng(0), []
    for scan in (
        np.sin(np.radians(14))
        * rng.uniform(0.5, 2, count).clip(0, 1)
        * np.exp(2j * np.pi * rng.random(count))
    ):
        sources = design.excitation(scan.real, scan.imag)
        field = sources @ np.exp(2j * np.pi * design.problem.positions @ (scan.real, scan.imag))
        powers = design.T0.T @ abs(sources) ** 2 if at_subarrays else abs(sources) ** 2
        found.append(10 * np.log10(abs(field) ** 2 * (1 - abs(scan) ** 2) / powers.max()))
    return min(found)


@pytest.mark.parametrize(
    ("tiles", "weights", "amplifiers", "more_db"),
    [
        ("L4", None, "subarrays", 0.05),
        ("any", None, "subarrays", 0.7),
        ("L4", {"fixed": "elements"}, "elements", 1.0),
        ("L4", {"fixed": "subarrays", "per_beam": "complex"}, "subarrays", 1.0),
    ],
)
def test_a_floor_binds_the_search(tiles, weights, amplifiers, more_db):
    tables = {
        "weights": weights,
        "transmit": {
            "amplifiers": amplifiers,
            "power_dbm": 32,
            "loss_db": 2,
            "element_gain_dbi": 0,
        },
    }
    problem = (
        free_form(**tables) if tiles == "any" else rectangle(12, 16, tiles, beam=BEAM, **tables)
    )
    budget = {"steps": 600 if tiles == "any" else 4000, "seed": 1, "workers": 1}
    floor_dbw = partitioner.optimise(problem, **budget)[0].score.eirp_dbw + more_db
    best = partitioner.optimise(problem.replace({"objective.min_eirp_dbw": floor_dbw}), **budget)[0]
    assert not best.score.violations and floor_dbw <= best.score.eirp_dbw
    assert plain_eirp_dbw(best, amplifiers == "subarrays") == approx(best.score.eirp_dbw, abs=0.02)


def test_nonsense_is_refused():
    with pytest.raises(InputError, match="loss_db: is negative"):
        reference_array().replace({"transmit": AT_ELEMENTS | {"loss_db": -1}})
    with pytest.raises(InputError, match=r"needs a \[transmit\]"):
        reference_array().replace({"objective.min_eirp_dbw": 40})
    with pytest.raises(InfeasibleError, match=r"at most 51\.2\d dBW"):
        partitioner.optimise(
            reference_array().replace({"transmit": AT_ELEMENTS, "objective.min_eirp_dbw": 52}), 60
        )

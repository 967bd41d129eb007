"""Published figures, and those of a direct float64 evaluation of the model."""

import numpy as np
import pytest
from pytest import approx

import beamcore
import partitioner
from tests.support.problems import DATA, REGULAR, SAMPLE, rectangle, reference_array

IRREGULAR = [7, 4, 2, 3, 3, 2, 4, 7]


@pytest.mark.parametrize(
    ("labels", "mode", "scan", "ratio", "peak", "psl", "lobe", "loss"),
    [
        (REGULAR, "lfov", (0.15, 0.15), 1, (0.1489, 0.1488), -7.54, (-0.350, 0.149), 1.482),
        (SAMPLE, "lfov", (0.15, 0.15), 1, (0.1492, 0.1469), -18.58, (0.141, -0.339), 1.661),
        (SAMPLE, "lfov", (-0.15, 0.15), 1, (-0.1493, 0.1470), -18.63, (0.353, 0.175), 1.608),
        (REGULAR, "wbws", (0.5, 0.5), 1.3, (0.4989, 0.4980), -5.39, (0.115, 0.499), 1.482),
        (SAMPLE, "wbws", (0.5, 0.5), 1.3, (0.4991, 0.4965), -16.47, (0.493, 0.123), 1.661),
        (SAMPLE, "wbws", (0.5, 0.5), 0.8, (0.4997, 0.4988), -23.12, (0.494, -0.132), 0.731),
    ],
)
def test_reference_array(labels, mode, scan, ratio, peak, psl, lobe, loss):
    problem = reference_array(mode=mode, scan=[scan], frequency_ratios=[ratio])
    score = partitioner.score(problem, labels)
    assert (score.psl_db, score.lobes[0].level_db) == approx((psl, psl), abs=0.02)
    assert partitioner.peak_sidelobe_db(problem, [labels]) == approx([psl], abs=0.02)
    assert score.main_beam == approx(peak, abs=0.001)
    assert score.lobes[0][:2] == approx(lobe, abs=0.001)
    assert score.gain_loss_db == approx(loss, abs=0.002)


@pytest.mark.parametrize("labels", [REGULAR, SAMPLE])
def test_broadside(labels):
    score = partitioner.score(reference_array(scan=[[0, 0]]), labels)
    assert score.psl_db == approx(-40.15, abs=0.02)
    assert np.abs(score.lobes[0][:2]) == approx((0.064, 0), abs=0.001)
    assert (*score.main_beam, score.gain_loss_db) == approx((0, 0, 0), abs=0.001)


def test_regular_layout_has_five_quantisation_lobes():
    levels = [lobe.level_db for lobe in partitioner.score(reference_array(), REGULAR).lobes]
    assert levels == approx([-7.54, -13.64, -17.99, -18.16, -27.03], abs=0.02)


def test_subarray_array_factors_and_counts():
    problem = partitioner.load(DATA / "l8_64x32.toml")
    assert partitioner.score(problem, REGULAR).saf_psl_db == approx(0, abs=0.02)
    score = partitioner.score(problem, DATA / "l8_64x32_sample.csv")
    assert (score.saf_psl_db, score.weighted_saf_psl_db) == approx((-11.89, -12.29), abs=0.02)
    assert score.counts == [27, 40, 29, 34, 37, 26, 30, 33]


@pytest.mark.parametrize(
    ("counts", "reach"),
    [([30, 40, 23, 39, 32, 34, 22, 36], (15.86, 17.16)), ([40] * 4 + [24] * 4, (16.47, 16.47))],
)
def test_field_of_view_of_the_published_counts(counts, reach):
    tile = np.array([[1, 1, 1, 1], [0, 0, 1, 1], [0, 0, 1, 1]])
    images = [tile, tile[:, ::-1], tile[::-1, ::-1], tile[::-1]]
    cells = [np.argwhere(image)[:, ::-1] * (0.5, -0.5) for image in images + [i.T for i in images]]
    positions = np.concatenate([np.tile(part, (count, 1)) for part, count in zip(cells, counts)])
    array = beamcore.PhasedArray(positions, t0=np.repeat(np.eye(256), 8, axis=0))
    pattern = array.average_subarray_pattern(beamcore.Beam())
    assert beamcore.field_of_view_deg(pattern, [45, 135]) == approx(reach, abs=0.02)
    assert (beamcore.squint_deg(pattern) < 0.01) == (reach[0] == reach[1])


@pytest.mark.parametrize(
    ("sizes", "taper_db", "phase", "peak", "loss", "psl"),
    [
        (IRREGULAR, 35, "element", 0.1500, 0, -35.18),
        ([4] * 8, 35, "gspc", 0.1462, 1.227, -7.19),
        (IRREGULAR, 35, "ideal", 0.1450, 1.339, -13.16),
        (IRREGULAR, 35, "gspc", 0.1462, 1.343, -12.98),
        (IRREGULAR, 35, "geometric", 0.1525, 1.479, -12.13),
        *((IRREGULAR, 0, name, 0.1454, 2.170, -7.22) for name in ("ideal", "gspc", "geometric")),
    ],
)
def test_linear_array(sizes, taper_db, phase, peak, loss, psl):
    taper = {"kind": "taylor", "sidelobe_db": -taper_db} if taper_db else {"kind": "uniform"}
    problem = rectangle(1, 32, [], beam={"taper": taper, "phase": phase, "scan": [[0.15, 0]]})
    score = partitioner.score(problem, [np.repeat(np.arange(1, 9), sizes)])
    assert score.main_beam[0] == approx(peak, abs=0.001)
    assert (score.psl_db, score.gain_loss_db) == approx((psl, loss), abs=0.02)

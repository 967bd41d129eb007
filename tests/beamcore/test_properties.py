import numpy as np
import phased_array
import pytest
from hypothesis import given, settings
from pytest import approx
from scipy import special
from scipy.signal import windows

import beamcore
from beamcore import Beam, BeamError, CosineElement, Layer, Pattern, PhasedArray, TabulatedElement
from tests.support.patterns import PHI, THETA, element_fields
from tests.support.problems import seeds

U, V = np.random.default_rng(0).uniform(-0.7, 0.7, (2, 50))


def random_array(rng):
    t0 = np.eye(8)[rng.permutation(np.arange(40) % 8)]
    return PhasedArray(rng.uniform(-2, 2, (40, 2)), rng.uniform(0.2, 1, 40), t0)


def grid(columns, rows):
    x, y = np.meshgrid(np.arange(columns) - (columns - 1) / 2, np.arange(rows) - (rows - 1) / 2)
    return np.column_stack([x.ravel(), y.ravel()]) / 2


@given(seeds)
def test_two_layers_equal_the_single_layer_formula(seed):
    rng = np.random.default_rng(seed)
    array, ratio = random_array(rng), rng.uniform(0.7, 1.3)
    scan, first = map(tuple, rng.uniform(-0.6, 0.6, (2, 2)))
    for mode, aim in (("lfov", None), ("wbws", scan), ("msb", first)):
        layers = [Layer(None, array.weights, aim), Layer(array.t0, None, scan, mode != "lfov")]
        expected = array.excitation(Beam(*scan, mode, ratio, element_scan=first))
        assert beamcore.layered_excitation(array.positions, layers, ratio) == approx(expected)


def test_three_overlapped_layers_follow_the_matrix_product():
    rng = np.random.default_rng(1)
    x, k = rng.uniform(-2, 2, 12), 2 * np.pi * 0.2
    t0, t1 = (rng.random(shape) < 0.6 for shape in ((12, 5), (5, 2)))
    w1, w2, w3 = (rng.uniform(0.5, 1, n) for n in (12, 5, 2))
    carried = t0.T @ w1 * w2
    second = t0.T @ (w1 * x) / (t0.T @ w1)
    third = t1.T @ (carried * second) / (t1.T @ carried)
    drive = w2 * np.exp(-1j * k * second) * (t1 @ (w3 * np.exp(-0.5j * k * third)))
    layers = [Layer(None, w1), Layer(t0, w2, (0.2, 0)), Layer(t1, w3, (0.3, 0))]
    assert beamcore.layered_excitation(x, layers) == approx(w1 * (t0 @ drive))


@given(seeds)
def test_one_element_a_subarray_equals_element_steering(seed):
    rng = np.random.default_rng(seed)
    array, scan = random_array(rng), rng.uniform(-0.6, 0.6, 2)
    expected = array.weights * np.exp(-2j * np.pi * array.positions @ scan)
    assert array.excitation(Beam(*scan, phase="element")) == approx(expected)
    assert array.excitation(Beam(*scan, "wbws")) == approx(expected)  # so no quantisation lobes
    for phase in ("gspc", "ideal", "geometric"):
        singles = PhasedArray(array.positions, array.weights)
        assert singles.excitation(Beam(*scan, phase=phase)) == approx(expected)


@given(seeds)
def test_gspc_approaches_ideal_as_the_scan_shrinks(seed):
    array = random_array(np.random.default_rng(seed))
    errors = [
        np.abs(array.excitation(Beam(s, s)) - array.excitation(Beam(s, s, phase="ideal"))).max()
        for s in (0.01, 0.001)
    ]
    assert errors[1] < errors[0] / 300


@given(seeds)
def test_a_mirrored_layout_gives_the_mirrored_pattern(seed):
    array = random_array(np.random.default_rng(seed))
    image = PhasedArray(array.positions * (-1, 1), array.weights, array.t0)
    expected = array.pattern(Beam(0.2, 0.1)).field(U, V)
    assert image.pattern(Beam(-0.2, 0.1)).field(-U, V) == approx(expected)


@pytest.mark.parametrize("exponent", [0, 1, 2.5])
def test_directivity_of_one_cosine_element(exponent):
    pattern = Pattern([[0, 0]], [1], element=CosineElement(exponent))
    assert beamcore.directivity_dbi(pattern) == approx(10 * np.log10(4 * exponent + 2), abs=0.01)


@settings(max_examples=8)
@given(seeds)
def test_directivity_of_isotropic_elements(seed):
    array = random_array(np.random.default_rng(seed))
    weights, distances = (
        array.weights,
        np.linalg.norm(array.positions[:, None] - array.positions, axis=2),
    )
    expected = 2 * weights.sum() ** 2 / (weights @ np.sinc(2 * distances) @ weights)
    found = beamcore.directivity_dbi(array.pattern(Beam()))
    assert found == approx(10 * np.log10(expected), abs=0.01)


@settings(max_examples=10)
@given(seeds)
def test_cross_polarisation_cancels_on_the_symmetry_plane(seed):
    half = random_array(np.random.default_rng(seed))
    positions = np.vstack([half.positions - (3, 0), (half.positions - (3, 0)) * (-1, 1)])
    element = TabulatedElement(THETA, PHI, *element_fields(THETA[:, None], PHI))
    layout = (positions, np.tile(half.weights, 2), np.kron(np.eye(2), half.t0.toarray()), element)
    mirrored = (positions > 0) & (True, False)
    plain, cancelled = (
        np.abs(PhasedArray(*layout, flags).pattern(Beam(0, 0.2)).components(0, V)[1]).max()
        for flags in (None, mirrored)
    )
    assert cancelled < 1e-9 < 0.1 < plain


def test_beamwidth_pointing_and_mean_sidelobe_of_a_uniform_array():
    pattern = PhasedArray(grid(40, 20)).pattern(Beam())
    widths = np.degrees([0.8859 / 20, 0.8859 / 10])
    assert beamcore.beamwidths_deg(pattern) == approx(widths, rel=0.003)
    assert beamcore.pointing_error_deg(pattern) == approx(0, abs=0.01)
    u, v = np.meshgrid(*[np.linspace(-1, 1, 1001)] * 2)
    power = (special.diric(np.pi * u, 40) * special.diric(np.pi * v, 20)) ** 2
    outside = (u * u + v * v <= 1) & ((abs(u) > 1 / 20) | (abs(v) > 1 / 10))
    assert beamcore.mean_sidelobe_db(pattern) == approx(
        10 * np.log10(power[outside].mean()), abs=0.1
    )


def test_the_product_rule_is_exact_for_equal_subarrays():
    array = PhasedArray(grid(16, 1), t0=np.repeat(np.eye(4), 4, axis=0))
    beam = Beam(0.1, 0)
    assert array.product_rule(beam, U, V) == approx(array.pattern(beam).field(U, V))
    assert beamcore.product_rule_error_db(array, beam) < -100
    assert abs(array.subarray_pattern(2, beam).field(U, V)) == approx(
        4 * abs(special.diric(np.pi * U, 4))
    )


def test_phase_shifters_are_quantised():
    phases = np.angle(PhasedArray(grid(9, 7)).excitation(Beam(0.23, 0.11, phase_bits=3)))
    assert phases / (np.pi / 4) == approx(np.rint(phases / (np.pi / 4)))
    exact = -2 * np.pi * grid(9, 7) @ (0.23, 0.11)
    assert np.abs(np.angle(np.exp(1j * (phases - exact)))).max() <= np.pi / 8 + 1e-9


def test_tapers_reach_their_design_levels():
    x = (np.arange(32) - 15.5) / 16
    assert beamcore.tapers.taylor(x, -35) == approx(windows.taylor(32, 5, 35))
    chebyshev = Pattern(x * 8, beamcore.tapers.chebyshev(32, 30))
    assert beamcore.peak_sidelobe_db(chebyshev) == approx(-30, abs=0.02)
    disc = grid(64, 64)[np.hypot(*grid(64, 64).T) <= 16]
    circular = Pattern(disc, beamcore.tapers.circular_taylor(np.hypot(*disc.T) / 16, 30))
    assert -31.5 < beamcore.peak_sidelobe_db(circular) < -29.7


@pytest.mark.parametrize("directions", ["few", "grid", "scattered"])
def test_patterns_agree_with_phased_array_modeling(directions):
    rng = np.random.default_rng(2)
    positions, sources = rng.uniform(-5, 5, (300, 2)), rng.normal(size=(300, 2)) @ (1, 1j)
    u, v = {
        "few": (U, V),
        "grid": np.meshgrid(np.linspace(-0.7, 0.6, 50), np.linspace(-0.5, 0.7, 41)),
        "scattered": rng.uniform(-0.7, 0.7, (2, 3000)),
    }[directions]
    expected = phased_array.array_factor_uv(u, v, *positions.T, sources, 2 * np.pi * 1.2)
    assert Pattern(positions, sources, frequency_ratio=1.2).field(u, v) == approx(
        expected, abs=1e-5
    )


def test_subarray_steering_and_cuts_agree_with_phased_array_modeling():
    theirs = phased_array.create_rectangular_subarrays(16, 8, 4, 2, 0.5, 0.5)
    x, y = theirs.geometry.x, theirs.geometry.y
    weights = phased_array.compute_subarray_weights(theirs, 2 * np.pi, 10, 30)
    ours = PhasedArray(np.column_stack([x, y]), t0=np.eye(16)[theirs.subarray_assignments])
    scan = np.sin(np.radians(10)) * np.exp(1j * np.radians(30))
    theta = np.radians(np.arange(0, 90.0))
    expected = phased_array.array_factor_vectorized(theta, 0 * theta + 1, x, y, weights, 2 * np.pi)
    cut = ours.pattern(Beam(scan.real, scan.imag)).cut(np.degrees(1), np.degrees(theta))
    assert cut == approx(expected)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: PhasedArray([0, 1], [1, np.nan]), r"weights\[1\] is NaN"),
        (lambda: PhasedArray([0, 1], [1, -1], [[1], [1]]), "subarray 1 sum to zero"),
        (lambda: Beam(0.9, 0.9), "outside the visible region"),
        (
            lambda: beamcore.layered_excitation([0, 1], [Layer(np.eye(2)), Layer(np.ones((3, 1)))]),
            r"layers\[1\].matrix .* does not chain",
        ),
        (lambda: TabulatedElement(THETA[:5], PHI, np.ones((5, 25))), "whole front hemisphere"),
    ],
)
def test_nonsense_is_refused(build, message):
    with pytest.raises(BeamError, match=message):
        build()

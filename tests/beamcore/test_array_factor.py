"""Every way of summing a pattern, against the formula."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from beamcore import Pattern
from tests.support.problems import seeds

LAYOUTS = ["lattice", "triangular", "line", "scattered", "coincident"]


@given(seeds, st.sampled_from(LAYOUTS), st.sampled_from([(), (0,), (7,), (3, 4), (3000,)]))
def test_any_layout_in_any_directions(seed, layout, shape):
    rng = np.random.default_rng(seed)
    cells = np.argwhere(rng.random((16, 9)) < 0.8).astype(float)
    positions = {
        "lattice": cells * [0.5, 0.7],
        "triangular": 0.5 * (cells + np.outer(cells[:, 1] % 2, [0.5, 0])),
        "line": np.outer(rng.uniform(0, 9, 30), [1, 0]),
        "scattered": rng.uniform(-3, 3, cells.shape),
        "coincident": 0.5 * np.vstack([cells, cells[:3]]),
    }[layout]
    sources = rng.normal(size=(len(positions), 2)) @ [1, 1j]
    u, v = rng.uniform(-1, 1, (2, *shape))
    phases = 2 * np.pi * 1.1 * np.stack([u, v], axis=-1) @ positions.T
    found = Pattern(positions, sources, frequency_ratio=1.1).array_factor(u, v)
    assert np.shape(found) == shape
    assert found == approx(np.exp(1j * phases) @ sources, abs=1e-6)

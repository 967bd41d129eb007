"""Amplitude tapers. Sidelobe levels may be given with either sign."""

import warnings

import numpy as np

from beamcore.types import BeamError, Floats, Membership


def _taylor_shape(sidelobe_db: float, nbar: int) -> float:
    """Taylor's A: cosh(πA) is the ratio of the main beam to the sidelobes."""
    if nbar < 1 or not 0 < abs(sidelobe_db) < 200:
        raise BeamError("a Taylor taper needs nbar >= 1 and a sidelobe level of 0 to 200 dB")
    return float(np.arccosh(10 ** (abs(sidelobe_db) / 20)) / np.pi)


def _moved_nulls(uniform_nulls: Floats, sidelobe_db: float) -> Floats:
    """Squares of the first nbar − 1 nulls, given a uniform aperture's first nbar."""
    nbar = len(uniform_nulls)
    ideal = _taylor_shape(sidelobe_db, nbar) ** 2 + (np.arange(1, nbar + 1) - 0.5) ** 2
    return uniform_nulls[-1] ** 2 * ideal[:-1] / ideal[-1]


def _null_products(uniform_nulls: Floats, sidelobe_db: float) -> Floats:
    """At each uniform null: the product over the moved nulls, over that of the other nulls."""
    moved = _moved_nulls(uniform_nulls, sidelobe_db)
    squares = uniform_nulls[:-1] ** 2
    others = 1 - squares[:, None] / squares + np.eye(len(squares))
    return np.prod((1 - squares[:, None] / moved) / others, axis=1)


def taylor(x: Floats, sidelobe_db: float, nbar: int = 5) -> Floats:
    """Taylor's line source at x, which runs from −1 to 1 between the aperture's outer edges.

    At the cell centres of a regular row this is `scipy.signal.windows.taylor`. Unlike that, it can
    be sampled anywhere.

    Args:
        x: The places.
        sidelobe_db: The design level, of either sign.
        nbar: One more than the number of level sidelobes.

    Returns:
        An amplitude for each place.

    Raises:
        BeamError: The input makes no physical sense.
    """
    orders = np.arange(1, nbar)
    terms = (-1.0) ** (orders + 1) * _null_products(np.arange(1.0, nbar + 1), sidelobe_db)
    return (1 + np.cos(np.pi * np.multiply.outer(x, orders)) @ terms) / (1 + terms.sum())


def circular_taylor(radius: Floats, sidelobe_db: float, nbar: int = 5) -> Floats:
    """Taylor's circular aperture at a radius that is 1 on the edge, and held level beyond it.

    Args:
        radius: The places.
        sidelobe_db: The design level, of either sign.
        nbar: One more than the number of level sidelobes.

    Returns:
        An amplitude for each place.

    Raises:
        BeamError: The input makes no physical sense.
    """
    from scipy.special import j0, jn_zeros

    zeros = jn_zeros(1, max(nbar, 1))
    terms = -_null_products(zeros[:nbar] / np.pi, sidelobe_db) / j0(zeros[:-1])
    rings = j0(np.multiply.outer(np.minimum(radius, 1), zeros[:-1]))
    return (1 + rings @ terms) / (1 + terms.sum())


# Bayliss's fits to his parameter A and to the first four nulls: powers of the level in dB.
_BAYLISS_FITS = (
    (0.30387530, -0.05042922, -0.00027989, -0.00000343, -0.00000002),
    (0.98583020, -0.03338850, 0.00014064, 0.00000190, 0.00000001),
    (2.00337487, -0.01141548, 0.00041590, 0.00000373, 0.00000001),
    (3.00636321, -0.00683394, 0.00029281, 0.00000161, 0.0),
    (4.00518423, -0.00501795, 0.00021735, 0.00000088, 0.0),
)
BAYLISS_LEVELS_DB = (15, 40)


def bayliss(x: Floats, sidelobe_db: float, nbar: int = 5) -> Floats:
    """Bayliss's line source for a difference beam, at x as for `taylor`. Its peak is 1.

    Args:
        x: The places.
        sidelobe_db: The design level, of either sign.
        nbar: One more than the number of level sidelobes.

    Returns:
        A signed amplitude for each place.

    Raises:
        BeamError: The input makes no physical sense.
    """
    if nbar < 4 or not BAYLISS_LEVELS_DB[0] <= abs(sidelobe_db) <= BAYLISS_LEVELS_DB[1]:
        raise BeamError("a Bayliss taper needs nbar >= 4 and a sidelobe level of 15 to 40 dB")
    shape, *moved = np.array(_BAYLISS_FITS) @ (-abs(sidelobe_db)) ** np.arange(5)
    nulls = np.append(moved, np.hypot(shape, np.arange(5, nbar + 1)))
    nulls, orders = nulls[:-1] * (nbar + 0.5) / nulls[-1], np.arange(nbar) + 0.5
    squares = orders[:, None] ** 2
    others = 1 - squares / orders**2 + np.eye(nbar)
    terms = (-1.0) ** np.arange(nbar) * orders**2
    terms *= (1 - squares / nulls**2).prod(axis=1) / others.prod(axis=1)

    def source(places: Floats) -> Floats:
        return np.sin(np.pi * np.multiply.outer(places, orders)) @ terms

    return source(x) / source(np.linspace(0, 1, 1001)).max()


def chebyshev(count: int, sidelobe_db: float) -> Floats:
    """Dolph-Chebyshev weights of `count` equally spaced elements.

    Args:
        count: The number of elements.
        sidelobe_db: The design level, of either sign.

    Returns:
        The amplitudes.
    """
    from scipy.signal.windows import chebwin

    with warnings.catch_warnings():
        # scipy's warning below 45 dB concerns spectral analysis, not arrays.
        warnings.simplefilter("ignore", UserWarning)
        return chebwin(count, abs(sidelobe_db))


def at_subarray_level(weights: Floats, t0: Membership) -> Floats:
    """Give each element the mean weight of its subarray.

    Args:
        weights: The amplitudes, shape (N,).
        t0: The N×L matrix.

    Returns:
        The new amplitudes, shape (N,).
    """
    return t0 @ (t0.T @ weights / (t0.T @ np.ones(len(weights))))

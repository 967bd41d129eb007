"""One beam's complex subarray weights as a cone programme, stated in numpy and solved by CVXPY."""

import time

import cvxpy
import numpy as np
from scipy.optimize import brentq

import partitioner
from beamcore import Beam, CosineElement, Pattern, main_beam, peak_sidelobe_db
from tests.support.problems import rectangle

SCAN = np.array([0.15, 0.15])


def convex_design(rows, columns):
    """A random tiling under a 30 dB taper, whose beam settings are free."""
    beam = {"taper": {"kind": "taylor", "sidelobe_db": 30}, "element": "cos", "scan": [list(SCAN)]}
    weights = {"per_beam": "complex", "range_db": 100}
    return partitioner.generate(rectangle(rows, columns, "L8", beam=beam, weights=weights), 1, 1)[0]


def _null_and_half_power(places, weights):
    def field(offset):
        return weights @ np.cos(2 * np.pi * offset * (places - places.mean())) / weights.sum()

    offsets = np.linspace(0, 1, 2000)
    past = next(offset for offset in offsets if field(offset) < 0)
    return brentq(field, 0, past), brentq(lambda offset: field(offset) ** 2 - 0.5, 0, past)


def cvxpy_optimum(design, oversampling):
    """At the taper's efficiency and beamwidth: the least level of the samples in dB, the solver's
    seconds, and the level that its weights have between the samples."""
    positions, weights, members = design.problem.positions, design.weights, design.T0.toarray()
    nulls, halves = np.transpose([_null_and_half_power(axis, weights) for axis in positions.T])

    def fields(directions):
        return np.exp(2j * np.pi * directions @ positions.T) * weights @ members

    counts = (oversampling * (2 * np.ptp(positions, axis=0) + 1)).astype(int)
    grid = np.stack(np.meshgrid(*(np.linspace(-1, 1, n) for n in counts)), -1).reshape(-1, 2)
    along = np.linspace(-1, 1, 4 * oversampling)
    sides = [np.column_stack([along, 0 * along + side]) for side in (-1, 1)]
    edge = SCAN + nulls * np.vstack([*sides, *(side[:, ::-1] for side in sides)])
    is_sidelobe = (np.hypot(*grid.T) < 1) & (np.abs(grid - SCAN) > nulls).any(axis=1)
    samples = np.vstack([grid[is_sidelobe], edge])
    element = np.sqrt((1 - (samples**2).sum(axis=1)) / (1 - SCAN @ SCAN))

    plain = np.exp(-2j * np.pi * design.phase_centres @ SCAN)
    peak, powers = fields(SCAN[None])[0], weights**2 @ members
    plain /= peak @ plain
    drives, level = cvxpy.Variable(len(plain), complex=True), cvxpy.Variable()
    limits = [
        peak @ drives == 1,
        cvxpy.abs((fields(samples) * element[:, None]) @ drives) <= level,
        cvxpy.norm(cvxpy.multiply(powers**0.5, drives)) <= np.linalg.norm(powers**0.5 * plain),
    ]
    for offset in np.diag(halves):
        points = fields(SCAN + np.array([offset, -offset]))
        sides, allowed = cvxpy.abs(points @ drives), 10 ** (0.08 / 20) * np.abs(points @ plain)
        limits += [cvxpy.sum(sides) <= allowed.sum(), sides <= allowed.max()]
    start = time.perf_counter()
    cvxpy.Problem(cvxpy.Minimize(level), limits).solve(solver="CLARABEL")
    seconds = time.perf_counter() - start
    sources = weights * (members @ drives.value)
    pattern = Pattern(positions, sources, tuple(SCAN), element=CosineElement())
    refined_db = peak_sidelobe_db(pattern) + _peak_over_commanded_db(pattern)
    return 20 * np.log10(level.value), seconds, refined_db


def _peak_over_commanded_db(pattern):
    return 10 * np.log10(pattern.power(*main_beam(pattern)) / pattern.power(*SCAN))


def commanded_level_db(design):
    """The PSL relative to the commanded direction, as the programme has it, and not to the peak."""
    return design.score.psl_db + _peak_over_commanded_db(design.array.pattern(Beam(*SCAN)))

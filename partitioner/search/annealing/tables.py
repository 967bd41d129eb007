"""What each option adds to the excitation, and where the pattern is sampled.

A case is one beam, or one of its difference beams. A site is a point of the rectangular lattice
that carries the sources. For each site, a row of floats holds the real and imaginary part of every
case in turn.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from beamcore import steering
from beamcore.elements import ISOTROPIC, mean_of_images
from beamcore.fast import lattice
from beamcore.main_lobe import MainLobe, main_lobe
from beamcore.monopulse import Difference, TwinLobes
from beamcore.patterns import Pattern
from beamcore.simd import LANES, aligned_zeros, padded
from beamcore.steering import Beam
from beamcore.types import Complexes, Floats, Ints
from partitioner.cover.matrix.options import Cover
from partitioner.model.antenna import Antenna
from partitioner.model.aperture import Aperture
from partitioner.model.objective import Objective
from partitioner.search.emphasis import Emphasis, strictness

# Phase centres are interpolated onto a lattice of this pitch, in working wavelengths.
_CENTRE_PITCH, _CENTRE_TAPS = 0.25, 6
_LEAST_WIDTH = 6.0  # wavelengths; small arrays are sampled as finely as one this wide


class Footprints(NamedTuple):
    sites: Ints  # (options, most)
    counts: Ints
    values: Floats  # (options, most, 2·cases)
    overlapping: bool  # footprints of different tiles share sites
    # (options, cases + 1), or no columns if nothing is limited: the field in each commanded
    # direction, and then Σw + j·Σw².
    totals: Complexes
    least_gain: float  # the field over Σw that the gain-loss limit allows
    least_efficiency: float  # its square over Σw² that the efficiency floor allows


class Grid(NamedTuple):
    """Samples come in blocks of eight along u. A strip is the blocks of one case at the same u."""

    u_phasors: Floats  # (strips, columns, 16)
    v_phasors: Floats  # (cases, v, rows, 2)
    gain: Floats  # (strips, v, 8); 0 outside the sidelobe region
    main_phasors: Complexes  # (sites, cases), at the main beam's peak


def cases_of(
    antenna: Antenna, objective: Objective, beams: Sequence[Beam]
) -> list[tuple[Beam, Difference | None]]:
    """The sum beams, and then difference beams for those that the subarrays steer most."""
    slopes = np.array([np.hypot(*beam.subarray_slope) for beam in beams])
    steered = [beam for beam, slope in zip(beams, slopes) if slope >= 0.3 * slopes.max()]
    differences = objective.ranked_differences(antenna)
    return [(beam, None) for beam in beams] + [(b, one) for one in differences for b in steered]  # type: ignore[operator]


class Radiators:
    """The sources whose pattern the objective judges: the elements, or the phase centres."""

    def __init__(
        self, cover: Cover, antenna: Antenna, objective: Objective, beams: Sequence[Beam]
    ) -> None:
        self.cover, self.antenna, self.objective, self.beams = cover, antenna, objective, beams
        self.cases, aperture = cases_of(antenna, objective, beams), cover.layout.aperture
        # Sites and samples lie along the grid's own axes, which may be turned from the user's.
        self.positions, self.upright = aperture.positions, aperture.grid_positions
        self.turn = aperture.turned(np.eye(2))
        self.full, self.tapered = not objective.figure.at_centres, objective.figure.tapered
        self.highest_ratio = max(beam.frequency_ratio for beam in beams)
        if self.full:
            self.lattice, self.element_sites = _element_lattice(aperture)
        else:
            pitch = _CENTRE_PITCH / self.highest_ratio
            self.lattice = lattice.covering_lattice(self.upright, pitch, _CENTRE_TAPS)
        self.footprints = self._footprints()

    def _footprints(self) -> Footprints:
        placements, members = self.cover.placements, self.cover.pieces.members
        tiles = int((placements.kinds != placements.gap_kind).sum())
        cells = placements.cells[:tiles]
        present = cells >= 0
        starts = np.concatenate([[0], np.cumsum(placements.sizes[:tiles])])
        shape = (len(self.positions), tiles)
        t0 = sparse.csc_array((np.ones(starts[-1]), cells[present], starts), shape)
        weights = self.antenna.weights
        totals = t0.T @ weights
        pull = np.ones(len(weights)) if self.antenna.subarray_level else weights
        amplitudes = (pull[cells] * present * (totals / (t0.T @ pull))[:, None]).astype(np.float32)
        if self.full:
            sites = np.append(self.element_sites, -1).astype(np.int32)[placements.cells]
        else:
            centres = steering.phase_centres(self.positions, pull, t0)
            sites, amplitudes_at_sites = self._interpolate(
                centres @ self.turn.T, len(placements.cells)
            )
            amplitudes_at_sites *= totals[:, None] if self.tapered else 1

        # Gather each option's entries from its members, with the padding last.
        sites = np.vstack([sites, np.full(sites.shape[1], -1, sites.dtype)])
        option_sites = sites[members].reshape(len(members), -1)
        order = np.argsort(option_sites < 0, axis=1, kind="stable").astype(np.int16)
        values = aligned_zeros(*option_sites.shape, 2 * len(self.cases))
        limited = self.objective.has_limits
        sums = np.zeros((len(members), (len(self.beams) + 1) * limited), complex)

        def of_members(by_tile: Any) -> Any:
            spare = np.zeros((len(sites) - tiles, *by_tile.shape[1:]), by_tile.dtype)
            return np.concatenate([by_tile, spare])[members]

        for case, (beam, difference) in enumerate(self.cases):
            entries = amplitudes * steering.member_phasors(
                self.positions, pull[cells] * present, cells, beam
            )
            if difference:
                matches = (amplitudes * difference.wanted[cells]).sum(axis=1)
                factors = difference.factors(matches, (amplitudes**2).sum(axis=1))
                # Of a size with the sum beam, so that one bound on the drift serves both.
                entries *= (factors * weights.sum() / np.abs(difference.perfect).sum())[:, None]
            elif limited:
                arriving = np.exp(1j * self.positions @ beam.wavevector)
                squares = (amplitudes.astype(float) ** 2).sum(axis=1)
                sums[:, -1] = of_members(totals + 1j * squares).sum(axis=1)
                sums[:, case] = of_members((entries * arriving[cells]).sum(axis=1)).sum(axis=1)
            if not self.full:
                slope = beam.element_slope + beam.subarray_slope
                entries = amplitudes_at_sites * np.exp(-1j * centres @ slope)[:, None]
            entries = np.take_along_axis(of_members(entries).reshape(order.shape), order, axis=1)
            values[..., 2 * case], values[..., 2 * case + 1] = entries.real, entries.imag
        return Footprints(
            np.take_along_axis(np.maximum(option_sites, 0), order, axis=1).astype(np.uint32),
            (option_sites >= 0).sum(axis=1, dtype=np.int32),
            values,
            not self.full,
            sums,
            float(10 ** (-self.objective.max_gain_loss_db / 20)),
            float(len(weights) * 10 ** (self.objective.min_efficiency_db / 10)),
        )

    def _interpolate(self, centres: Floats, placements: int) -> tuple[Ints, Floats]:
        """The sites around each phase centre, and the weights that imitate a source there."""
        sites, weights = lattice.stencils(self.lattice, centres, _CENTRE_PITCH, _CENTRE_TAPS)
        gaps = ((0, placements - len(sites)), (0, 0))
        return np.pad(sites.astype(np.int32), gaps, constant_values=-1), weights

    @cached_property
    def _weights(self) -> Floats:
        return self.antenna.weights if self.tapered else np.ones(len(self.positions))

    @cached_property
    def _main_lobes(self) -> dict[Difference | None, MainLobe | TwinLobes]:
        """A perfect array's, at f_c."""
        found: dict[Difference | None, MainLobe | TwinLobes]
        found = {one: one.twin_lobes(self.turn) for one in {one for _, one in self.cases if one}}
        return found | {None: main_lobe(Pattern(self.upright, self._weights), (0, 0))}

    @cached_property
    def _emphasis(self) -> Emphasis:
        cases = np.array([(beam.u, beam.v, beam.frequency_ratio) for beam in self.beams])
        return Emphasis(self.antenna, self.objective, cases, self.turn)

    def grid(self, oversampling: float) -> Grid:
        """Samples this many to a lobe's width, staggered from one case to the next."""
        weights = self._weights
        has_differences = len(self.cases) > len(self.beams)
        low, high = np.array([[-1, -1], [1, 1]]) if has_differences else self._emphasis.bounds
        spread = np.sqrt(np.diag(np.cov(self.upright.T, aweights=weights, bias=True)))
        widths = np.maximum(12**0.5 * spread * self.highest_ratio, _LEAST_WIDTH)
        steps = 1 / (oversampling * widths)
        extended = self.lattice.pitches > 0
        low, high = np.maximum(low - steps, -1), np.minimum(high + steps, 1)
        u_count, v_count = np.where(extended, (high - low) / steps + 3, 1).astype(int)
        x, y = (np.arange(n) * pitch for n, pitch in zip(self.lattice.shape, self.lattice.pitches))
        blocks, cases = padded(u_count) // LANES, len(self.cases)
        grid = Grid(
            aligned_zeros(cases * blocks, len(x), 2 * LANES),
            aligned_zeros(cases, v_count, len(y), 2),
            aligned_zeros(cases * blocks, v_count, LANES),
            np.zeros((len(x) * len(y), cases), np.complex64),
        )
        for case, (beam, _) in enumerate(self.cases):
            stagger = (case * np.array([0.7549, 0.5698]) + 0.5) % 1
            u = (np.arange(blocks * LANES) - stagger[0]) * steps[0] + low[0]
            v = (np.arange(v_count) - stagger[1]) * steps[1] + low[1]
            u = u if extended[0] else 4.0 * np.arange(LANES)
            v = v if extended[1] else np.zeros(1)
            grid_u, grid_v = np.meshgrid(u, v)
            gain, peak = self._sidelobe_gain(case, grid_u, grid_v, steps * extended)
            k, strips = 2 * np.pi * beam.frequency_ratio, slice(case * blocks, (case + 1) * blocks)
            angles = k * u.reshape(blocks, 1, LANES) * x[:, None]
            grid.u_phasors[strips] = np.concatenate([np.cos(angles), np.sin(angles)], axis=2)
            angles = k * np.outer(v, y)
            grid.v_phasors[case] = np.stack([np.cos(angles), np.sin(angles)], axis=2)
            grid.gain[strips] = gain.reshape(v_count, blocks, LANES).transpose(1, 0, 2)
            grid.main_phasors[:, case] = np.exp(
                1j * k * np.add.outer(y * peak[1], x * peak[0])
            ).ravel()
        return grid

    def _sidelobe_gain(
        self, case: int, u: Floats, v: Floats, steps: Floats
    ) -> tuple[Floats, Floats]:
        """Each sample's weight, which is 0 in a perfect array's main lobe; and that lobe's peak."""
        (beam, difference), radius = self.cases[case], np.hypot(u, v)
        ratio, outline = beam.frequency_ratio, self._main_lobes[difference]
        peak = self.turn @ (beam.element_slope + beam.subarray_slope) / (2 * np.pi * ratio)
        peak *= steps > 0
        # Samples just past the rim stand for it.
        gain = 1.0 * (radius**2 <= radius + np.hypot(u * steps[0], v * steps[1]) / 2)
        reach = np.abs(outline.edge).max(axis=0) / ratio + 1e-9
        near = (np.abs(u - peak[0]) <= reach[0]) & (np.abs(v - peak[1]) <= reach[1])
        gain[near] *= ~outline.contains(ratio * (np.column_stack([u[near], v[near]]) - peak))
        if isinstance(outline, TwinLobes):
            peak = peak + outline.split / ratio
            gain *= strictness(self.objective, self.objective.difference_limit_db)
        elif self.objective.ranked_zones:
            gain *= self._emphasis.of_case(case, steps)(u, v)
        peak /= max(np.hypot(*peak), 1)
        element = (
            mean_of_images(self.antenna.element, self.antenna.mirrored) if self.full else ISOTROPIC
        )
        u, v = np.tensordot(self.turn.T, [u, v], 1) / np.maximum(radius, 1)
        power = element.power(u, v, ratio)
        at_peak = element.power(peak @ self.turn[:, 0], peak @ self.turn[:, 1], ratio)
        return gain * power / max(float(at_peak), 1e-3 * float(np.max(power))), peak


def _element_lattice(aperture: Aperture) -> tuple[lattice.Lattice, Ints]:
    """A triangular lattice is every other site of a rectangular one with half the pitch."""
    origin = aperture.grid_positions.min(axis=0)
    pitches = np.divide(aperture.pitches, (2 if aperture.stagger else 1, 1))
    steps = np.rint((aperture.grid_positions - origin) / pitches).astype(int)
    columns, rows = (int(size) for size in steps.max(axis=0) + 1)
    grid = lattice.Lattice(origin, pitches * (steps.max(axis=0) > 0), (columns, rows))
    return grid, steps[:, 1] * columns + steps[:, 0]

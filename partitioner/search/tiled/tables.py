"""What each option adds to the sources, and the tiled annealer's other tables."""

import threading
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from beamcore import steering
from beamcore.compile.jit import bundle
from beamcore.compile.simd import aligned_zeros
from beamcore.fast import lattice
from beamcore.monopulse import Difference
from beamcore.steering import Beam
from beamcore.types import Complexes, Floats, Ints
from partitioner.cover.matrix.options import Cover
from partitioner.cover.sampling.randomness import in_proportion
from partitioner.model.beam.antenna import Antenna
from partitioner.model.geometry.aperture import Aperture
from partitioner.model.limits.kinds import GainLimit
from partitioner.model.objective import Objective
from partitioner.problem import Problem
from partitioner.search.annealing.chain import Stage
from partitioner.search.annealing.sampling import Grid, Radiators, channels_of
from partitioner.support.threads import in_threads, worker_count

# Phase centres are interpolated onto a lattice of this pitch, in working wavelengths.
_CENTRE_PITCH, _CENTRE_TAPS = 0.25, 6
_CELLS_A_BATCH = 200_000  # few enough to stay in the cache
_GAP_PRICE = 15.0  # temperatures, for an unused element of full weight
_CENTRES = 1 << 14
_MOST_TABLE_BYTES = 400e6


@bundle
class Footprints(NamedTuple):
    sites: Ints  # (options, most)
    counts: Ints
    values: Floats  # (options, most, 2·beams)
    overlapping: bool  # footprints of different tiles share sites
    # The rest is for the floors on the gain, and is empty if there are none.
    totals: Complexes  # (options, beams + floors): the commanded fields, and the norms' sums
    norms: Floats  # (options, floors): of the option alone
    orders: Floats  # of each floor's smooth norm
    needed: Floats  # (floors, beams): the field that a norm of 1 needs


class FootprintBuilder:
    """`beam_rows` are the sum beams, and then any difference beams."""

    def __init__(
        self,
        cover: Cover,
        antenna: Antenna,
        objective: Objective,
        limits: Sequence[GainLimit],
        beams: Sequence[tuple[Beam, Difference | None]],
    ) -> None:
        self._cover = cover
        self._antenna = antenna
        self._objective = objective
        self._channels = beams
        rows = np.array([(b.u, b.v, b.frequency_ratio) for b, other in beams if other is None])
        self._floors = [limit.floor(antenna, rows) for limit in limits]
        self._aperture, self._at_centres = cover.layout.aperture, objective.figure.metric.at_centres
        if self._at_centres:
            pitch = _CENTRE_PITCH / max(beam.frequency_ratio for beam, _ in beams)
            self.lattice = lattice.covering_lattice(
                self._aperture.grid_positions, pitch, _CENTRE_TAPS
            )
        else:
            self.lattice, self._element_sites = _element_lattice(self._aperture)

    def build(self) -> Footprints:
        members = self._cover.pieces.members
        cells = self._cover.pieces.cells
        each = (
            _CENTRE_TAPS ** int((self.lattice.pitches > 0).sum())
            if self._at_centres
            else cells.shape[1]
        )
        shape = (len(members), members.shape[1] * each)
        beams = sum(difference is None for _, difference in self._channels)
        floors = self._floors
        footprints = Footprints(
            np.zeros(shape, np.uint32),
            np.zeros(len(members), np.int32),
            aligned_zeros(*shape, 2 * len(self._channels)),
            self._at_centres,
            np.zeros((len(members), beams + len(floors) if floors else 0), complex),
            np.zeros((len(members), len(floors))),
            np.array([floor.norm.smooth_order for floor in floors], float),
            np.array([10 ** (floor.least_db / 20) for floor in floors]).reshape(-1, beams),
        )
        size = max(1, _CELLS_A_BATCH // shape[1])
        batches = (slice(first, first + size) for first in range(0, len(members), size))
        in_threads(lambda some: self._fill(footprints, some), batches, min(worker_count(None), 4))
        if floors:
            # Scaled, so that a high power of them stays in range.
            scales = footprints.norms.max(axis=0)
            footprints.norms[:] = footprints.norms / scales
            footprints.needed[:] = footprints.needed * scales[:, None]
            copies = (members >= 0).sum(axis=1, keepdims=True)
            footprints.totals[:, beams:] = copies * footprints.norms**footprints.orders
        return footprints

    def _fill(self, out: Footprints, some: slice) -> None:
        pieces = self._cover.pieces
        weights = self._antenna.weights
        positions = self._aperture.positions
        members = pieces.members[some]
        is_tile = (members >= 0) & (pieces.is_gap[members] == 0)
        if not is_tile.any():
            return
        cells = pieces.cells[members[is_tile]]
        own = weights[cells] * (cells >= 0)
        taper, pull = self._antenna.taper, own
        if taper.is_even:
            pull = (cells >= 0) * 1.0
            own = pull * taper.subarray_amplitudes(own.sum(axis=1), pull.sum(axis=1))[:, None]
        amplitudes = own.astype(np.float32)
        if self._at_centres:
            centres = np.einsum("tc,tcx->tx", pull, positions[cells]) / pull.sum(axis=1)[:, None]
            on_grid = centres @ self._aperture.turned(np.eye(2)).T
            sites, stencils = lattice.stencils(self.lattice, on_grid, _CENTRE_PITCH, _CENTRE_TAPS)
            stencils *= (
                own.sum(axis=1, keepdims=True) if self._objective.figure.metric.tapered else 1
            )
        else:
            sites = np.where(cells >= 0, self._element_sites[cells], -1)

        # Each option's entries come from its members in turn, with the padding last.
        options = np.nonzero(is_tile)[0]
        counts = out.counts[some] = np.bincount(options, (sites >= 0).sum(axis=1), len(members))
        places = np.flatnonzero(np.arange(out.sites.shape[1]) < counts[:, None])
        used = np.flatnonzero(sites >= 0)
        out.sites[some].reshape(-1)[places] = sites.ravel()[used]
        values = np.empty((len(self._channels), len(used)), np.complex64)

        tiles = np.arange(len(own)).repeat(own.shape[1]) if self._floors else options
        for column, (norm, _) in enumerate(self._floors):
            # An option holds a tile with its mirror images.
            each, order = norm.of_each(tiles, own.ravel(), len(own)), norm.order
            if order == np.inf:
                np.maximum.at(out.norms[some, column], options, each)
            else:
                means = np.bincount(options, each**order, len(members)) / (members >= 0).sum(axis=1)
                out.norms[some, column] = means ** (1 / order)
        for row, (beam, difference) in enumerate(self._channels):
            entries = amplitudes * steering.member_phasors(positions, pull, cells, beam)
            if difference:
                matches = (amplitudes * difference.wanted[cells]).sum(axis=1)
                factors = difference.factors(matches, (amplitudes**2).sum(axis=1))
                # Of a size with the sum beam, so that one bound on the drift serves both.
                entries *= (factors * weights.sum() / np.abs(difference.perfect).sum())[:, None]
            elif out.totals.shape[1]:
                fields = (entries * np.exp(1j * positions[cells] @ beam.wavevector)).sum(axis=1)
                np.add.at(out.totals[some, row], options, fields)
            if self._at_centres:
                slope = beam.element_slope + beam.subarray_slope
                entries = stencils * np.exp(-1j * centres @ slope)[:, None]
            values[row] = entries.ravel()[used]
        out.values[some].view(np.complex64).reshape(-1, len(self._channels))[places] = values.T


def _element_lattice(aperture: Aperture) -> tuple[lattice.SiteGrid, Ints]:
    """A triangular lattice is every other site of a rectangular one with half the pitch."""
    origin = aperture.grid_positions.min(axis=0)
    pitches = np.divide(aperture.pitches, (2 if aperture.stagger else 1, 1))
    steps = np.rint((aperture.grid_positions - origin) / pitches).astype(int)
    columns, rows = (int(size) for size in steps.max(axis=0) + 1)
    grid = lattice.SiteGrid(origin, pitches * (steps.max(axis=0) > 0), (columns, rows))
    return grid, steps[:, 1] * columns + steps[:, 0]


class TiledTables:
    def __init__(self, problem: Problem) -> None:
        self.problem, self._lock = problem, threading.Lock()
        self._grids: dict[Stage, tuple[Radiators, Footprints, Grid]] = {}

    def of(self, stage: Stage) -> tuple[Footprints, Grid]:
        with self._lock:
            if stage not in self._grids:
                radiators, footprints = self._radiators(stage.rim_count)
                self._grids[stage] = radiators, footprints, radiators.grid(stage.oversampling)
            return self._grids[stage][1:]

    def _radiators(self, rim_count: int) -> tuple[Radiators, Footprints]:
        cover, problem = self.problem.cover, self.problem
        beams, beam_bytes = problem.antenna.beams(rim_count), 8 * cover.options.items.size
        beam_bytes *= 1 + len(problem.objective.ranked_differences(problem.antenna))
        while rim_count > 4 and len(beams) * beam_bytes > _MOST_TABLE_BYTES:
            rim_count //= 2
            beams = problem.antenna.beams(rim_count)
        alike = [known[:2] for known in self._grids.values() if known[0].beams == beams]
        if len(beams) * beam_bytes > _MOST_TABLE_BYTES / 10:
            self._grids.clear()
        objective = problem.objective
        if alike:
            return alike[0]
        channels = channels_of(problem.antenna, objective, beams)
        builder = FootprintBuilder(
            cover,
            problem.antenna,
            objective,
            objective.annealed_limits(problem.weight_spec),
            channels,
        )
        radiators = Radiators(problem.aperture, builder.lattice, problem.antenna, objective, beams)
        return radiators, builder.build()

    @cached_property
    def window_centres(self) -> Ints:
        """Cells in proportion to their weight, on a coarse grid so that holes recur."""
        problem = self.problem
        weights = (
            problem.antenna.weights
            if problem.objective.figure.metric.tapered
            else np.ones(problem.aperture.size)
        )
        picked = in_proportion(weights + 0.02 * weights.mean(), max(_CENTRES, 2 * len(weights)))
        cells = np.column_stack(problem.aperture.cells)[picked]
        stride = 4 if len(weights) > 1500 else 2 if len(weights) > 500 else 1
        return np.minimum(
            cells // stride * stride + stride // 2, np.subtract(problem.mask.shape, 1)
        )

    @cached_property
    def gap_prices(self) -> Floats:
        """Without these, gaps would wander inward, and waste the elements that matter most."""
        weights = self.problem.antenna.weights
        return _GAP_PRICE * self.problem.cover.unused_worth(weights / weights.max())

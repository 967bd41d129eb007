"""What each option adds to the sources, in every beam."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from beamcore import steering
from beamcore.compile.jit import bundle
from beamcore.compile.simd import aligned_zeros
from beamcore.fast import lattice
from beamcore.monopulse import Difference
from beamcore.steering import Beam
from beamcore.types import Complexes, Floats, Ints
from partitioner.cover.matrix.options import Cover
from partitioner.model.beam.antenna import Antenna
from partitioner.model.geometry.aperture import Aperture
from partitioner.model.limits import EFFICIENCY, EIRP, FEED, GAIN_LOSS, NULL_DEPTH
from partitioner.model.objective import Objective
from partitioner.support.threads import in_threads, worker_count

# Phase centres are interpolated onto a lattice of this pitch, in working wavelengths.
_CENTRE_PITCH, _CENTRE_TAPS = 0.25, 6
PEAK_ORDER = 96  # of the smooth maximum of the amplifiers' powers
_CELLS_A_BATCH = 200_000  # few enough to stay in the cache


@bundle
class Footprints(NamedTuple):
    sites: Ints  # (options, most)
    counts: Ints
    values: Floats  # (options, most, 2·beams)
    overlapping: bool  # footprints of different tiles share sites
    # (options, beams + 2), or no columns if nothing is limited: the field in each commanded
    # direction; a power of each amplifier's share of the most that any gives; and Σw + j·Σw².
    totals: Complexes
    least_gain: float  # the field over Σw that the gain-loss limit allows
    least_efficiency: float  # its square over Σw² that the efficiency floor allows
    eirp_fields: Floats  # the field in each beam that the EIRP floor needs, for a share of 1


class FootprintBuilder:
    """`beam_rows` are the sum beams, and then any difference beams."""

    def __init__(
        self,
        cover: Cover,
        antenna: Antenna,
        objective: Objective,
        beams: Sequence[tuple[Beam, Difference | None]],
    ) -> None:
        self._cover, self._antenna, self._objective, self._channels = (
            cover,
            antenna,
            objective,
            beams,
        )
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
        objective = self._objective
        each = (
            _CENTRE_TAPS ** int((self.lattice.pitches > 0).sum())
            if self._at_centres
            else cells.shape[1]
        )
        shape = (len(members), members.shape[1] * each)
        beams = sum(difference is None for _, difference in self._channels)
        footprints = Footprints(
            np.zeros(shape, np.uint32),
            np.zeros(len(members), np.int32),
            aligned_zeros(*shape, 2 * len(self._channels)),
            self._at_centres,
            np.zeros(
                (
                    len(members),
                    (beams + 2) * bool(objective.without(NULL_DEPTH).without(FEED).limits),
                ),
                complex,
            ),
            float(10 ** (-objective.bound(GAIN_LOSS) / 20)),
            float(self._aperture.size * 10 ** (objective.bound(EFFICIENCY) / 10)),
            np.zeros(beams),
        )
        size = max(1, _CELLS_A_BATCH // shape[1])
        batches = (slice(first, first + size) for first in range(0, len(members), size))
        in_threads(lambda some: self._fill(footprints, some), batches, min(worker_count(None), 4))
        if (least_dbw := objective.bound(EIRP)) > -np.inf:
            rows = np.array([(b.u, b.v, b.frequency_ratio) for b, _ in self._channels[:beams]])
            peaks = footprints.totals[:, -2].real
            most, is_one = peaks.max(), self._has_one_peak
            footprints.eirp_fields[:] = most**0.5 * 10 ** (
                (least_dbw - self._antenna.eirp_scales_dbw(rows)) / 20
            )
            footprints.totals[:, -2] = (
                0 if is_one else (peaks / most) ** PEAK_ORDER * (members >= 0).sum(axis=1)
            )
        return footprints

    @property
    def _has_one_peak(self) -> bool:
        """Whether the strongest amplifier gives the same in every tiling."""
        taper, amplifiers = self._antenna.taper, self._antenna.amplifiers
        sizes = {tile.size for tile in self._cover.layout.tiles}
        is_flat = (
            np.ptp(taper.weights) == 0 and len(sizes) == 1 and self._cover.layout.edge != "clip"
        )
        at_subarrays = bool(amplifiers and amplifiers.at_subarrays)
        return bool(is_flat or (taper.is_equal_power if at_subarrays else not taper.is_even))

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
            upright = centres @ self._aperture.turned(np.eye(2)).T
            sites, stencils = lattice.stencils(self.lattice, upright, _CENTRE_PITCH, _CENTRE_TAPS)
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

        def add_up(column: int, by_tile: Any) -> None:
            np.add.at(out.totals[some, column], options, by_tile)

        if out.totals.shape[1]:
            squares, amplifiers = own**2, self._antenna.amplifiers
            peaks = (
                squares.sum(axis=1)
                if amplifiers and amplifiers.at_subarrays
                else squares.max(axis=1)
            )
            np.maximum.at(out.totals[some, -2].real, options, peaks)
            add_up(-1, own.sum(axis=1) + 1j * (amplitudes.astype(float) ** 2).sum(axis=1))
        for row, (beam, difference) in enumerate(self._channels):
            entries = amplitudes * steering.member_phasors(positions, pull, cells, beam)
            if difference:
                matches = (amplitudes * difference.wanted[cells]).sum(axis=1)
                factors = difference.factors(matches, (amplitudes**2).sum(axis=1))
                # Of a size with the sum beam, so that one bound on the drift serves both.
                entries *= (factors * weights.sum() / np.abs(difference.perfect).sum())[:, None]
            elif out.totals.shape[1]:
                add_up(row, (entries * np.exp(1j * positions[cells] @ beam.wavevector)).sum(axis=1))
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

"""The samples of a problem's beams, and how much each counts where zones have limits.

A search samples only a few scans of a region. A lobe moves with the scan, so each of those also
answers for the lobes that the scans around it would carry into a zone.
"""

import math
import threading
from collections.abc import Callable
from functools import cached_property

import numpy as np

from beamcore.cost.mask import MaskSampling
from beamcore.cost.sampling import ArrayGeometry, Sampling
from beamcore.cost.sidelobes import Channel
from beamcore.elements import mean_of_images
from beamcore.monopulse import Difference, TwinLobes
from beamcore.synthesis.tuner import WITHIN_NULL
from beamcore.types import Floats
from beamcore.zones import Zone, bounds_of
from partitioner.model.beam.antenna import Antenna
from partitioner.model.limits.eirp import Eirp
from partitioner.model.objective import Objective
from partitioner.model.parsing.section import KeyedError
from partitioner.problem import Problem
from partitioner.scoring.evaluator import Evaluator
from partitioner.scoring.exploration import even_points
from partitioner.support import size_limits

_SCANS = 2400  # over the whole region
_SMALL_STEPS = 4  # a zone that spans fewer samples is also judged at those all around it

Weigh = Callable[[Floats, Floats], Floats]
_CACHED_SAMPLES, _MOST_SAMPLES = 30_000_000, 16_000_000
Samplings = tuple[Sampling, tuple[Channel, ...]]  # of the sum beam, and of each difference beam


def strictness(objective: Objective, limit_db: float) -> float:
    """1 for the lowest limit."""
    return float(10 ** ((objective.strictest_db - limit_db) / 10))


class ZoneWeighting:
    """`beam_rows` are rows of (u, v, f/f_c). `turn` leads from the sampling's axes to the
    user's."""

    def __init__(
        self,
        antenna: Antenna,
        objective: Objective,
        zones: tuple[Zone, ...],
        beams: Floats,
        turn: Floats,
        cell_area: float,
    ) -> None:
        # Roughly the ideal array's. It only weighs limits in dBi against the other limits.
        weights = antenna.weights
        self._directivity = 4 * np.pi * cell_area * weights.sum() ** 2 / (weights @ weights)
        self._antenna = antenna
        self._objective = objective
        self._beam_rows = beams
        self._turn = turn
        scan, self._zones, self._spacing = antenna.scan, zones, 0.0
        self._scans: Floats = np.zeros((0, 2))
        self._owners = np.zeros((0, 2))
        is_sample = scan.listed is None or len(beams) < len(scan.listed)
        if is_sample and any(zone.region.is_bounded for zone in zones):
            from scipy.spatial import KDTree

            if scan.listed is None:
                self._scans = np.unique(
                    scan.spread(1.2 * even_points(_SCANS) - 0.1, antenna.axis), axis=0
                )
                area = np.prod(np.ptp(self._scans, axis=0))
                self._spacing = 1.3 * max(
                    np.sqrt(area / _SCANS), 4 * scan.reach(antenna.axis) / _SCANS
                )
            else:
                self._scans = scan.listed
            judged = np.unique(beams[:, :2], axis=0)
            judged = np.vstack([judged, -judged]) if antenna.opposite_scans_alike else judged
            self._owners = judged[KDTree(judged).query(self._scans)[1]]
        self.bounds = bounds_of(zones, turn)
        if len(self._scans):
            moves = np.vstack([self._moves(beam)[0] for beam in range(len(beams))]) @ turn.T
            self.bounds = self.bounds - [moves.max(axis=0), moves.min(axis=0)]
        self.bounds = (self.bounds + np.array([[-1], [1]]) * self._spacing).clip(-1, 1)

    def _eirp_w(self, beam: int) -> float:
        """Roughly the ideal array's, with eight elements to a subarray."""
        amplifiers, weights = self._antenna.amplifiers, self._antenna.weights
        if not amplifiers:
            return 1.0
        scale_db = Eirp.scales_db(self._antenna, self._beam_rows[[beam]]).item()
        strongest = weights.max() ** 2 * (8 if amplifiers.at_subarrays else 1)
        return 10 ** (scale_db / 10) * weights.sum() ** 2 / strongest

    def _moves(self, beam: int) -> tuple[Floats, Floats]:
        """How far the pattern moves for the scans around a beam, and their lobes over its own."""
        scan, ratio = self._beam_rows[beam, :2], self._beam_rows[beam, 2]
        scans = np.vstack([scan, self._scans[(self._owners == scan).all(axis=1)]])
        at_elements, behind = self._antenna.hardware.slopes(scans, ratio)
        peaks, errors = (at_elements + behind) / (2 * np.pi * ratio), (behind**2).sum(axis=1) + 1e-6
        return peaks - peaks[0], np.minimum(errors / errors[0], 1)

    def of_beam(self, beam: int, steps: Floats) -> Weigh:
        """The weight at any u and v along the sampling's axes, for samples this far apart."""
        zones = self._zones
        scan, ratio = self._beam_rows[beam, :2].tolist(), self._beam_rows[beam, 2]
        directivity = (
            self._directivity * ratio**2 * max(1 - scan[0] ** 2 - scan[1] ** 2, 0.02) ** 0.5
        )
        peaks = {"db": 1.0, "dbi": directivity, "dbw": self._eirp_w(beam)}
        weights = [strictness(self._objective, zone.limit_db) * peaks[zone.unit] for zone in zones]
        bounded = [(zone, w) for zone, w in zip(zones, weights) if zone.region.is_bounded]
        cell = np.where(steps > 0, np.maximum(steps, self._spacing), 4.0)
        swept = [self._swept(zone, beam, cell) for zone, _ in bounded]

        def weigh(u: Floats, v: Floats) -> Floats:
            u, v = np.broadcast_arrays(u, v)
            found = np.full(u.shape, float(not zones))
            inward = np.maximum(np.hypot(u, v), 1)
            seen = np.tensordot(self._turn.T, [u / inward, v / inward], 1)
            for zone, weight in zip(zones, weights):
                is_inside = zone.region.about(*scan).contains(*seen)
                found = np.maximum(
                    found, weight * is_inside * 10 ** (-zone.added_db(scan, *seen) / 10)
                )
            for (_, weight), (first, marks) in zip(bounded, swept):
                at = (
                    np.rint(axis / size).astype(int) - low
                    for axis, size, low in zip((u, v), cell, first)
                )
                i, j = (index.clip(0, count - 1) for index, count in zip(at, marks.shape))
                found = np.maximum(found, weight * marks[i, j])
            return found

        return weigh

    def _swept(self, zone: Zone, beam: int, cell: Floats) -> tuple[Floats, Floats]:
        """A raster of where the zone's edge passes as the scan moves, and its first indices."""
        moves, shares = self._moves(beam)
        edge = zone.region.edge(np.full(2, 0.7 * cell.min())) @ self._turn.T / cell
        if not zone.region.has_outline or np.ptp(edge, axis=0).min() < _SMALL_STEPS:
            edge = (
                edge[:, None] + 0.5 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]) * (cell < 4)
            ).reshape(-1, 2)
        places = np.rint(edge - (moves @ self._turn.T / cell)[:, None]).astype(int)
        first = places.min(axis=(0, 1)) - 1
        marks = np.zeros(places.max(axis=(0, 1)) - first + 2)
        np.maximum.at(marks, tuple((places - first).reshape(-1, 2).T), shares.repeat(len(edge)))
        return first, marks


class SampledBeams:
    def __init__(self, problem: Problem, evaluator: Evaluator) -> None:
        self.problem, self.evaluator, self._lock = problem, evaluator, threading.Lock()
        self._samplings: dict[tuple[bytes, float, bool, int], Samplings] = {}

    @cached_property
    def _geometry(self) -> ArrayGeometry:
        aperture, antenna = self.problem.aperture, self.problem.antenna
        element = mean_of_images(antenna.element, antenna.mirrored)
        main_lobe = self.evaluator.taper_main_lobe
        if self.problem.objective.is_shaped:
            main_lobe = main_lobe._replace(radii=0 * main_lobe.radii)
        return ArrayGeometry(
            aperture.grid_positions, aperture.turned(np.eye(2)), element, main_lobe
        )

    @cached_property
    def _difference_geometries(self) -> dict[Difference, ArrayGeometry]:
        geometries = {}
        for one in self.problem.objective.ranked_differences(self.problem.antenna):
            outline, split = one.twin_lobes(self._geometry.turn)
            within = outline._replace(radii=WITHIN_NULL * outline.radii)
            geometries[one] = self._geometry._replace(main_lobe=TwinLobes(within, split))
        return geometries

    def for_annealing(self, oversampling: float, rim_count: int) -> Samplings:
        """With only the difference beams whose sidelobes count."""
        antenna = self.problem.antenna
        beams = antenna.beam_rows(rim_count)
        if antenna.scan.listed is None and len(beams) > 2 * rim_count:
            beams = antenna.representatives(beams, 2 * rim_count)
        if antenna.scan.listed is None and antenna.taper.is_equal_power:
            # The taper's own first lobes count too, and they are highest at smaller scans.
            scan, axis = antenna.scan, antenna.axis
            ends, centre = scan.directions(axis, antenna.opposite_scans_alike, 4), scan.centre(axis)
            inner = [centre + 0.55 * (ends - centre), centre + 0.78 * (ends[::2] - centre), centre]
            beams = np.vstack([beams, np.insert(np.vstack(inner), 2, beams[:, 2].max(), axis=1)])
        sampling, channels = self.of(
            beams, oversampling, antenna.taper.is_equal_power, rim_count // 4
        )
        return sampling, tuple(channel for channel in channels if channel.sampling)

    def of(
        self, beams: Floats, oversampling: float, counts_shoulders: bool, all_grids: int
    ) -> Samplings:
        key = beams.tobytes(), oversampling, counts_shoulders, all_grids
        with self._lock:
            if key not in self._samplings:
                self._samplings[key] = self.new(beams, oversampling, counts_shoulders, all_grids)
            return self._samplings[key]

    def new(
        self, beams: Floats, oversampling: float, counts_shoulders: bool, all_grids: int
    ) -> Samplings:
        """Where the beams are fewer than `all_grids`, they share that many staggered grids."""
        aperture = self.problem.aperture
        antenna = self.problem.antenna
        objective = self.problem.objective
        sites = aperture.mask.size * (1 + aperture.lattice.shear)
        if aperture.free_positions is not None:
            sites = int(np.prod(4 * beams[:, 2].max() * np.ptp(aperture.positions, axis=0) + 10))
        grids = max(1, all_grids // len(beams))
        sites *= grids * (1 + len(self._difference_geometries))
        # Many beams, each staggered from the others, make up for a coarser sampling.
        affordable = (_MOST_SAMPLES / len(beams) / sites) ** 0.5
        if 4 * len(beams) * sites > size_limits.TUNED_SAMPLES:
            raise KeyedError(
                "weights" if self.problem.weight_spec else "beam.scan",
                f"{len(beams)} beams of this aperture are over the limit of "
                f"{size_limits.TUNED_SAMPLES:,} samples; judge fewer scans or frequencies",
            )
        if sites * len(beams) * oversampling**2 > _CACHED_SAMPLES:
            self._samplings.clear()
        oversampling = min(oversampling, max(2, int(affordable)))

        if objective.is_shaped:
            mask = (objective.floors + objective.ceilings, self.evaluator.stand_in.masks)
            return MaskSampling(
                self._geometry, antenna.hardware, beams, (oversampling, grids), *mask
            ), ()

        def sampled(geometry: ArrayGeometry, zones: tuple[Zone, ...]) -> Sampling:
            weighting = (
                ZoneWeighting(
                    antenna, objective, zones, beams, geometry.turn, math.prod(aperture.pitches)
                )
                if zones
                else None
            )
            return Sampling(geometry, antenna.hardware, beams, oversampling, weighting, grids)

        geometries = self._difference_geometries
        channels = tuple(
            Channel(
                one, sampled(geometries[one], objective.difference_zones) if geometries else None
            )
            for one in antenna.differences
        )
        geometry = self._geometry._replace(counts_shoulders=counts_shoulders)
        return sampled(geometry, objective.ranked_zones), channels

"""The FFT samples of a problem's beams, built once for all the threads of a process."""

import math
import threading
from functools import cached_property

import numpy as np

from beamcore.elements import mean_of_images
from beamcore.monopulse import Difference, TwinLobes
from beamcore.synthesis.differences import Channel
from beamcore.synthesis.sampling import ArrayGeometry, Sampling
from beamcore.synthesis.tuner import WITHIN_NULL
from beamcore.types import Floats
from beamcore.zones import Zone
from partitioner.model.parsing.section import KeyedError
from partitioner.model.specification import Specification
from partitioner.scoring.evaluator import Evaluator
from partitioner.search.zone_weighting import ZoneWeighting
from partitioner.support import size_limits

_CACHED_SAMPLES = 30_000_000
Samplings = tuple[Sampling, tuple[Channel, ...]]  # of the sum beam, and of each difference beam


class SampledBeams:
    def __init__(self, spec: Specification, evaluator: Evaluator) -> None:
        self.spec, self.evaluator, self._lock = spec, evaluator, threading.Lock()
        self._samplings: dict[tuple[bytes, float, bool, int], Samplings] = {}

    @cached_property
    def _geometry(self) -> ArrayGeometry:
        aperture, antenna = self.spec.aperture, self.spec.antenna
        element = mean_of_images(antenna.element, antenna.mirrored)
        main_lobe = self.evaluator.taper_main_lobe
        return ArrayGeometry(
            aperture.grid_positions, aperture.turned(np.eye(2)), element, main_lobe
        )

    @cached_property
    def _difference_geometries(self) -> dict[Difference, ArrayGeometry]:
        geometries = {}
        for one in self.spec.objective.ranked_differences(self.spec.antenna):
            outline, split = one.twin_lobes(self._geometry.turn)
            within = outline._replace(radii=WITHIN_NULL * outline.radii)
            geometries[one] = self._geometry._replace(main_lobe=TwinLobes(within, split))
        return geometries

    def for_annealing(self, oversampling: float, rim_count: int) -> Samplings:
        """With only the difference beams whose sidelobes count."""
        antenna = self.spec.antenna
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
        aperture, antenna, objective = self.spec.aperture, self.spec.antenna, self.spec.objective
        sites = aperture.mask.size * (1 + aperture.lattice.shear)
        if aperture.free_positions is not None:
            sites = int(np.prod(4 * beams[:, 2].max() * np.ptp(aperture.positions, axis=0) + 10))
        grids = max(1, all_grids // len(beams))
        sites *= grids * (1 + len(self._difference_geometries))
        # Many beams, each staggered from the others, make up for a coarser sampling.
        affordable = (size_limits.TUNED_SAMPLES / 4 / len(beams) / sites) ** 0.5
        if affordable < 1:
            raise KeyedError(
                "weights" if self.spec.weight_spec else "beam.scan",
                f"{len(beams)} beams of this aperture are over the limit of "
                f"{size_limits.TUNED_SAMPLES:,} samples; judge fewer scans or frequencies",
            )
        if sites * len(beams) * oversampling**2 > _CACHED_SAMPLES:
            self._samplings.clear()
        oversampling = min(oversampling, max(2, int(affordable)))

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

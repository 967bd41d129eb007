"""What tuning any partition of a problem needs, built once for all the threads of a process."""

import threading
from functools import cached_property

import numpy as np

from beamcore import Pattern, beamwidths_deg
from beamcore.elements import mean_of_images
from beamcore.monopulse import Difference, TwinLobes
from beamcore.synthesis.differences import Channel
from beamcore.synthesis.sampling import ArrayGeometry, Sampling
from beamcore.synthesis.tuner import WITHIN_NULL
from beamcore.synthesis.unknowns import Terms, polynomial_terms, table_terms
from beamcore.types import Floats, Ints
from beamcore.zones import Zone
from partitioner.model.parsing.section import KeyedError
from partitioner.scoring.labels import is_symmetric
from partitioner.scoring.prepared import PreparedProblem
from partitioner.scoring.worst_case.exploration import even_points
from partitioner.search.tuning.stages import TUNING_STAGES, TuningStage
from partitioner.search.zone_weighting import ZoneWeighting
from partitioner.support import size_limits

DEGREE = 5  # of per-beam settings over a region; higher ones stray between the fitted scans
_INNER_SCANS = 28  # at least, for each half of a region, that those settings are fitted to
_MOST_BAND_BEAMS = 300
_CACHED_SAMPLES = 30_000_000


class TuningTables:
    def __init__(self, prepared: PreparedProblem) -> None:
        self.prepared, self.spec, self._lock = prepared, prepared.spec, threading.Lock()
        self._samplings: dict[tuple[float, int], tuple[Sampling, tuple[Channel, ...]]] = {}

    @cached_property
    def geometry(self) -> ArrayGeometry:
        aperture, antenna = self.spec.aperture, self.spec.antenna
        element = mean_of_images(antenna.element, antenna.mirrored)
        main_lobe = self.prepared.evaluator.taper_main_lobe
        return ArrayGeometry(
            aperture.grid_positions, aperture.turned(np.eye(2)), element, main_lobe
        )

    @cached_property
    def _difference_geometries(self) -> dict[Difference, ArrayGeometry]:
        geometries = {}
        for one in self.spec.objective.ranked_differences(self.spec.antenna):
            outline, split = one.twin_lobes(self.geometry.turn)
            within = outline._replace(radii=WITHIN_NULL * outline.radii)
            geometries[one] = self.geometry._replace(main_lobe=TwinLobes(within, split))
        return geometries

    @cached_property
    def half_widths(self) -> Floats:
        widths = beamwidths_deg(Pattern(self.spec.aperture.positions, self.spec.weights))
        return np.sin(np.radians(np.minimum(widths, 120) / 2))

    @cached_property
    def terms(self) -> Terms | None:
        antenna = self.spec.antenna
        if self.spec.weight_spec.per_beam == "none":
            return None
        if antenna.scan.listed is not None:
            return table_terms(antenna.scan.listed)
        return polynomial_terms(self._scans(24), DEGREE, antenna.opposite_scans_alike)

    def iterations(self, stage: TuningStage) -> int:
        """Per-beam settings are many more unknowns, and converge more slowly."""
        return stage.iterations * (2 if self.terms and stage is not TUNING_STAGES[-1] else 1)

    def ties(self, labels: Ints) -> Ints:
        """A number for each element, the same for those that must have the same factor."""
        images = self.spec.layout.symmetry_images
        if images is None:
            images = np.arange(len(labels))[None]
        if self.spec.weight_spec.fixed != "subarrays":
            return images.min(axis=0)
        return labels[images].min(axis=0) if is_symmetric(labels, images) else labels

    def _scans(self, density: int) -> Floats:
        antenna = self.spec.antenna
        scan = antenna.scan
        halved = antenna.opposite_scans_alike
        is_trimmed = self.spec.weight_spec.per_beam != "none"
        if scan.listed is not None:
            return scan.listed
        if antenna.axis is not None:
            edge = scan.directions(antenna.axis, halved, 2 * max(density, 12 * is_trimmed))
            return np.vstack([edge, scan.centre(antenna.axis)])
        # A box's corners must be among them; and a polynomial strays between scans that are few.
        count = (
            -(-max(density, 20 * is_trimmed) // 4) * 4 if scan.box_deg or is_trimmed else density
        )
        inner = even_points(max(_INNER_SCANS, 2 * density) if is_trimmed else density // 4)
        halves = [
            np.vstack([scan.rim(count, side), scan.spread(inner, None, side)])
            for side in ((1,) if halved else (1, -1))
        ]
        return np.vstack([*halves, scan.centre(None)])

    def sampling(self, stage: TuningStage) -> tuple[Sampling, tuple[Channel, ...]]:
        """Of the sum beam, and of each difference beam that has a limit."""
        key, antenna = (stage.oversampling, stage.density), self.spec.antenna
        with self._lock:
            if key not in self._samplings:
                beams = np.array(
                    [
                        (*scan, f)
                        for f in antenna.frequency_ratios
                        for scan in self._scans(stage.density)
                    ]
                )
                if antenna.scan.listed is None and antenna.band.is_range:
                    beams = antenna.representatives(beams, _MOST_BAND_BEAMS)
                beams = np.tile(beams, (max(1, stage.density // 3 // len(beams)), 1))
                self._samplings[key] = self._new_sampling(beams, stage.oversampling)
            return self._samplings[key]

    def _new_sampling(
        self, beams: Floats, oversampling: float
    ) -> tuple[Sampling, tuple[Channel, ...]]:
        aperture, antenna, objective = self.spec.aperture, self.spec.antenna, self.spec.objective
        sites = aperture.mask.size * (1 + aperture.lattice.shear)
        if aperture.free_positions is not None:
            sites = int(np.prod(4 * beams[:, 2].max() * np.ptp(aperture.positions, axis=0) + 10))
        sites *= 1 + len(self._difference_geometries)
        # Many beams, each staggered from the others, make up for a coarser sampling.
        affordable = (size_limits.TUNED_SAMPLES / 4 / len(beams) / sites) ** 0.5
        if affordable < 1:
            raise KeyedError(
                "weights",
                f"{len(beams)} beams of this aperture are over the limit of "
                f"{size_limits.TUNED_SAMPLES:,} samples; judge fewer scans or frequencies",
            )
        if sites * len(beams) * oversampling**2 > _CACHED_SAMPLES:
            self._samplings.clear()
        oversampling = min(oversampling, max(2, int(affordable)))

        def sampled(geometry: ArrayGeometry, zones: tuple[Zone, ...]) -> Sampling:
            weighting = (
                ZoneWeighting(antenna, objective, zones, beams, geometry.turn) if zones else None
            )
            return Sampling(geometry, antenna.hardware, beams, oversampling, weighting)

        geometries = self._difference_geometries
        channels = tuple(
            Channel(
                one, sampled(geometries[one], objective.difference_zones) if geometries else None
            )
            for one in antenna.differences
        )
        return sampled(self.geometry, objective.ranked_zones), channels

"""What tuning any partition of a problem needs, built once for all the threads of a process."""

import threading
from functools import cached_property

import numpy as np

from beamcore import Pattern, beamwidths_deg
from beamcore.elements import mean_of_images
from beamcore.monopulse import Difference, TwinLobes
from beamcore.synthesis.differences import Channel
from beamcore.synthesis.sampling import Face, Sampling
from beamcore.synthesis.tuner import WITHIN_NULL
from beamcore.synthesis.unknowns import Terms, polynomial_terms, table_terms
from beamcore.types import Floats, Ints
from beamcore.zones import Zone
from partitioner import limits
from partitioner.model.section import KeyedError
from partitioner.scoring.labels import is_symmetric
from partitioner.scoring.prepared import Prepared
from partitioner.scoring.worst_case import even_points
from partitioner.search.emphasis import Emphasis
from partitioner.search.tuning.ascent import LADDER, Rung

DEGREE = 5  # of per-beam settings over a region; higher ones stray between the fitted scans
_INNER_SCANS = 28  # at least, for each half of a region, that those settings are fitted to
_MOST_BAND_BEAMS = 300
_CACHED_SAMPLES = 30_000_000


class TuningTables:
    def __init__(self, prepared: Prepared) -> None:
        self.prepared, self.spec, self._lock = prepared, prepared.spec, threading.Lock()
        self._samplings: dict[tuple[float, int], tuple[Sampling, tuple[Channel, ...]]] = {}

    @cached_property
    def face(self) -> Face:
        aperture, antenna = self.spec.aperture, self.spec.antenna
        element = mean_of_images(antenna.element, antenna.mirrored)
        main_lobe = self.prepared.judge.taper_main_lobe
        return Face(aperture.grid_positions, aperture.turned(np.eye(2)), element, main_lobe)

    @cached_property
    def _difference_faces(self) -> dict[Difference, Face]:
        faces = {}
        for one in self.spec.objective.ranked_differences(self.spec.antenna):
            outline, split = one.twin_lobes(self.face.turn)
            within = outline._replace(radii=WITHIN_NULL * outline.radii)
            faces[one] = self.face._replace(main_lobe=TwinLobes(within, split))
        return faces

    @cached_property
    def half_widths(self) -> Floats:
        widths = beamwidths_deg(Pattern(self.spec.aperture.positions, self.spec.weights))
        return np.sin(np.radians(np.minimum(widths, 120) / 2))

    @cached_property
    def terms(self) -> Terms | None:
        antenna = self.spec.antenna
        if self.spec.freedom.per_beam == "none":
            return None
        if antenna.scan.listed is not None:
            return table_terms(antenna.scan.listed)
        return polynomial_terms(self._scans(24), DEGREE, antenna.opposite_scans_alike)

    def iterations(self, rung: Rung) -> int:
        """Per-beam settings are many more unknowns, and converge more slowly."""
        return rung.iterations * (2 if self.terms and rung is not LADDER[-1] else 1)

    def ties(self, labels: Ints) -> Ints:
        """A number for each element, the same for those that must have the same factor."""
        images = self.spec.layout.symmetry_images
        if images is None:
            images = np.arange(len(labels))[None]
        if self.spec.freedom.fixed != "subarrays":
            return images.min(axis=0)
        return labels[images].min(axis=0) if is_symmetric(labels, images) else labels

    def _scans(self, density: int) -> Floats:
        antenna = self.spec.antenna
        scan, halved, is_trimmed = (
            antenna.scan,
            antenna.opposite_scans_alike,
            self.spec.freedom.per_beam != "none",
        )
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

    def sampling(self, rung: Rung) -> tuple[Sampling, tuple[Channel, ...]]:
        """Of the sum beam, and of each difference beam that has a limit."""
        key, antenna = (rung.oversampling, rung.density), self.spec.antenna
        with self._lock:
            if key not in self._samplings:
                cases = np.array(
                    [
                        (*scan, f)
                        for f in antenna.frequency_ratios
                        for scan in self._scans(rung.density)
                    ]
                )
                if antenna.scan.listed is None and antenna.band.is_range:
                    cases = antenna.representatives(cases, _MOST_BAND_BEAMS)
                cases = np.tile(cases, (max(1, rung.density // 3 // len(cases)), 1))
                self._samplings[key] = self._new_sampling(cases, rung.oversampling)
            return self._samplings[key]

    def _new_sampling(
        self, cases: Floats, oversampling: float
    ) -> tuple[Sampling, tuple[Channel, ...]]:
        aperture, antenna, objective = self.spec.aperture, self.spec.antenna, self.spec.objective
        sites = aperture.mask.size * (1 + aperture.lattice.shear)
        if aperture.free_positions is not None:
            sites = int(np.prod(4 * cases[:, 2].max() * np.ptp(aperture.positions, axis=0) + 10))
        sites *= 1 + len(self._difference_faces)
        # Many beams, each staggered from the others, make up for a coarser sampling.
        affordable = (limits.TUNED_SAMPLES / 4 / len(cases) / sites) ** 0.5
        if affordable < 1:
            raise KeyedError(
                "weights",
                f"{len(cases)} beams of this aperture are over the limit of "
                f"{limits.TUNED_SAMPLES:,} samples; judge fewer scans or frequencies",
            )
        if sites * len(cases) * oversampling**2 > _CACHED_SAMPLES:
            self._samplings.clear()
        oversampling = min(oversampling, max(2, int(affordable)))

        def sampled(face: Face, zones: tuple[Zone, ...]) -> Sampling:
            emphasis = Emphasis(antenna, objective, zones, cases, face.turn) if zones else None
            return Sampling(face, antenna.hardware, cases, oversampling, emphasis)

        faces = self._difference_faces
        channels = tuple(
            Channel(one, sampled(faces[one], objective.difference_zones) if faces else None)
            for one in antenna.differences
        )
        return sampled(self.face, objective.ranked_zones), channels

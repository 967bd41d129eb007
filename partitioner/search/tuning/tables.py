"""What tuning any partition of a problem needs, built once for all the threads of a process."""

from functools import cached_property

import numpy as np
from scipy import sparse

from beamcore import Pattern, beamwidths_deg
from beamcore.cost.sampling import Sampling
from beamcore.cost.sidelobes import Channel
from beamcore.synthesis.unknowns import Terms, polynomial_terms, table_terms
from beamcore.types import Floats, Ints
from partitioner.designs.design import Design
from partitioner.problem import Problem
from partitioner.scoring.exploration import even_points
from partitioner.scoring.labels import is_symmetric
from partitioner.search.sampled_beams import SampledBeams
from partitioner.search.tuning.stages import TUNING_STAGES, TuningStage

DEGREE = 5  # of per-beam settings over a region; higher ones stray between the fitted scans
_INNER_SCANS = 28  # at least, for each half of a region, that those settings are fitted to
_MOST_BAND_BEAMS = 300
_CHECKED_SCANS, _CHECKED_SOURCES = 200, 2e6


class TuningTables:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._sampled = SampledBeams(problem, problem.evaluator)

    @cached_property
    def half_widths(self) -> Floats:
        widths = beamwidths_deg(
            Pattern(self.problem.aperture.positions, self.problem.evaluator.reference_taper.weights)
        )
        return np.sin(np.radians(np.minimum(widths, 120) / 2))

    @cached_property
    def terms(self) -> Terms | None:
        antenna = self.problem.antenna
        if self.problem.weight_spec.per_beam == "none":
            return None
        if antenna.scan.listed is not None:
            return table_terms(antenna.scan.listed)
        return polynomial_terms(self._scans(24), DEGREE, antenna.opposite_scans_alike)

    def iterations(self, stage: TuningStage) -> int:
        """Per-beam settings are many more unknowns, and converge more slowly."""
        return stage.iterations * (2 if self.terms and stage is not TUNING_STAGES[-1] else 1)

    def ties(self, labels: Ints) -> Ints:
        """A number for each element, the same for those that must have the same factor."""
        images = self.problem.layout.symmetry_images
        if images is None:
            images = np.arange(len(labels))[None]
        if self.problem.weight_spec.fixed not in ("subarrays", "parts"):
            return images.min(axis=0)
        return labels[images].min(axis=0) if is_symmetric(labels, images) else labels

    def part_cells(self, design: Design) -> Ints:
        """A number for each element, the same for one cell of one part, and for its mirror
        images."""
        from scipy.sparse.csgraph import connected_components

        cells, images = design.tiles.part_cells, self.problem.layout.symmetry_images
        if images is None or not is_symmetric(design.element_labels, images):
            return cells
        links = (np.ones(images.size), (np.tile(cells, len(images)), cells[images].ravel()))
        return connected_components(sparse.coo_array(links, (cells.max() + 1,) * 2), False)[1][
            cells
        ]

    def _scans(self, density: int) -> Floats:
        antenna = self.problem.antenna
        scan = antenna.scan
        halved = antenna.opposite_scans_alike
        is_trimmed = self.problem.weight_spec.per_beam != "none"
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

    def sampling(self, stage: TuningStage, missed: Floats) -> tuple[Sampling, tuple[Channel, ...]]:
        """Of the sum beam, and of each difference beam that has a limit."""
        # A shaped beam's lobes are broad, and it needs both halves of a region.
        is_thinned = self.problem.objective.is_shaped and not self.terms
        antenna = self.problem.antenna
        scans = self._scans(max(stage.density // 3, 4) if is_thinned else stage.density)
        beams = np.array([(*scan, ratio) for ratio in antenna.frequency_ratios for scan in scans])
        if antenna.scan.listed is None and antenna.band.is_range:
            beams = antenna.representatives(beams, _MOST_BAND_BEAMS)
        fineness = (stage.oversampling, True, stage.density // 3)
        if len(missed):
            return self._sampled.new(np.vstack([beams, missed]), *fineness)
        return self._sampled.of(beams, *fineness)

    @cached_property
    def checked_beams(self) -> Floats:
        """A region's beams, densely. Weights are many, and would fit only the sampled ones."""
        antenna, evaluator = self.problem.antenna, self.problem.evaluator
        is_rough = antenna.level_jumps if evaluator.objective.is_shaped else evaluator.level_jumps
        if antenna.scan.listed is not None or is_rough or antenna.is_embedded:
            return np.zeros((0, 3))
        sides = (1,) if antenna.opposite_scans_alike else (1, -1)
        count = int(np.clip(_CHECKED_SOURCES / self.problem.aperture.size, 10, _CHECKED_SCANS))
        count //= 3 if evaluator.objective.is_shaped and not self.terms else 1  # each takes longer
        scans = np.vstack(
            [antenna.scan.spread(even_points(count), antenna.axis, side) for side in sides]
        )
        inner = np.column_stack([scans, np.resize(antenna.frequency_ratios, len(scans))])
        return np.vstack([antenna.representatives(evaluator.estimated_rows, count), inner])

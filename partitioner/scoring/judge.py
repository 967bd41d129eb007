"""The worst case of each figure over a problem's scans and frequencies."""

import itertools
from functools import cached_property

import numpy as np

from beamcore.elements import Element, mean_of_images
from beamcore.fast.partitions import EFFICIENCY_DB, GAIN_LOSS_DB, LEVEL_DB
from beamcore.fast.scorer import PartitionScorer
from beamcore.freedom import Weights
from beamcore.main_lobe import MainLobe, main_lobe
from beamcore.patterns import Pattern
from beamcore.types import Bools, Floats, Ints
from partitioner.model.objective import Worst
from partitioner.model.specification import Specification
from partitioner.scoring.worst_case import Measure, Survey, explore
from partitioner.threads import in_threads

# The columns of a measurement that make a Worst, and the sign that makes each worse when higher.
_WORST = ([LEVEL_DB, GAIN_LOSS_DB, EFFICIENCY_DB], np.array([1, 1, -1]))
_ELEMENTS_A_CALL = 400_000
_CONFIRMED = 16  # beams that the slow scorer checks, where a stand-in element has explored


class Judge:
    """The one place that evaluates an objective.

    An estimate takes a region's usual sample of directions. A thorough figure looks between them.
    """

    def __init__(self, spec: Specification) -> None:
        self.aperture, self.freedom = spec.aperture, spec.freedom
        self.antenna, self.objective, self.cases = (
            spec.antenna,
            spec.objective,
            spec.antenna.cases(),
        )
        antenna = spec.antenna
        self.scorer = self._explorer = self._new_scorer(antenna.element, antenna.mirrored)
        if antenna.mirrored is not None:
            self._explorer = self._new_scorer(
                mean_of_images(antenna.element, antenna.mirrored), None
            )

    def _new_scorer(self, element: Element, mirrored: Bools | None) -> PartitionScorer:
        def edge() -> Floats:
            return self.aperture.turned(self.taper_main_lobe.edge)

        weights, level = self.antenna.weights, self.antenna.subarray_level
        return PartitionScorer(self.aperture.positions, weights, element, level, mirrored, edge)

    @cached_property
    def taper_main_lobe(self) -> MainLobe:
        """That of a perfect array under the stated taper, at f_c, along the grid's own axes."""
        return main_lobe(Pattern(self.aperture.grid_positions, self.antenna.weights), (0, 0), 0.02)

    @property
    def level_jumps(self) -> bool:
        """Whether the level can change much between nearby directions of a region."""
        is_trimmed = self.freedom.per_beam != "none" and self.antenna.scan.listed is None
        return self.antenna.level_jumps or is_trimmed

    @property
    def is_slow(self) -> bool:
        """Whether a thorough figure takes a second or more."""
        is_region = self.antenna.scan.listed is None
        return self.level_jumps or (is_region and self.antenna.mirrored is not None)

    def measure(
        self, labels: Ints, cases: Floats, figure: str = "psl", tuned: Weights | None = None
    ) -> Survey:
        return self._measurer(self.scorer, labels, figure, tuned)(cases)

    def _measurer(
        self, scorer: PartitionScorer, labels: Ints, figure: str, tuned: Weights | None
    ) -> Measure:
        hardware = self.antenna.hardware
        return lambda cases: Survey(
            cases, scorer.measure(labels[None], hardware, cases, figure, tuned)[0]
        )

    def survey(self, labels: Ints, figure: str = "psl", tuned: Weights | None = None) -> Survey:
        """The usual beams, and then any of a region that is worse than all of them."""
        first = self.measure(labels, self.cases, figure, tuned)
        if self.antenna.scan.listed is not None:
            return first
        scorer = self._explorer if figure == "psl" else self.scorer
        measure = self._measurer(scorer, labels, figure, tuned)
        start = first if scorer is self.scorer else measure(self.cases)
        trims = tuned.trims if tuned and figure == "psl" else None
        jumps = figure == "psl" and (self.antenna.level_jumps or bool(trims and trims.step_db))
        found = explore(self.antenna, start, measure, jumps, trims is not None)
        if scorer is not self.scorer:
            highest = np.argsort(-found.levels_db)[:_CONFIRMED]
            found = self.measure(labels, found.cases[highest], figure, tuned)
        for column, sign in zip(*_WORST):
            worst = (sign * found.measured[:, column]).argmax()
            if (
                sign * found.measured[worst, column]
                > (sign * first.measured[:, column]).max() + 1e-4
            ):
                first = first.joined(found.rows([worst]))
        return first

    def worst(
        self, labels: Ints, tuned: Weights | None, *, thorough: bool, figure: str | None = None
    ) -> Worst:
        """The worst of a figure (by default the ranking one) and of those that may be limited."""
        figure = figure or self.objective.rank_by
        survey = (
            self.survey(labels, figure, tuned)
            if thorough
            else self.measure(labels, self.cases, figure, tuned)
        )
        return worst_of(survey.measured[None])[0]

    def rough(self, labels: Ints, tuned: Weights | None) -> Worst:
        """An estimate that is quick even where elements are mirrored, and then approximate."""
        return worst_of(
            self._measurer(self._explorer, labels, "psl", tuned)(self.cases).measured[None]
        )[0]

    def in_threads(
        self, partitions: Ints, workers: int, *, thorough: bool, figure: str | None = None
    ) -> list[Worst]:
        """`worst` of many partitions under the taper."""
        name = figure or self.objective.rank_by
        if thorough and self.antenna.scan.listed is None:
            return in_threads(
                lambda one: self.worst(one, None, thorough=True, figure=name), partitions, workers
            )

        def estimates(part: Ints) -> list[Worst]:
            return worst_of(self.scorer.measure(part, self.antenna.hardware, self.cases, name))

        size = _ELEMENTS_A_CALL // (len(self.antenna.weights) * len(self.cases))
        size = min(size, -(-len(partitions) // workers)) or 1
        parts = (partitions[start : start + size] for start in range(0, len(partitions), size))
        return list(itertools.chain(*in_threads(estimates, parts, workers)))


def worst_of(measured: Floats) -> list[Worst]:
    """For each partition of a measurement."""
    columns, signs = _WORST
    return list(map(Worst._make, (signs * (signs * measured[..., columns]).max(axis=1)).tolist()))

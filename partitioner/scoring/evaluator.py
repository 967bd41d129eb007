"""The worst case of each figure over a problem's scans and frequencies."""

import hashlib
import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from beamcore.elements import Element, mean_of_images
from beamcore.fast.partitions import LEVEL_DB, PEAK_U, PEAK_V
from beamcore.fast.scorer import PartitionScorer
from beamcore.feed import Taper
from beamcore.lobes import MainLobe
from beamcore.types import Bools, Floats, Ints
from beamcore.weights import Weights, WeightSpec
from beamcore.zones import NOWHERE, PSL, Metric
from partitioner.model.beam.antenna import Antenna, Band
from partitioner.model.geometry.aperture import Aperture
from partitioner.model.limits.kinds import GainLimit, WorstCase
from partitioner.model.objective import Objective
from partitioner.readers.weights import weight_arrays
from partitioner.scoring.chips import Chips, grouped
from partitioner.scoring.exploration import (
    BeamMeasurements,
    across_band,
    beams_beside,
    explore,
    explored_beams,
    is_narrow,
    sweeps_lobes,
)
from partitioner.scoring.gains import least_directive_beam, least_gain_db, peak_levels
from partitioner.scoring.nulls import worst_nulls
from partitioner.scoring.rim_walk import RimResult, RimWalk
from partitioner.scoring.terms import (
    WORST,
    Term,
    combined,
    terms_of,
    worst_beams,
    worst_of,
    worst_of_mask,
)
from partitioner.support.threads import in_threads

_ELEMENTS_A_CALL = 400_000
_WALK_BEAMS = 20  # a walk takes about as long as this many beams
_CONFIRMED = 16  # beams that the slow scorer checks, where the mean element has explored
_REMEMBERED = 1000
_POINTING_ROOM = 1.2  # times the ideal main lobe, within which a real one stays
_SLOW_SOURCES = 2e6  # in all the layers of all the sampled beams
_WITHIN_DB = 3.0  # that a metric's sampled beams must be of the worst, for it to be explored
_MOST_ESTIMATED_BEAMS = 600


class Evaluator:
    """The one place that evaluates an objective. A figure is a name in FIGURES, or a metric.

    `estimate` is for a search: it takes a sample of the scans and frequencies, and the mean of
    embedded patterns. `verify` is for what users see: it looks between the samples, and gives each
    element its own pattern. `survey` gives the beams behind a verified figure.
    """

    def __init__(
        self, aperture: Aperture, antenna: Antenna, objective: Objective, weight_spec: WeightSpec
    ) -> None:
        self.aperture, self.antenna, self.objective = aperture, antenna, objective
        self.weight_spec, self.beam_rows = weight_spec, antenna.beam_rows()
        self.estimated_rows = self.beam_rows
        if len(self.beam_rows) > _MOST_ESTIMATED_BEAMS:
            self.estimated_rows = antenna.representatives(
                self.beam_rows, _MOST_ESTIMATED_BEAMS // 2
            )
        self.scorer = self.stand_in = self._new_scorer(antenna.element, antenna.mirrored)
        if antenna.is_embedded or (antenna.mirrored is not None and not self.scorer.has_kernel()):
            self.stand_in = self._new_scorer(
                mean_of_images(antenna.element, antenna.mirrored), None
            )
        self._estimator = self.stand_in if antenna.is_embedded else self.scorer
        self._remembered: dict[tuple[object, bytes], Any] = {}
        self._is_narrow = cache(partial(is_narrow, antenna=antenna))
        self._extent = np.ptp(aperture.positions, axis=0)
        self._sweeps_lobes = cache(partial(sweeps_lobes, antenna=antenna, extent=self._extent))
        self._beams_beside = cache(self._find_beams_beside)
        self._is_listed = antenna.scan.listed is not None and not antenna.band.is_range
        self.estimates_are_exact = (
            self._is_listed and not antenna.is_embedded and self.estimated_rows is self.beam_rows
        )

    def estimate(
        self,
        partitions: Ints,
        tuned: Weights | None = None,
        figure: str | None = None,
        *,
        workers: int = 1,
        is_annealed: bool = False,
    ) -> list[WorstCase]:
        """By default the ranking figure. In zones, annealed ones have too many lobes to follow."""
        figure = figure or self.objective.rank_by
        if figure == "zones" and self.objective.is_shaped:
            rows = self.estimated_rows

            def of_masks(some: Ints) -> list[WorstCase]:
                return [worst_of_mask(*self.against_mask(one, rows, tuned)) for one in some]

            return self._in_batches(of_masks, partitions, tuned, figure, workers, False)
        terms = self.terms(figure)
        may_walk = not (is_annealed and terms[0].metric.zones)

        def of_some(some: Ints) -> list[WorstCase]:
            walked = self._walked(self._estimator, some, terms, tuned) if may_walk else None
            found = (
                worst_of(walked.measured[:, None]) if walked else [WorstCase(0, 0, 0)] * len(some)
            )
            rest = np.flatnonzero(~walked.is_usable) if walked else np.arange(len(some))
            if len(rest):
                measured = self._measured(
                    self._estimator, some[rest], terms, tuned, self.estimated_rows
                )
                for n, worst in zip(rest.tolist(), worst_of(measured)):
                    found[n] = worst
            return found

        return self._in_batches(of_some, partitions, tuned, figure, workers, False)

    def verify(
        self,
        partitions: Ints,
        tuned: Weights | None = None,
        figure: str | Metric | None = None,
        *,
        workers: int = 1,
    ) -> list[WorstCase]:
        """A figure of each partition, by default the ranking one."""
        figure = figure or self.objective.rank_by
        terms = self.terms(figure)

        def of_mask(labels: Ints) -> WorstCase:
            floors, ceilings = (
                start and self.survey(labels, term.metric, tuned, start)
                for term, start in itertools.zip_longest(
                    terms, self.against_mask(labels, self.beam_rows, tuned, self.scorer)
                )
            )
            assert floors
            return worst_of_mask(floors, ceilings)

        def of_some(some: Ints) -> list[WorstCase]:
            if figure == "zones" and self.objective.is_shaped:
                return list(map(of_mask, some))
            if self._is_listed:
                return worst_of(self._measured(self.scorer, some, terms, tuned, self.beam_rows))
            walked = (
                None
                if self.antenna.band.is_range
                else self._walked(self.scorer, some, terms, tuned)
            )
            found = (
                worst_of(walked.measured[:, None]) if walked else [WorstCase(0, 0, 0)] * len(some)
            )
            for n in np.flatnonzero(~walked.is_exact).tolist() if walked else range(len(some)):
                found[n] = worst_of(self.survey(some[n], figure, tuned).measured[None])[0]
            return found

        return self._in_batches(of_some, partitions, tuned, figure, workers, True)

    def against_mask(
        self,
        labels: Ints,
        beam_rows: Floats,
        tuned: Weights | None,
        scorer: PartitionScorer | None = None,
    ) -> tuple[BeamMeasurements, BeamMeasurements | None]:
        """Each beam's excess under the floors, and over any limits. By default it is estimated."""
        floors, ceilings = self.objective.floors, self.objective.ceilings
        metric, hardware = Metric(zones=floors + ceilings), self.antenna.hardware
        scorer = scorer or self._estimator
        measured = scorer.measure_zones(labels, hardware, beam_rows, metric, tuned)
        under, over = (
            BeamMeasurements(beam_rows, combined(list(part), [Term(PSL)] * len(part)))
            if len(part)
            else None
            for part in np.split(measured, [len(floors)])
        )
        assert under
        return under, over

    def _in_batches(
        self,
        job: Callable[[Ints], list[WorstCase]],
        partitions: Ints,
        tuned: Weights | None,
        figure: str | Metric,
        workers: int,
        is_exact: bool,
    ) -> list[WorstCase]:
        walks = self._can_walk(self._estimator, self.terms(figure))
        beams = _WALK_BEAMS * len(self.antenna.frequency_ratios) if walks else len(self.beam_rows)
        size = min(_ELEMENTS_A_CALL // (self.aperture.size * beams), -(-len(partitions) // workers))
        size = 1 if is_exact and not walks and self.is_slow else max(size, 1)
        batches = (partitions[start : start + size] for start in range(0, len(partitions), size))
        found = list(itertools.chain(*in_threads(job, batches, workers)))
        if figure != self.objective.rank_by:
            return found
        if self.objective.holds_psl:
            peaks = (self.verify if is_exact else self.estimate)(
                partitions, tuned, "psl", workers=workers
            )
            found = [worst._replace(psl_db=peak.level_db) for worst, peak in zip(found, peaks)]
        return [
            self.with_limited_figures(*pair, tuned, is_exact) for pair in zip(found, partitions)
        ]

    def with_limited_figures(
        self, worst: WorstCase, labels: Ints, tuned: Weights | None, is_exact: bool
    ) -> WorstCase:
        """Add the figures that take work of their own, where a limit needs them."""
        limits = [limit for limit in self.objective.limits if limit.figure not in WorstCase._fields]
        return worst._replace(
            limited={one.figure: one.measure(self, labels, tuned, is_exact) for one in limits}
        )

    def least_gain_db(
        self, kind: type[GainLimit], labels: Ints, tuned: Weights | None, is_exact: bool
    ) -> float:
        scorer = self.scorer if is_exact else self.stand_in
        return least_gain_db(kind, scorer, self.antenna, labels, tuned, is_exact)

    def chips(self, labels: Ints, tuned: Weights | None) -> Chips:
        centres = self.scorer.array(labels, tuned).phase_centres + self.aperture.centre
        return grouped(centres.round(9), self.antenna.chip_channels)

    def peaks(self, labels: Ints, tuned: Weights | None, beam_rows: Floats) -> Floats:
        """The main beam's u and v in each; or those of a shaped beam's highest point."""
        terms = [Term(NOWHERE if self.objective.is_shaped else PSL)]
        measured = self._measured(
            self.scorer if self.objective.is_shaped else self.stand_in,
            labels[None],
            terms,
            tuned,
            beam_rows,
            np.inf,
        )
        return measured[0][:, [PEAK_U, PEAK_V]]

    def nulls(
        self, labels: Ints, tuned: Weights | None, is_exact: bool
    ) -> list[tuple[float, float]]:
        find = partial(worst_nulls, self.scorer, self.antenna, labels, tuned, is_exact)
        return self._once("nulls", labels, tuned, find) if is_exact else find()

    def peak_levels(
        self, labels: Ints, tuned: Weights | None, beam_rows: Floats, unit: str
    ) -> Floats:
        """What 0 dB is in this unit, in each beam."""
        scorer = self.scorer if self.objective.is_shaped or unit == "dbw" else self.stand_in
        return peak_levels(scorer, self.antenna, labels, tuned, beam_rows, unit)

    def least_directive_beam(self, labels: Ints, tuned: Weights | None) -> Floats:
        return least_directive_beam(self.stand_in, self.antenna, labels, tuned)

    def _new_scorer(self, element: Element, mirrored: Bools | None) -> PartitionScorer:
        @cache
        def outline() -> Floats:
            return self.aperture.turned(self.taper_main_lobe.edge)

        parts = (self.aperture.positions, self.antenna.taper, element, mirrored, outline)
        return PartitionScorer(*parts, self.antenna.amplifiers, self.objective.is_shaped)

    @cached_property
    def reference_taper(self) -> Taper:
        """Optimised weights keep its beamwidth. It is the stated one, unless a width is stated."""
        if not (self.weight_spec and (width := self.objective.beamwidth)):
            return self.antenna.taper
        element = mean_of_images(self.antenna.element, self.antenna.mirrored)
        return width.fitted(self.antenna.taper, self.aperture.positions, element)

    @cached_property
    def taper_main_lobe(self) -> MainLobe:
        """That of the ideal array under the stated taper, at f_c, along the grid's own axes."""
        stated = self.antenna.taper.main_lobe(self.aperture.grid_positions)
        width = self.objective.beamwidth
        return (
            width.main_lobe(stated, self.aperture.turned(np.eye(2)))
            if width and self.weight_spec
            else stated
        )

    @cached_property
    def _walk(self) -> RimWalk | None:
        is_plain = self.antenna.taper.phases is None and not self.objective.is_shaped
        if not (is_plain and RimWalk.suits(self.antenna)):
            return None
        return RimWalk(self.antenna, float(np.prod(self.aperture.pitches)))

    @property
    def level_jumps(self) -> bool:
        """Whether the level can change much between nearby directions of a region."""
        has_edges = any(zone.region.is_bounded for zone in self.objective.ranked_zones)
        has_edges |= self.objective.is_shaped
        is_uneven = self.weight_spec.per_beam != "none" or has_edges
        return self.antenna.level_jumps or (is_uneven and self.antenna.scan.listed is None)

    @property
    def is_slow(self) -> bool:
        """Whether verifying takes far longer than estimating."""
        if self.antenna.band.is_range or self.estimated_rows is not self.beam_rows:
            return True
        if any(map(self.antenna.is_judged_behind, self.objective.zones)):
            return True
        if self.level_jumps or self.estimates_are_exact or self.stand_in is self.scorer:
            return self.level_jumps
        sources = self.scorer.layers * self.aperture.size * len(self.beam_rows)
        return sources > _SLOW_SOURCES or not self.scorer.has_kernel()

    @property
    def verified_beams(self) -> int:
        """About how many beams of one pattern it takes to verify a design of a search."""
        beams = 0
        for term in self.terms(self.objective.rank_by, apart=True):
            own = len(self.beam_rows) + 200 * self.antenna.band.is_range
            if self.antenna.scan.listed is None:
                is_stepped = self.weight_spec.per_beam != "none" and self.weight_spec.step_db > 0
                jumps = self.antenna.level_jumps or is_stepped or self._is_narrow(term.metric)
                is_uneven = self.weight_spec.per_beam != "none" or self._sweeps_lobes(term.metric)
                own += explored_beams(jumps, is_uneven)
            # Rings that are searched together are each reported on their own.
            rings = 0 if self.objective.is_shaped else len(term.metric.zones[1:])
            beams += own * (1 + rings)
        return beams

    def terms(self, figure: str | Metric, apart: bool = False) -> list[Term]:
        return terms_of(self.objective, self.antenna, figure, apart)

    def _measured(
        self,
        scorer: PartitionScorer,
        partitions: Ints,
        terms: list[Term],
        tuned: Weights | None,
        beam_rows: Floats,
        floor_db: float = -np.inf,
    ) -> Floats:
        measure = partial(scorer.measure, partitions, self.antenna.hardware, beam_rows)
        parts = [measure(term.metric, tuned, floor_db + term.limit_db) for term in terms]
        return combined(parts, terms)

    def _survey_at(
        self,
        scorer: PartitionScorer,
        labels: Ints,
        terms: list[Term],
        tuned: Weights | None,
        beam_rows: Floats,
        floor_db: float = -np.inf,
    ) -> BeamMeasurements:
        measured = self._measured(scorer, labels[None], terms, tuned, beam_rows, floor_db)
        return BeamMeasurements(beam_rows, measured[0])

    def measure(
        self,
        labels: Ints,
        beam_rows: Floats,
        figure: str | Metric = PSL,
        tuned: Weights | None = None,
        floor_db: float = -np.inf,
    ) -> BeamMeasurements:
        """In any beams, whether the problem has them or not. Below the floor, levels are rough."""
        return self._survey_at(self.scorer, labels, self.terms(figure), tuned, beam_rows, floor_db)

    def _find_beams_beside(self, metric: Metric) -> Floats:
        """A walk follows only sidelobes, so it would miss the main lobe's skirt in these."""
        is_pencil = not self.objective.is_shaped
        if self.antenna.scan.listed is not None or not (is_pencil and metric.bounded_zones):
            return np.zeros((0, 3))
        outline = (
            metric.difference.outline
            if metric.difference
            else self.aperture.turned(self.taper_main_lobe.edge)
        )
        reach = _POINTING_ROOM * np.abs(outline).max(axis=0)
        return beams_beside(metric, self.antenna, np.where(reach > 1e-9, reach, reach.max()))

    def _can_walk(self, scorer: PartitionScorer, terms: list[Term]) -> bool:
        def suits(metric: Metric) -> bool:
            is_plain = not (
                metric.at_centres or metric.lone_zone or (metric.difference and metric.zones)
            )
            return is_plain and not (self._is_narrow(metric) or len(self._beams_beside(metric)))

        return (
            bool(self._walk) and scorer.has_kernel() and all(suits(term.metric) for term in terms)
        )

    def _walked(
        self, scorer: PartitionScorer, partitions: Ints, terms: list[Term], tuned: Weights | None
    ) -> RimResult | None:
        """None where the level may be highest anywhere in the region."""
        if tuned or not (self._walk and self._can_walk(scorer, terms)):
            return None
        walks = [self._walk(scorer, partitions, term.metric) for term in terms]
        measured = combined([walk.measured for walk in walks], terms)
        is_usable = np.all([walk.is_usable for walk in walks], axis=0)
        is_exact = [
            walk.is_exact
            | (walk.measured[:, LEVEL_DB] - term.limit_db < measured[:, LEVEL_DB] - _WITHIN_DB)
            for walk, term in zip(walks, terms)
        ]
        beam_rows = np.hstack([walk.beam_rows for walk in walks])
        return RimResult(beam_rows, measured, is_usable, is_usable & np.all(is_exact, axis=0))

    def survey(
        self,
        labels: Ints,
        figure: str | Metric = PSL,
        tuned: Weights | None = None,
        sampled: BeamMeasurements | None = None,
    ) -> BeamMeasurements:
        """The sampled beams, which one metric may have already, and any worse one between them."""
        if self._is_listed:
            return sampled or self.measure(labels, self.beam_rows, figure, tuned)
        terms = self.terms(figure, apart=True)
        starts = [
            sampled
            or self._survey_at(self.scorer, labels, [Term(term.metric)], tuned, self.beam_rows)
            for term in terms
        ]
        first = BeamMeasurements(self.beam_rows, combined([one.measured for one in starts], terms))
        beam_rows = []
        for term, start in zip(terms, starts):
            if walked := self._walked(self.scorer, labels[None], [term], tuned):
                beam_rows.append(walked.beam_rows[0])
            is_far_below = (
                start.levels_db.max() - term.limit_db < first.levels_db.max() - _WITHIN_DB
            )
            has_band = self.antenna.band.is_range
            is_open = (
                not is_far_below
                or self._is_narrow(term.metric)
                or len(self._beams_beside(term.metric))
                or (has_band and bool(term.metric.zones))
            )
            if is_open and (has_band or not (walked and walked.is_exact[0])):
                find = partial(self._explored, labels, term.metric, tuned, start)
                beam_rows.append(self._once(term.metric, labels, tuned, find))
        found = self._survey_at(self.scorer, labels, terms, tuned, np.vstack(beam_rows))
        for column, sign in zip(*WORST):
            values = sign * found.measured[:, column]
            if values.max() > (sign * first.measured[:, column]).max() + 1e-4:
                first = first.joined(found.rows([values.argmax()]))
        return first

    def across_band(
        self, labels: Ints, metric: Metric, tuned: Weights | None, start: BeamMeasurements
    ) -> BeamMeasurements:
        """More beams, among which is the worst at any frequency between those of `start`."""
        scorer = (
            self.scorer
            if self.scorer.has_kernel(metric) and self.scorer.layers <= 4
            else self.stand_in
        )
        measure = partial(self._survey_at, scorer, labels, [Term(metric)], tuned)
        swept = self.antenna.lobes_swept(metric.bounded_zones, self._extent)
        found = across_band(self.antenna, start, measure, swept)
        return self.measure(labels, worst_beams(found, 1), metric, tuned)

    def _once(
        self, what: object, labels: Ints, tuned: Weights | None, find: Callable[[], Any]
    ) -> Any:
        """A ranking, its summary and its report ask for the same slow searches, each in its way."""
        arrays = [labels.astype(np.int32), *(weight_arrays(tuned).values() if tuned else ())]
        key = what, hashlib.blake2b(b"".join(one.tobytes() for one in arrays)).digest()
        if (found := self._remembered.get(key)) is None:
            if len(self._remembered) >= _REMEMBERED:
                self._remembered.clear()
            found = self._remembered[key] = find()
        return found

    def _explored(
        self, labels: Ints, metric: Metric, tuned: Weights | None, start: BeamMeasurements
    ) -> Floats:
        """A few beams, among which are the worst for one metric."""
        found = self._across_region(labels, metric, tuned, start)
        if self.antenna.band.is_range:
            known = self.measure(labels, np.vstack([start.beam_rows, found]), metric, tuned)
            between = self.across_band(labels, metric, tuned, known)
            found = np.vstack([found, between.beam_rows])
            if between.levels_db.max() > known.levels_db.max() + 0.02:
                ratio = between.beam_rows[between.levels_db.argmax(), 2]
                beam_rows = replace(self.antenna, band=Band((ratio,))).beam_rows()
                there = self.measure(labels, beam_rows, metric, tuned)
                found = np.vstack([found, self._across_region(labels, metric, tuned, there)])
        return found

    def _across_region(
        self, labels: Ints, metric: Metric, tuned: Weights | None, start: BeamMeasurements
    ) -> Floats:
        scorer = self.scorer if self.scorer.has_kernel(metric) else self.stand_in
        measure = partial(self._survey_at, scorer, labels, [Term(metric)], tuned)
        found = start if scorer is self.scorer else measure(start.beam_rows)
        if len(beside := self._beams_beside(metric)):
            found = found.joined(measure(beside))
        trims = tuned.trims if tuned else None
        if self.antenna.scan.listed is None:
            jumps = self.antenna.level_jumps or bool(trims and trims.step_db)
            jumps = not metric.at_centres and (jumps or self._is_narrow(metric))
            has_many_peaks = not metric.at_centres and (bool(trims) or self._sweeps_lobes(metric))
            found = explore(self.antenna, found, measure, jumps, has_many_peaks)
        return worst_beams(found, 1 if scorer is self.scorer else _CONFIRMED)

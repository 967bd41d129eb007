"""The worst case of each figure over a problem's scans and frequencies."""

import hashlib
import itertools
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from beamcore.elements import Element, mean_of_images
from beamcore.fast.partitions import EFFICIENCY_DB, GAIN_LOSS_DB, LEVEL_DB
from beamcore.fast.scorer import PartitionScorer, Target
from beamcore.freedom import Weights
from beamcore.main_lobe import MainLobe, main_lobe
from beamcore.patterns import Pattern
from beamcore.types import Bools, Floats, Ints
from beamcore.zones import EVERYWHERE, Zone
from partitioner.model.objective import FIGURES, Worst
from partitioner.model.specification import Specification
from partitioner.readers.weights import weight_arrays
from partitioner.scoring.rim_walk import RimWalk, Walked
from partitioner.scoring.worst_case import Survey, explore, is_narrow
from partitioner.threads import in_threads

# The columns of a measurement that make a Worst, and the sign that makes each worse when higher.
_WORST = ([LEVEL_DB, GAIN_LOSS_DB, EFFICIENCY_DB], np.array([1, 1, -1]))
_ELEMENTS_A_CALL = 400_000
_WALK_BEAMS = 20  # a walk takes about as long as this many beams
_CONFIRMED = 16  # beams that the slow scorer checks, where a stand-in element has explored
_REMEMBERED = 1000
_SLOW_SOURCES = 2e6  # in all the layers of all the usual beams
_WITHIN_DB = 3.0  # that a target's usual beams must be of the worst, for it to be explored

# A name in FIGURES; "difference"; or one of the scorer's own targets.
Figure: TypeAlias = Target


class Aim(NamedTuple):
    """One part of a figure, which is the highest of its parts' levels less their limits."""

    target: Target
    limit_db: float = 0.0


class Judge:
    """The one place that evaluates an objective.

    An estimate takes a region's usual sample of directions, and the mean of embedded patterns. A
    thorough figure looks between those directions, and gives each element its own pattern.
    """

    def __init__(self, spec: Specification) -> None:
        self.aperture, self.freedom = spec.aperture, spec.freedom
        self.antenna, self.objective = spec.antenna, spec.objective
        antenna, self.cases = spec.antenna, spec.antenna.cases()
        self.scorer = self._stand_in = self._new_scorer(antenna.element, antenna.mirrored)
        if antenna.is_embedded or (antenna.mirrored is not None and not self.scorer.has_kernel()):
            self._stand_in = self._new_scorer(
                mean_of_images(antenna.element, antenna.mirrored), None
            )
        self._worst_beams: dict[tuple[Target, bytes], Floats] = {}
        self._is_wide: dict[tuple[Zone, ...], bool] = {}
        self._estimator = self._stand_in if antenna.is_embedded else self.scorer
        self.estimates_are_thorough = antenna.scan.listed is not None and not antenna.is_embedded

    def _new_scorer(self, element: Element, mirrored: Bools | None) -> PartitionScorer:
        def edge() -> Floats:
            return self.aperture.turned(self.taper_main_lobe.edge)

        weights, level = self.antenna.weights, self.antenna.subarray_level
        return PartitionScorer(self.aperture.positions, weights, element, level, mirrored, edge)

    @cached_property
    def taper_main_lobe(self) -> MainLobe:
        """That of a perfect array under the stated taper, at f_c, along the grid's own axes."""
        return main_lobe(Pattern(self.aperture.grid_positions, self.antenna.weights), (0, 0), 0.02)

    @cached_property
    def _walk(self) -> RimWalk | None:
        if not RimWalk.suits(self.antenna):
            return None
        return RimWalk(self.antenna, float(np.prod(self.aperture.pitches)))

    @property
    def level_jumps(self) -> bool:
        """Whether the level can change much between nearby directions of a region."""
        has_edges = any(zone.kind != EVERYWHERE for zone in self.objective.ranked_zones)
        is_uneven = self.freedom.per_beam != "none" or has_edges
        return self.antenna.level_jumps or (is_uneven and self.antenna.scan.listed is None)

    @property
    def is_slow(self) -> bool:
        """Whether a thorough figure takes far longer than an estimate."""
        if self.level_jumps or self.estimates_are_thorough or self._stand_in is self.scorer:
            return self.level_jumps
        sources = self.scorer.layers * self.aperture.size * len(self.cases)
        return sources > _SLOW_SOURCES or not self.scorer.has_kernel()

    def aims(self, figure: Figure, apart: bool = False) -> list[Aim]:
        """With `apart`, each zone is a part of its own."""
        if figure == "difference":
            return list(map(Aim, self.antenna.differences))
        if figure != "zones":
            return [Aim(figure)]
        zones, limit_db = self.objective.zones, self.objective.difference_limit_db
        aims = [Aim(zones)]
        if apart or all(zone.kind == EVERYWHERE for zone in zones):
            aims = [Aim(level_in(zone), zone.limit_db) for zone in zones]
        return aims + [Aim(one, limit_db) for one in self.antenna.differences if limit_db < np.inf]

    def _measured(
        self,
        scorer: PartitionScorer,
        partitions: Ints,
        aims: list[Aim],
        tuned: Weights | None,
        cases: Floats,
    ) -> Floats:
        hardware = self.antenna.hardware
        parts = [scorer.measure(partitions, hardware, cases, aim.target, tuned) for aim in aims]
        return _combined(parts, aims)

    def _survey_at(
        self,
        scorer: PartitionScorer,
        labels: Ints,
        aims: list[Aim],
        tuned: Weights | None,
        cases: Floats,
    ) -> Survey:
        return Survey(cases, self._measured(scorer, labels[None], aims, tuned, cases)[0])

    def measure(
        self, labels: Ints, cases: Floats, figure: Figure = "psl", tuned: Weights | None = None
    ) -> Survey:
        return self._survey_at(self.scorer, labels, self.aims(figure), tuned, cases)

    def _can_walk(self, scorer: PartitionScorer, aims: list[Aim]) -> bool:
        return bool(self._walk) and scorer.has_kernel() and all(map(self._suits_a_walk, aims))

    def _suits_a_walk(self, aim: Aim) -> bool:
        if not isinstance(aim.target, tuple):
            return aim.target == "psl" or aim.target in self.antenna.differences
        if aim.target not in self._is_wide:
            edged = tuple(zone for zone in aim.target if zone.kind != EVERYWHERE)
            self._is_wide[aim.target] = not is_narrow(edged, self.antenna)
        return self._is_wide[aim.target]

    def _walked(
        self, scorer: PartitionScorer, partitions: Ints, aims: list[Aim], tuned: Weights | None
    ) -> Walked | None:
        """None where the level may be highest anywhere in the region."""
        if tuned or not (self._walk and self._can_walk(scorer, aims)):
            return None
        walks = [self._walk(scorer, partitions, aim.target) for aim in aims]
        measured = _combined([walk.measured for walk in walks], aims)
        is_fair = np.all([walk.is_fair for walk in walks], axis=0)
        is_sure = [
            walk.is_sure
            | (walk.measured[:, LEVEL_DB] - aim.limit_db < measured[:, LEVEL_DB] - _WITHIN_DB)
            for walk, aim in zip(walks, aims)
        ]
        cases = np.hstack([walk.cases for walk in walks])
        return Walked(cases, measured, is_fair, is_fair & np.all(is_sure, axis=0))

    def survey(self, labels: Ints, figure: Figure = "psl", tuned: Weights | None = None) -> Survey:
        """The usual beams, and then any of a region that is worse than all of them."""
        if self.antenna.scan.listed is not None:
            return self.measure(labels, self.cases, figure, tuned)
        aims = self.aims(figure, apart=True)
        usual = [self._survey_at(self.scorer, labels, [aim], tuned, self.cases) for aim in aims]
        first = Survey(
            self.cases, _combined([one.measured for one in usual], [Aim("")] * len(aims))
        )
        cases = []
        for aim, start in zip(aims, usual):
            if walked := self._walked(self.scorer, labels[None], [aim], tuned):
                cases.append(walked.cases[0])
            is_far_below = start.levels_db.max() < first.levels_db.max() - _WITHIN_DB
            is_open = not is_far_below or is_narrow(aim.target, self.antenna)
            if is_open and not (walked and walked.is_sure[0]):
                cases.append(self._remembered(labels, aim, tuned, start))
        found = self._survey_at(self.scorer, labels, aims, tuned, np.vstack(cases))
        for column, sign in zip(*_WORST):
            values = sign * found.measured[:, column]
            if values.max() > (sign * first.measured[:, column]).max() + 1e-4:
                first = first.joined(found.rows([values.argmax()]))
        return first

    def _remembered(self, labels: Ints, aim: Aim, tuned: Weights | None, start: Survey) -> Floats:
        """A ranking, its summary and its report ask for the same slow searches, each in its way."""
        arrays = [labels.astype(np.int32), *(weight_arrays(tuned).values() if tuned else ())]
        key = aim.target, hashlib.blake2b(b"".join(one.tobytes() for one in arrays)).digest()
        if (found := self._worst_beams.get(key)) is None:
            if len(self._worst_beams) >= _REMEMBERED:
                self._worst_beams.clear()
            found = self._worst_beams[key] = self._explored(labels, aim, tuned, start)
        return found

    def _explored(self, labels: Ints, aim: Aim, tuned: Weights | None, start: Survey) -> Floats:
        """A few beams, among which are the region's worst for one part of a figure."""
        is_full = not (isinstance(aim.target, str) and FIGURES[aim.target].at_centres)
        scorer = self.scorer if self.scorer.has_kernel(aim.target) else self._stand_in
        measure = partial(self._survey_at, scorer, labels, [aim], tuned)
        trims = tuned.trims if tuned and is_full else None
        jumps = is_full and (self.antenna.level_jumps or bool(trims and trims.step_db))
        found = explore(
            self.antenna,
            start if scorer is self.scorer else measure(self.cases),
            measure,
            jumps or is_narrow(aim.target, self.antenna),
            trims is not None or isinstance(aim.target, tuple),
        )
        highest = np.argsort(-found.levels_db)[: 1 if scorer is self.scorer else _CONFIRMED]
        return found.cases[
            np.union1d(highest, (found.measured[:, _WORST[0]] * _WORST[1]).argmax(0))
        ]

    def quickly(self, labels: Ints, tuned: Weights | None, figure: Figure) -> Worst | None:
        """The thorough figure, if a walk along the region's edge is sure of it."""
        walked = self._walked(self.scorer, labels[None], self.aims(figure), tuned)
        return worst_of(walked.measured[:, None])[0] if walked and walked.is_sure[0] else None

    def worst(
        self, labels: Ints, tuned: Weights | None, *, thorough: bool, figure: Figure | None = None
    ) -> Worst:
        """The worst of a figure (by default the ranking one) and of those that may be limited."""
        figure = figure or self.objective.rank_by
        return self._worst_of_each(labels[None], tuned, thorough, figure)[0]

    def of_annealed(self, labels: Ints) -> Worst:
        """An estimate. So many of such a tiling's lobes are level that a zone's walk would fail."""
        aims = self.aims(self.objective.rank_by)
        if not isinstance(aims[0].target, tuple):
            return self.worst(labels, None, thorough=False)
        return worst_of(self._measured(self._estimator, labels[None], aims, None, self.cases))[0]

    def _worst_of_each(
        self, partitions: Ints, tuned: Weights | None, thorough: bool, figure: Figure
    ) -> list[Worst]:
        scorer, aims = self.scorer if thorough else self._estimator, self.aims(figure)
        walked = self._walked(scorer, partitions, aims, tuned)
        found = worst_of(walked.measured[:, None]) if walked else [Worst(0, 0, 0)] * len(partitions)
        unsure = np.arange(len(partitions))
        if walked:
            unsure = unsure[~(walked.is_sure if thorough else walked.is_fair)]
        if thorough and self.antenna.scan.listed is None:
            rest = [
                worst_of(self.survey(partitions[n], figure, tuned).measured[None])[0]
                for n in unsure
            ]
        else:
            some = partitions[unsure] if walked else partitions
            rest = (
                worst_of(self._measured(scorer, some, aims, tuned, self.cases)) if len(some) else []
            )
        for n, worst in zip(unsure.tolist(), rest):
            found[n] = worst
        return found

    def rough(self, labels: Ints, tuned: Weights | None) -> Worst:
        """An estimate of the PSL that is always quick, and approximate where elements differ."""
        return worst_of(
            self._measured(self._stand_in, labels[None], [Aim("psl")], tuned, self.cases)
        )[0]

    def in_threads(
        self, partitions: Ints, workers: int, *, thorough: bool, figure: Figure | None = None
    ) -> list[Worst]:
        """`worst` of many partitions under the taper."""
        figure = figure or self.objective.rank_by
        job = partial(self._worst_of_each, tuned=None, thorough=thorough, figure=figure)
        walks = self._can_walk(self.scorer if thorough else self._estimator, self.aims(figure))
        beams = _WALK_BEAMS * len(self.antenna.frequency_ratios) if walks else len(self.cases)
        size = min(_ELEMENTS_A_CALL // (self.aperture.size * beams), -(-len(partitions) // workers))
        size = 1 if thorough and self.is_slow and not walks else max(size, 1)
        parts = (partitions[start : start + size] for start in range(0, len(partitions), size))
        return list(itertools.chain(*in_threads(job, parts, workers)))


def level_in(zone: Zone) -> Target:
    """What gives a zone's level, and not its excess."""
    return "psl" if zone.kind == EVERYWHERE else (replace(zone, limit_db=0.0),)


def _combined(parts: list[Floats], aims: list[Aim]) -> Floats:
    """The highest excess with its place, and the losses of the first part."""
    for part, aim in zip(parts, aims):
        if part is parts[0]:
            found = part.copy()
            found[..., LEVEL_DB] -= aim.limit_db
            continue
        is_higher = part[..., LEVEL_DB] - aim.limit_db > found[..., LEVEL_DB]
        found[is_higher, :GAIN_LOSS_DB] = part[is_higher, :GAIN_LOSS_DB] - (aim.limit_db, 0, 0)
    return found


def worst_of(measured: Floats) -> list[Worst]:
    """For each partition of a measurement."""
    columns, signs = _WORST
    return list(map(Worst._make, (signs * (signs * measured[..., columns]).max(axis=1)).tolist()))

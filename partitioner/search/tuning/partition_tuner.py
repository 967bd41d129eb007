"""Tune one partition, a round at a time, and check each result with the accurate scorer."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from beamcore.cost.sampling import Mapper
from beamcore.synthesis.tuner import (
    MOST_WIDENING_DB,
    Margins,
    Minimisation,
    Tuner,
    delay_error,
    rounding_error,
)
from beamcore.synthesis.unknowns import PartFeeds, Unknowns
from beamcore.types import Floats, Ints
from beamcore.weights import Weights
from partitioner.designs.design import design_of
from partitioner.designs.weight_limits import (
    WIDEST,
    beamwidths,
    held_efficiency_db,
    widened_taper,
    width_beams,
)
from partitioner.model.limits.kinds import WorstCase
from partitioner.model.limits.table import Efficiency, NullDepth
from partitioner.scoring.exploration import BeamMeasurements, highest_apart
from partitioner.scoring.terms import worst_of_mask
from partitioner.search.budget import Deadline
from partitioner.search.records import DesignRecord, record_of
from partitioner.search.tuning.stages import (
    FIRST_SHARP_STAGE,
    TUNING_STAGES,
    TuningOutcome,
    TuningTask,
)
from partitioner.search.tuning.tables import TuningTables
from partitioner.search.wanted import matched, wanted_weights

_ROUNDING_ITERATIONS = 30
_ROUNDING_SHARE = 0.35  # of a round's time
_LEAST_GAIN_DB = 0.015  # for a stage to be worth another round
_MOST_ROUNDS = 8  # on a stage
_JUMP_MARGIN_DB = 0.01  # for directions that only the verified figure sees
_FEW_SUBARRAYS = 100  # with which rounding takes more than that
_USUAL_NULL_DB, _ROUNDED_NULL_SLACK_DB = -40.0, 3.0
_UNSEEN_ROUNDING_DB = 1.0  # that an estimate as a rule misses, where settings are rounded
_ROUNDS_A_CHECK = 6  # a round must be so many times as long as verifying its result
_UNSEEN_FLOOR_DB = 0.01
_MISSED_DB, _MISSED_A_ROUND, _MOST_MISSED = 0.03, 6, 36


class PartitionTuner:
    def __init__(
        self, tables: TuningTables, labels: Ints, threads: tuple[int, Mapper] = (1, map)
    ) -> None:
        problem, self.evaluator = tables.problem, tables.problem.evaluator
        self.tables, self.labels = tables, labels
        objective, self._plain = problem.objective, design_of(tables.problem, labels)
        widened, wanted = widened_taper(self._plain), wanted_weights(problem)
        self.start = widened or self._plain.fixed_weights
        if objective.is_shaped and wanted is not None:
            self.start = matched(problem, labels, wanted)
        self._limits = objective.gain_limits
        if objective.keeps_taper_efficiency:
            self._limits.append(Efficiency(held_efficiency_db(self._plain)))
        aimed_null_db = self._null_db = objective.bound(NullDepth)
        if self._null_db == np.inf and problem.antenna.differences:
            aimed_null_db = max(_USUAL_NULL_DB, max(self.evaluator.nulls(labels, None, False))[0])
            is_rounded = bool(problem.antenna.hardware.phase_bits or problem.weight_spec.step_db)
            self._null_db = aimed_null_db + _ROUNDED_NULL_SLACK_DB * is_rounded
        weights = (self._plain.fixed_weights, self.start.amplitudes)
        shared = (tables.ties(labels), tables.terms, problem.antenna.differences)
        unknowns = (problem.weight_spec, labels, *weights, *shared)
        is_by_part = problem.weight_spec.fixed == "parts"
        self.unknowns = (
            PartFeeds(tables.part_cells(self._plain), *unknowns)
            if is_by_part
            else Unknowns(*unknowns)
        )
        is_listed = problem.antenna.scan.listed is not None
        self._error = (
            0.0 if is_listed else rounding_error(problem.antenna.hardware, problem.weight_spec)
        )
        self._error = float(
            np.hypot(
                self._error, delay_error(problem.antenna.hardware, problem.antenna.frequency_ratios)
            )
        )
        self.tuner = Tuner(
            labels,
            self.start.amplitudes,
            self.unknowns,
            tables.half_widths,
            lambda beam_rows: [limit.floor(problem.antenna, beam_rows) for limit in self._limits],
            aimed_null_db,
            threads,
        )

    def rounded_start(self) -> Weights:
        sampling = self.tables.sampling(TUNING_STAGES[0], np.zeros((0, 3)))[0]
        x = self.unknowns.vector(self.start)
        plan = Minimisation(sampling, 0, 0, Margins(), lambda: True)
        return self.tuner.rounded(x, plan, self.tuner.main_lobe(x, sampling), False)

    def advance(self, task: TuningTask, halt: Callable[[], bool]) -> TuningOutcome:
        tuning, tuner, clock = task.tuning, self.tuner, Deadline(task.seconds)
        stage, objective = TUNING_STAGES[tuning.stage], self.evaluator.objective
        is_shaped = objective.is_shaped
        is_listed = self.evaluator.antenna.scan.listed is not None
        is_sharp = tuning.stage >= FIRST_SHARP_STAGE
        has_states = self.evaluator.weight_spec.step_db or (
            is_listed and self.evaluator.antenna.hardware.phase_bits
        )
        descent = Deadline(task.seconds * (1 - _ROUNDING_SHARE * bool(has_states and is_sharp)))
        sampling, channels = self.tables.sampling(stage, tuning.missed)
        plan = Minimisation(
            sampling,
            stage.log2_q,
            self.tables.iterations(stage),
            tuning.margins,
            lambda: halt() or descent(),
            0.0
            if is_shaped
            else self._error * 10 ** (-(tuning.level_db + objective.strictest_db) / 20),
            channels,
        )
        start = (
            self.start
            if tuning.wanted is None
            else matched(self.tables.problem, self.labels, tuning.wanted)
        )
        x, before = self.unknowns.vector(tuning.weights or start), tuner.iterations
        main_lobe = tuner.main_lobe(x, plan.sampling)
        x = tuner.improved(x, plan, main_lobe)
        iterations, is_cut_short = tuner.iterations - before, plan.halt()
        plan = plan._replace(
            iterations=min(_ROUNDING_ITERATIONS, 1 + iterations // 4) * (is_sharp and not halt()),
            halt=lambda: halt() or clock(),
        )
        built = tuner.rounded(x, plan, main_lobe, is_listed)
        scoring, is_checked = Deadline(), tuning.stage >= FIRST_SHARP_STAGE - 1 and not halt()
        checked = self.tables.checked_beams[: None if is_checked else 0]
        sampled, missed = plan.sampling.beam_rows, tuning.missed
        rows = self.evaluator.estimated_rows
        if is_shaped:
            is_dense = is_sharp and len(checked) > 0
            rows = rows if is_listed else np.vstack([sampled, checked if is_dense else rows])
            worst, missed = self._against_mask(built, rows, len(sampled) * is_dense, missed)
        else:
            (worst,) = self.evaluator.estimate(self.labels[None], built)
        verifying_s = scoring.elapsed * self.evaluator.verified_beams / len(rows)
        if len(checked) and not is_shaped:
            worst, missed = self._with_missed_beams(built, worst, sampled, missed)
        widening_db = tuner.widening_db(
            self.unknowns.vector(built) if has_states else x, plan.sampling
        )
        is_within, misses_db, limited = self._against_limits(built, worst, widening_db)
        is_worth_verifying = (
            is_sharp and _ROUNDS_A_CHECK * verifying_s <= task.seconds < np.inf and not halt()
        )
        design = self._record(built, worst, is_worth_verifying) if is_within else None
        floor_db = (design.worst if design else worst).floor_excess_db if is_shaped else -np.inf
        margins = tuning.margins.adapted(*misses_db, floor_db)
        level_db = worst.level_db
        if is_shaped and objective.ceilings:
            level_db, is_within = worst.limit_excess_db, is_within and floor_db <= 0
        # Slack says nothing until a round has come near to its optimum.
        has_pressed = is_sharp and (iterations >= _ROUNDING_ITERATIONS or not is_cut_short)
        after = tuning._replace(
            weights=self.unknowns.weights(x),
            rounds=tuning.rounds + 1,
            margins=margins if has_pressed else margins.at_least(tuning.margins),
            level_db=level_db,
            missed=missed,
        )
        gain_db = tuning.level_db - level_db
        # Unless rounding explains it, a loss is a lobe that the next round will see and mend.
        is_settled = (
            is_within and (gain_db if has_states or self._error else abs(gain_db)) < _LEAST_GAIN_DB
        )
        is_top = tuning.stage == len(TUNING_STAGES) - 1
        # Only the top stage is worth repeating; those below it just lead the way there.
        if not is_cut_short and (is_settled or not is_top or after.rounds >= _MOST_ROUNDS):
            after = after.raised()
        return TuningOutcome(after, design, limited, iterations, is_cut_short, verifying_s)

    def _with_missed_beams(
        self, built: Weights, worst: WorstCase, sampled: Floats, missed: Floats
    ) -> tuple[WorstCase, Floats]:
        """Add the beams that are clearly worse than any that the cost saw, and count their
        level."""
        evaluator, figure = self.evaluator, self.evaluator.objective.rank_by
        seen_db = evaluator.measure(self.labels, sampled, figure, built).levels_db.max()
        found = evaluator.measure(self.labels, self.tables.checked_beams, figure, built, seen_db)
        level_db = max(worst.level_db, seen_db, found.levels_db.max())
        return worst._replace(level_db=float(level_db)), self._joined(missed, found, seen_db)

    def _joined(self, missed: Floats, found: BeamMeasurements, seen_db: float) -> Floats:
        worse = found.rows(found.levels_db > seen_db + _MISSED_DB)
        reach = self.evaluator.antenna.scan.reach(self.evaluator.antenna.axis)
        added = highest_apart(worse, _MISSED_A_ROUND, 0.2 * reach).beam_rows
        return np.vstack([missed, added])[-_MOST_MISSED:]

    def _against_mask(
        self, built: Weights, rows: Floats, sampled: int, missed: Floats
    ) -> tuple[WorstCase, Floats]:
        """The same for a shaped beam, with room for the floor's roundings that go unseen.

        The cost saw the first `sampled` rows. With none, no beam is added.
        """
        evaluator = self.evaluator
        floors, ceilings = evaluator.against_mask(self.labels, rows, built)
        for found in filter(None, (floors, ceilings) if sampled and not self._error else ()):
            missed = self._joined(missed, found, found.levels_db[:sampled].max())
        worst = evaluator.with_limited_figures(
            worst_of_mask(floors, ceilings), self.labels, built, False
        )
        unseen_db = _UNSEEN_FLOOR_DB * (not evaluator.estimates_are_exact)
        if self._error:
            unseen_db += 0.6 * float(worst.floor_excess_db - np.median(floors.levels_db))
        return worst.of_mask(worst.floor_excess_db + unseen_db, worst.limit_excess_db), missed

    @cached_property
    def _taper_widths(self) -> tuple[Floats, Floats]:
        """A few beams, and their widths."""
        rows = width_beams(self.evaluator)
        return rows, beamwidths(self._plain, rows)

    def _record(self, built: Weights, worst: WorstCase, is_worth_verifying: bool) -> DesignRecord:
        """Rounding makes some estimates lucky, so a search keeps the best by its verified level."""
        record = record_of(self.evaluator, worst, self.labels, built)
        if not self._error:
            return record
        if not is_worth_verifying:
            return record._replace(estimate_db=worst.level_db + _UNSEEN_ROUNDING_DB)
        (worst,) = self.evaluator.verify(self.labels[None], built)
        return DesignRecord(self.labels, worst.level_db, worst, True, built)

    def _against_limits(
        self, built: Weights, worst: WorstCase, widening_db: float
    ) -> tuple[bool, tuple[Floats, float, float], WorstCase]:
        """Whether weights keep every limit, how far they miss each, and the figures that say so."""
        evaluator, spare_db = self.evaluator, _JUMP_MARGIN_DB * self.evaluator.level_jumps
        is_near = evaluator.objective.excess_db(worst) > -0.5 and evaluator.objective.admits(worst)
        if evaluator.level_jumps and is_near and self.labels.max() < _FEW_SUBARRAYS:
            (worst,) = evaluator.verify(self.labels[None], built)
        short_db = np.array([limit.excess_db(worst) + spare_db for limit in self._limits])
        shallow_db = -np.inf
        if evaluator.antenna.differences:
            shallow_db = max(evaluator.nulls(self.labels, built, False))[0] - self._null_db
        is_within = short_db.max(initial=0) <= spare_db / 2 and shallow_db <= 0
        if width := evaluator.objective.beamwidth:
            excess_deg = width.measure(evaluator, self.labels, built, True)
            widening_db = MOST_WIDENING_DB * (1 + excess_deg / min(width.widths_deg) / (WIDEST - 1))
        elif (
            built.trims
            and is_within
            and widening_db <= MOST_WIDENING_DB
            and not evaluator.objective.is_shaped
        ):
            # Phases can turn or skew a beam, which its levels at two fixed points do not show.
            rows, widths = self._taper_widths
            design = design_of(self.tables.problem, self.labels, built)
            ratio = (beamwidths(design, rows) / widths).max()
            widening_db = max(widening_db, MOST_WIDENING_DB * (ratio - 1) / (WIDEST - 1))
        is_within &= widening_db <= MOST_WIDENING_DB
        return is_within, (short_db, widening_db, shallow_db), worst

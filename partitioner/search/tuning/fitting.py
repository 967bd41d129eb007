"""Tune one partition, a round at a time, and check each result with the accurate scorer."""

from collections.abc import Callable

from beamcore.freedom import Weights
from beamcore.synthesis.noise import rounding_error
from beamcore.synthesis.sampling import Mapper
from beamcore.synthesis.tuner import MOST_WIDENING_DB, Round, Tuner
from beamcore.synthesis.unknowns import Unknowns
from beamcore.types import Ints
from partitioner.scoring.candidate import Candidate
from partitioner.search.scored import estimated
from partitioner.search.stopping import Stop
from partitioner.search.tuning.ascent import FIRST_SHARP_RUNG, LADDER, TuningOutcome, TuningTask
from partitioner.search.tuning.tables import TuningTables

_ROUNDING_ITERATIONS = 30
_ROUNDING_SHARE = 0.35  # of a round's time
_LEAST_GAIN_DB = 0.015  # for a rung to be worth another round
_MOST_ROUNDS = 8  # on a rung
_JUMP_MARGIN_DB = 0.01  # for directions that only the thorough figure sees


class Fitting:
    def __init__(
        self, tables: TuningTables, labels: Ints, threads: tuple[int, Mapper] = (1, map)
    ) -> None:
        spec, self.judge = tables.spec, tables.prepared.judge
        self.tables, self.labels = tables, labels
        self.taper = Candidate(tables.prepared, labels).weights
        under_taper_db = self.judge.worst(labels, None, thorough=False).efficiency_db
        self.floor_db = spec.objective.efficiency_floor_db(under_taper_db)
        self.unknowns = Unknowns(
            spec.freedom, labels, self.taper, tables.ties(labels), tables.terms
        )
        is_listed = spec.antenna.scan.listed is not None
        self._error = 0.0 if is_listed else rounding_error(spec.antenna.hardware, spec.freedom)
        limits = (self.floor_db, spec.objective.max_gain_loss_db)
        self.tuner = Tuner(labels, self.taper, self.unknowns, tables.half_widths, *limits, threads)

    def advance(self, task: TuningTask, halt: Callable[[], bool]) -> TuningOutcome:
        ascent, tuner, clock = task.ascent, self.tuner, Stop(task.seconds)
        rung, is_listed = LADDER[ascent.rung], self.judge.antenna.scan.listed is not None
        is_sharp = ascent.rung >= FIRST_SHARP_RUNG
        has_states = self.judge.freedom.step_db or (
            is_listed and self.judge.antenna.hardware.phase_bits
        )
        descent = Stop(task.seconds * (1 - _ROUNDING_SHARE * bool(has_states and is_sharp)))
        sampling, channels = self.tables.sampling(rung)
        plan = Round(
            sampling,
            rung.squarings,
            self.tables.iterations(rung),
            ascent.margins,
            lambda: halt() or descent(),
            self._error * 10 ** (-(ascent.level_db + self.judge.objective.strictest_db) / 20),
            channels,
        )
        x, before = self.unknowns.vector(ascent.weights or Weights(self.taper)), tuner.iterations
        main_lobe = tuner.main_lobe(x, plan.sampling)
        x = tuner.improved(x, plan, main_lobe)
        iterations, is_cut_short = tuner.iterations - before, plan.halt()
        plan = plan._replace(
            iterations=min(_ROUNDING_ITERATIONS, 1 + iterations // 4) * (is_sharp and not halt()),
            halt=lambda: halt() or clock(),
        )
        built = tuner.rounded(x, plan, main_lobe, is_listed)
        worst = self.judge.worst(self.labels, built, thorough=False)
        widening_db = tuner.widening_db(
            self.unknowns.vector(built) if has_states else x, plan.sampling
        )

        spare_db = _JUMP_MARGIN_DB * self.judge.level_jumps
        short_db = self.floor_db + spare_db - worst.efficiency_db
        over_db = worst.gain_loss_db + spare_db - self.judge.objective.max_gain_loss_db
        is_within = max(short_db, over_db) <= spare_db / 2 and widening_db <= MOST_WIDENING_DB
        margins = ascent.margins.adapted(short_db, over_db, widening_db)
        # Slack says nothing until a round has come near to its optimum.
        has_pressed = is_sharp and (iterations >= _ROUNDING_ITERATIONS or not is_cut_short)
        after = ascent._replace(
            weights=self.unknowns.weights(x),
            rounds=ascent.rounds + 1,
            margins=margins if has_pressed else margins.at_least(ascent.margins),
            level_db=worst.level_db,
        )
        gain_db = ascent.level_db - worst.level_db
        # Unless rounding explains it, a loss is a lobe that the next round will see and mend.
        is_settled = (
            is_within and (gain_db if has_states or self._error else abs(gain_db)) < _LEAST_GAIN_DB
        )
        is_top = ascent.rung == len(LADDER) - 1
        # Only the top rung is worth repeating; those below it just lead the way there.
        if not is_cut_short and (is_settled or not is_top or after.rounds >= _MOST_ROUNDS):
            after = after.raised()
        design = estimated(self.judge, worst, self.labels, built) if is_within else None
        return TuningOutcome(after, design, worst, iterations, is_cut_short)

"""One partition's way through ever sharper costs, and the time that each gets."""

from typing import NamedTuple

import numpy as np

from beamcore.synthesis.tuner import Margins
from beamcore.types import Complexes, Floats, Ints
from beamcore.weights import Weights
from partitioner.model.limits.kinds import WorstCase
from partitioner.search.budget import Budget
from partitioner.search.records import DesignRecord

_USEFUL_ITERATIONS = 30  # with fewer, a sharper cost does no better
_LONGEST_ROUND_S = 60.0  # what a lost worker or a kill may cost
_SHORTEST_ROUND_S, _LEAST_LEFT_S = 0.5, 0.05
_AIMED_SHARE = 0.95  # of the time left; the rest is for scoring the last round


class TuningStage(NamedTuple):
    log2_q: int  # the cost sums the q-th power of each sample's power
    oversampling: float
    density: int  # scans along half of a region's edge; or three times the staggered grids
    iterations: int  # by which it has as a rule converged
    effort: float  # its time, beside the other stages'


# The last has the samples of the one before it, so that they are built only once.
TUNING_STAGES = (
    TuningStage(2, 3, 6, 20, 1),
    TuningStage(4, 3, 12, 100, 3),
    TuningStage(6, 4, 24, 150, 6),
    TuningStage(8, 6, 32, 150, 8),
    TuningStage(9, 6, 32, 150, 4),
)
FIRST_SHARP_STAGE = 2  # from here on, rounding is part of the optimisation


class TuningState(NamedTuple):
    labels: Ints
    weights: Weights | None = None  # not yet rounded
    stage: int = 0
    rounds: int = 0  # on this stage
    margins: Margins = Margins()
    level_db: float = np.inf  # after the last round
    missed: Floats = np.zeros((0, 3))  # beams between the sampled ones that have been the worst
    wanted: Complexes | None = None  # what its first weights match, if an anneal has refitted that

    def raised(self) -> "TuningState":
        return self._replace(stage=self.stage + 1, rounds=0)


def first_tuning_state(labels: Ints, weights: Weights | None) -> TuningState:
    """The soft costs would undo the work of weights that are already tuned."""
    return TuningState(labels, weights, FIRST_SHARP_STAGE if weights else 0)


class TuningTask(NamedTuple):
    """One round. It carries all that a worker needs beside the problem."""

    tuning: TuningState
    seconds: float


class TuningOutcome(NamedTuple):
    tuning: TuningState
    design: DesignRecord | None  # None if it is past a limit
    worst: WorstCase
    iterations: int
    is_cut_short: bool
    verifying_s: float = 0.0  # that such a design would take


class TuningRun:
    """It ends below stage `top`, or at `end_s` of the budget's annealing time."""

    def __init__(
        self, tuning: TuningState, budget: Budget, end_s: float, top: int = len(TUNING_STAGES)
    ) -> None:
        self.tuning, self._budget, self._end_s, self._top = tuning, budget, end_s, top
        self._asked_s = self._iteration_s = self._late_s = 0.0
        self._has_had_share = False
        self._taken_s = self._effort = 0.0

    @property
    def whole_s(self) -> float | None:
        """What the whole sequence of stages would take, once enough of it is climbed to tell."""
        return (
            self._taken_s / self._effort * _effort_of(TUNING_STAGES) if self._effort >= 2 else None
        )

    @property
    def share_done(self) -> float:
        return _effort_of(TUNING_STAGES[: self.tuning.stage]) / _effort_of(TUNING_STAGES)

    def next_round(self) -> TuningTask | None:
        self._asked_s = self._budget.annealed_s
        left_s = self._end_s - self._asked_s - 1.5 * self._late_s
        if self.tuning.stage >= self._top or left_s < _LEAST_LEFT_S + 3 * self._iteration_s:
            return None
        if left_s == np.inf and self._budget.steps < np.inf:
            return TuningTask(self.tuning, np.inf)  # repeatable, as a budget of steps is
        stages = TUNING_STAGES[self.tuning.stage : self._top]
        share_s = _AIMED_SHARE * left_s * stages[0].effort / _effort_of(stages)
        self._has_had_share = share_s <= _LONGEST_ROUND_S and len(stages) > 1
        useful_s = max(2 * _USEFUL_ITERATIONS * self._iteration_s, _SHORTEST_ROUND_S)
        if not self._iteration_s:  # nothing is known yet, and the first round also has to set up
            useful_s = max(useful_s, min(left_s / 3, _LONGEST_ROUND_S))
        seconds = min(max(min(share_s, _LONGEST_ROUND_S), useful_s), _AIMED_SHARE * left_s)
        return TuningTask(self.tuning, seconds)

    def collect(self, task: TuningTask, outcome: TuningOutcome) -> None:
        taken_s, stage = self._budget.annealed_s - self._asked_s, TUNING_STAGES[task.tuning.stage]
        self._iteration_s = taken_s / max(outcome.iterations, 1)
        self._late_s = max(0.0, taken_s - task.seconds) if outcome.is_cut_short else self._late_s
        self._taken_s += taken_s
        if outcome.is_cut_short or not task.tuning.rounds:
            self._effort += stage.effort * (
                min(outcome.iterations / stage.iterations, 1) if outcome.is_cut_short else 1
            )
        self.tuning = outcome.tuning
        if (
            outcome.is_cut_short
            and self._has_had_share
            and outcome.iterations >= _USEFUL_ITERATIONS
        ):
            self.tuning = self.tuning.raised()


def _effort_of(stages: tuple[TuningStage, ...]) -> float:
    return sum(stage.effort for stage in stages)

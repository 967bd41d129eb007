"""Share out the time for tuning one partition among its stages."""

import numpy as np

from partitioner.search.scheduling.budget import Budget
from partitioner.search.scheduling.search_state import SearchState
from partitioner.search.scheduling.strategy import Start, Strategy
from partitioner.search.tuning.stages import (
    TUNING_STAGES,
    TuningOutcome,
    TuningStage,
    TuningState,
    TuningTask,
    first_tuning_state,
)
from partitioner.search.workers.runner import Result, Task

_USEFUL_ITERATIONS = 30  # with fewer, a sharper cost does no better
_LONGEST_ROUND_S = 60.0  # what a lost worker or a kill may cost
_SHORTEST_ROUND_S, _LEAST_LEFT_S = 0.5, 0.05
_AIMED_SHARE = 0.95  # of the time left; the rest is for scoring the last round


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

    def collect(self, task: TuningTask, outcome: TuningOutcome, state: SearchState) -> None:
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
        state.note(outcome.worst)
        state.valid_after_start += state.offer(filter(None, [outcome.design]))


class TuningOnly(Strategy):
    """Tune the start, and nothing else."""

    def __init__(self, start: Start, state: SearchState, budget: Budget) -> None:
        super().__init__(start, state, budget)
        self._tuning_run = TuningRun(
            first_tuning_state(start.labels, start.tuned), budget, budget.annealing_s
        )

    def next_task(self, number: int, slots: int) -> Task | None:
        return self._tuning_run.next_round()

    def collect(self, number: int, task: Task, outcome: Result | None) -> None:
        assert isinstance(task, TuningTask) and isinstance(outcome, TuningOutcome)
        self._tuning_run.collect(task, outcome, self.state)
        self.budget.steps_taken += outcome.iterations
        self.budget.known_share = _effort_of(
            TUNING_STAGES[: self._tuning_run.tuning.stage]
        ) / _effort_of(TUNING_STAGES)


def _effort_of(stages: tuple[TuningStage, ...]) -> float:
    return sum(stage.effort for stage in stages)

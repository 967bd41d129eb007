"""Spend a budget on tilings and weights together.

Tuned weights lock a tiling in, so that no move of a tile helps. So each cycle anneals a tiling for
a low sidelobe floor, which weights cannot mend, and only then tunes it, to level the peaks.
"""

from dataclasses import dataclass, replace

import numpy as np

from partitioner.search.annealing.chain import AnnealingTask
from partitioner.search.scheduling.budget import Anneal, Budget, least_task_s
from partitioner.search.scheduling.long_anneals import WARM_START, anneal_count
from partitioner.search.scheduling.restarts import FEW_TILES
from partitioner.search.scheduling.search_state import SearchState
from partitioner.search.scheduling.strategy import Start, Strategy
from partitioner.search.scheduling.tuning import TuningRun
from partitioner.search.tuning.stages import (
    FIRST_SHARP_STAGE,
    TUNING_STAGES,
    TuningOutcome,
    TuningState,
    TuningTask,
    first_tuning_state,
)
from partitioner.search.workers.runner import Result, Task

_TRIAL_S, _TRIAL_SHARE = 4.0, 0.03  # of the first anneal, which gives an early design
_TRIAL_TUNING_SHARE = 0.15
_LEAST_TRIED_BUDGET_S = 10.0
_LONG_S_A_TILE = 1.0
_SPARE = 1.3  # times the tuning's expected time, since its top stage may repeat
_LEAST_ANNEALING_SHARE = 0.35  # of a cycle
_SHORTEST_CYCLE_S = 0.5
_STIRRED = 0.05  # the position at which an anneal is still hot


@dataclass
class Cycle:
    """Times are seconds of the budget's annealing time."""

    start_s: float
    tuning_s: float
    end_s: float
    positions: tuple[float, float] = (0.0, 1.0)
    top: int = len(TUNING_STAGES)
    slices: int = 0
    tuning_run: TuningRun | None = None


class Alternation(Strategy):
    """Each chain goes through cycles of its own."""

    def __init__(
        self, start: Start, state: SearchState, budget: Budget, tiles: float, task_s: float
    ) -> None:
        super().__init__(start, state, budget)
        self._tiles, self._task_s, self._resumed = tiles, task_s, state.unfinished
        self._cycles: dict[int, Cycle] = {}
        self._counts: dict[int, int] = {}  # cycles still to come, for each chain
        self._tuning_time_s: float | None = None
        self._tuned: set[int] = set()

    def next_task(self, number: int, slots: int) -> Task | None:
        if number not in self._cycles:
            self._cycles[number] = self._first_cycle(number)
        while True:
            cycle = self._cycles[number]
            if cycle.tuning_run is None and (task := self._annealing(number, cycle)):
                return task
            if cycle.tuning_run is None:
                cycle = self._cycles[number] = self._after_annealing(number, cycle)
            elif tuning := cycle.tuning_run.next_round():
                return tuning
            elif following := self._next_cycle(number):
                self._cycles[number] = following
            else:
                return None

    def collect(self, number: int, task: Task, outcome: Result | None) -> None:
        if isinstance(task, AnnealingTask):
            super().collect(number, task, outcome)
        elif isinstance(outcome, TuningOutcome) and (tuning_run := self._cycles[number].tuning_run):
            assert isinstance(task, TuningTask)
            tuning_run.collect(task, outcome, self.state)
            self._tuning_time_s = tuning_run.whole_s or self._tuning_time_s

    def _first_cycle(self, number: int) -> Cycle:
        """A quick one, for an early design and to learn how long tuning takes."""
        start, budget, now = self.start, self.budget, self.budget.annealed_s
        chain, left_s = self.chain(number), budget.annealing_s - now
        if self._resumed and chain.slices:
            position, needed_s = self._resumed
            return Cycle(now, now + min(needed_s, left_s / 2), now + left_s, (position, 1.0))
        if start.is_warm and number == 0:
            end_s, tuning = now + left_s / 3, first_tuning_state(start.labels, start.tuned)
            return Cycle(now, now, end_s, tuning_run=TuningRun(tuning, budget, end_s))
        if (
            budget.steps < np.inf
            or left_s < _LEAST_TRIED_BUDGET_S
            or self._tuning_time_s is not None
        ):
            return self._whole_cycle(number, 1 if self._tuning_time_s is None else None)
        tuning_s = now + min(_TRIAL_S, _TRIAL_SHARE * left_s)
        positions = (WARM_START if start.is_warm else 0.0, 1.0)
        # In a long budget the next design is minutes away, so this one is tuned in full.
        top = len(TUNING_STAGES) if left_s > _LONG_S_A_TILE * self._tiles else FIRST_SHARP_STAGE
        return Cycle(now, tuning_s, tuning_s + _TRIAL_TUNING_SHARE * left_s, positions, top)

    def _whole_cycle(self, number: int, count: int | None = None) -> Cycle:
        """One of `count` that share the time left, by default as many as suit it."""
        now, start = self.budget.annealed_s, self.start
        left_s = self.budget.annealing_s - now
        tuning_time_s = (
            _SPARE * self._tuning_time_s if self._tuning_time_s is not None else left_s / 2
        )
        if self.budget.steps < np.inf:
            count, tuning_time_s = 1, left_s / 2 if left_s < np.inf else 0.0
        elif not count:
            count = max(1, int(left_s / max(2 * tuning_time_s, _SHORTEST_CYCLE_S)))
            if self._tiles > FEW_TILES:
                count = min(count, anneal_count(left_s, self._tiles, start.is_graded))
        self._counts[number], length_s = count - 1, left_s / count
        annealing_s = max(length_s - tuning_time_s, _LEAST_ANNEALING_SHARE * length_s)
        # A design that the user gave is refined for the whole budget.
        designs = self.state.archive.designs
        is_first = number == 0 and not self._tuned and not start.is_warm
        best = designs[0].labels if designs else start.labels
        self._restart(number, best if start.is_given else start.labels if is_first else None)
        return Cycle(now, now + annealing_s, now + length_s, (WARM_START * start.is_given, 1.0))

    def _restart(self, number: int, labels: np.ndarray | None) -> None:
        chain = self.chain(number)
        controls = chain.controls.reheated()
        self.state.chains[number] = replace(
            chain, labels=labels, last_valid=labels, controls=controls
        )

    def _next_cycle(self, number: int) -> Cycle | None:
        now, designs = self.budget.annealed_s, self.state.archive.designs
        left_s, tuning_time_s = self.budget.annealing_s - now, self._tuning_time_s or 0.0
        if self.budget.is_given_out or left_s < _SHORTEST_CYCLE_S:
            return None
        has_whole = number in self._counts
        if not has_whole or self._counts[number] or left_s > 2 * tuning_time_s or not designs:
            return self._whole_cycle(
                number, self._counts.get(number) if self._tiles > FEW_TILES else None
            )
        # Too little is left for a new tiling, so it goes to the weights of one of the best.
        best = designs[min(number, len(designs) - 1)]
        tuning = TuningState(best.labels, best.tuned, len(TUNING_STAGES) - 1)
        tuning_run = TuningRun(tuning, self.budget, now + left_s)
        return (
            Cycle(now, now, now + left_s, tuning_run=tuning_run)
            if tuning_run.next_round()
            else None
        )

    def _annealing(self, number: int, cycle: Cycle) -> AnnealingTask | None:
        anneal = Anneal(cycle.start_s, cycle.tuning_s, cycle.positions)
        if self.budget.is_given_out or (self.budget.share_done(anneal) >= 1 and cycle.slices):
            return None
        cycle.slices += 1
        task_s = min(self._task_s, (cycle.tuning_s - cycle.start_s) / 10)
        return self.annealing_task(
            self.chain(number), anneal, max(task_s, least_task_s(self._tiles))
        )

    def _after_annealing(self, number: int, cycle: Cycle) -> Cycle:
        valid, now = self.chain(number).last_valid, self.budget.annealed_s
        labels = self.start.labels if valid is None else valid
        key = hash(labels.tobytes())
        if key in self._tuned and self.budget.steps == np.inf and cycle.positions[1] > _STIRRED:
            # A small problem anneals to the same tiling each time, and another may tune better.
            self._restart(number, None)
            return replace(cycle, start_s=now, tuning_s=now, positions=(0.0, _STIRRED), slices=0)
        if cycle.top == len(TUNING_STAGES):
            self._tuned.add(key)
        return replace(
            cycle, tuning_run=TuningRun(TuningState(labels), self.budget, cycle.end_s, cycle.top)
        )

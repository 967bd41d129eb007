"""Spend a budget on cycles, each an anneal and then, where weights are free, their tuning.

Tuned weights lock a tiling in, so a cycle anneals first. The lengths of the cycles follow from
what the first tasks measure: the steps a second, and the time that tuning takes.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from beamcore.types import Ints
from beamcore.weights import Weights
from partitioner.model.limits.table import Feed
from partitioner.problem import Problem
from partitioner.search.annealing.chain import AnnealingOutcome, AnnealingTask, Chain, Controls
from partitioner.search.budget import Anneal, Budget, Pace
from partitioner.search.search_state import SearchState
from partitioner.search.spaces import SearchSpace
from partitioner.search.tile_sets.parts import FREE_FORM
from partitioner.search.tile_sets.race import Race
from partitioner.search.tile_sets.sets import TileSet
from partitioner.search.tuning.stages import (
    FIRST_SHARP_STAGE,
    TUNING_STAGES,
    TuningOutcome,
    TuningRun,
    TuningState,
    TuningTask,
    first_tuning_state,
)
from partitioner.search.wanted import wanted_of
from partitioner.search.workers.local import Result, Task

WARM_START = 0.59  # a good design is reheated only this far
_STIRRED = 0.05  # the position at which an anneal is still hot
_FIRST_TASK_S, _SHORTEST_CYCLE_S = 0.1, 0.5
_TASKS_AN_ANNEAL = 20  # at least
# A long budget opens with short cycles, so that stopping early still gives a good design.
_OPENING_S, _GROWTH, _LONG_S = 8.0, 15, 120.0
_LEADER_GROWTH = 3  # of the time, between two tunings of a race's leader
_OPENING_SHARES, _LEAST_OPENED_S = (0.03, 0.18), 10.0  # with weights: its anneal, and all of it
_AMPLE_STEPS_A_TILE = 5000  # a longer anneal gains less than another start does
_AMPLE_BATCHES_A_TILE_SQUARED = 5
_AMPLE_SHAPED_BATCHES_A_TILE = 8
_LEAST_RACED_TILES = 12  # with fewer, a trial shows only its luck
_SPARE_LINE = 1.08  # times a random tiling's longest
_LAST_CHECKS = 3  # of the leaders, of their taper, and for the files and the summary
_SPARE = 1.3  # times the tuning's expected time, since its top stage may repeat
# Small windows cannot undo the structure of a start. Over so few tiles that decides the result, so
# the budget goes to many short anneals, and then to ever fewer of the best again.
_FEW_TILES = 100
_RESTART_STEPS_A_TILE, _LEAST_RESTART_STEPS = (60, 600), 3000
_LEAST_RESTARTS, _WANTED_RESTARTS, _FRESH_SHARE = 16, 600, 0.6
_FIRST_FIELD, _LAST_FIELD = 24, 2


class Start(NamedTuple):
    seed: int
    labels: Ints  # of a valid tiling
    is_warm: bool  # it is a good one, and not just the first drawn
    is_given: bool  # by the user, who wants it refined for the whole budget
    tuned: Weights | None = None


@dataclass(eq=False)
class Cycle:
    anneal: Anneal
    end_s: float  # of its tuning
    is_opening: bool = False
    top: int = len(TUNING_STAGES)
    tuning: TuningRun | None = None
    tasks: int = 0


def _is_short_of_line(problem: Problem, labels: Ints) -> bool:
    """Whether `chips.max_feed` rules out most tilings. Only the batched annealer aims at it."""
    bound = problem.objective.bound(Feed)
    if bound == np.inf or problem.objective.figure.metric.at_centres:
        return False
    return bool(bound < _SPARE_LINE * problem.evaluator.chips(labels, None).feeds.max())


class Plan:
    """Each chain goes through cycles. Without a `space`, the start is only tuned."""

    def __init__(
        self,
        start: Start,
        state: SearchState,
        budget: Budget,
        space: SearchSpace | None = None,
        task_s: float = 0.0,
    ) -> None:
        self.start, self.state, self.budget = start, state, budget
        self._space, self._task_s, self._resumed = space, task_s, state.unfinished
        self._tunes = bool(state.problem.weight_spec)
        self._tiles = space.independent_tiles(start.labels) if space else 0.0
        self._aims_at_lines = bool(space) and _is_short_of_line(state.problem, start.labels)
        self._chosen: TileSet | None = None  # the set of tiles that fresh starts are drawn from
        self._race: Race | None = None
        if space and (sets := space.sets):
            first = (
                state.chains[min(state.chains)].labels if self._resumed and state.chains else None
            )
            own = sets.of(start.labels if first is None else first)
            self._chosen = own if self._resumed else sets.whole or own
            is_tiny = sets.whole and start.labels.max() < _LEAST_RACED_TILES
            if not (start.is_given or self._resumed or state.start or is_tiny):
                self._race = Race(sets, start.labels, start.seed, budget)
                state.tried = self._race.tried
        self._cycles: dict[int, Cycle] = {}
        self._tuned: set[bytes] = set()
        self._restarts, self._next_leader_s = 0, _LEADER_GROWTH * _OPENING_S
        # What is measured.
        self._rates: dict[bool, float] = {}  # steps a second, of each annealer
        self._asked_s: dict[int, float] = {}
        self._overheads_s: list[float] = []  # of the latest tasks, beyond their steps
        self._tuning_s: float | None = None
        self._verifying_s = 0.0
        if not state.unfinished:
            for chain in state.chains.values():
                chain.labels = start.labels

    @property
    def _is_timed(self) -> bool:
        return self.budget.steps == np.inf

    @property
    def overhead_s(self) -> float:
        """The least, since some tasks also build tables."""
        return min(self._overheads_s, default=0.0)

    @property
    def _left_s(self) -> float:
        return self.budget.annealing_s - self.budget.annealed_s

    def next_task(self, number: int, slots: int) -> Task | None:
        """For an idle chain, when this many can run at once. None if there is no more work."""
        self._asked_s[number] = self.budget.annealed_s
        cycle = self._cycles.get(number)
        if cycle and (task := self._task_in(number, cycle)):
            return task
        # Trials give no tuned design, so a long search first makes one.
        if self._race and (cycle or not self._tunes or self.budget.annealing_s < 2 * _LONG_S):
            if task := self._tune_the_leader(number, self._race):
                return task
            if (trial := self._race.next_trial(slots)) or self._race.is_awaited:
                return trial
            self._take_the_winner(self._race)
        if self._space and self._is_timed and self._is_batched not in self._rates:
            return self._first_measurement(number)
        if steps := self._restart_steps(slots):
            return self._restart(number, slots, steps)
        while not (cycle and (task := self._task_in(number, cycle))):
            if not (cycle := self._next_cycle(number)):
                return None
            self._cycles[number] = cycle
        return task

    def collect(self, number: int, task: Task, outcome: Result | None) -> None:
        """`outcome` is None if the task was lost."""
        state, cycle = self.state, self._cycles.get(number)
        if isinstance(task, AnnealingTask):
            self.budget.settle(task.steps, getattr(outcome, "steps", 0))
        if isinstance(task, AnnealingTask) and task.is_trial:
            assert self._race and not isinstance(outcome, TuningOutcome)
            self._race.collect(task, outcome)
            state.valid_after_start += state.offer(outcome.scored if outcome else [])
        elif isinstance(outcome, AnnealingOutcome):
            chain, taken_s = outcome.chain, self.budget.annealed_s - self._asked_s[number]
            state.chains[number] = chain
            state.valid_after_start += state.offer(outcome.scored)
            self._overheads_s = [*self._overheads_s[-9:], max(taken_s - outcome.seconds, 0)]
            rate = outcome.steps / max(outcome.seconds, 1e-3)
            self._rates[chain.is_batched] = (self._rates.get(chain.is_batched, rate) + rate) / 2
        elif isinstance(outcome, TuningOutcome) and isinstance(task, TuningTask):
            assert cycle and cycle.tuning
            cycle.tuning.collect(task, outcome)
            self._leave_time_to_verify(outcome.verifying_s)
            state.note(outcome.worst)
            state.valid_after_start += state.offer(filter(None, [outcome.design]))
            self._tuning_s = cycle.tuning.whole_s or self._tuning_s
            if not self._space:
                self.budget.steps_taken += outcome.iterations
                self.budget.known_share = cycle.tuning.share_done

    def _leave_time_to_verify(self, seconds: float) -> None:
        """Tuned lobes are level, so they take longer to check than the start's."""
        # The lesser of two times counts, since one may be a hiccup.
        self.budget.stop.reserve(_LAST_CHECKS * min(seconds, self._verifying_s))
        self._verifying_s = seconds

    def _first_measurement(self, number: int) -> AnnealingTask:
        """Of the chosen tiles' annealer, which need not be that of a chain from before the race."""
        position = self._first_position(number)
        pace = Pace(position, position, _FIRST_TASK_S, np.inf)
        if self._task(number, pace).chain.is_batched != self._is_batched:
            self._begin_again(number, None)
        return self._task(number, pace)

    def _tune_the_leader(self, number: int, race: Race) -> Task | None:
        """Now and then in a long race, so that stopping early still gives a good design."""
        now, is_long = self.budget.annealed_s, 2 * _LONG_S <= self.budget.annealing_s < np.inf
        if not (self._tunes and is_long and race.winner and now > self._next_leader_s):
            return None
        self._next_leader_s = _LEADER_GROWTH * now
        cycle = self._tuning_cycle(TuningState(race.winner.labels), 1.2 * now, is_opening=True)
        self._cycles[number] = cycle
        return self._task_in(number, cycle)

    def _take_the_winner(self, race: Race) -> None:
        self._race = None
        if not (winner := race.winner):
            return
        self._chosen, self._tiles = (
            winner.tiles,
            self._tiles * winner.labels.max() / self.start.labels.max(),
        )
        if self.start.is_warm and self._is_of_the_chosen(self.start.labels):
            return
        self.start = self.start._replace(labels=winner.labels, is_warm=False, tuned=None)
        for number in self.state.chains.keys() - self._cycles.keys():
            del self.state.chains[number]

    def _is_of_the_chosen(self, labels: Ints) -> bool:
        assert self._space and self._space.sets and self._chosen is not None
        return self._chosen == FREE_FORM or self._space.sets.use(labels).keys() <= set(self._chosen)

    def _takes_batches(self, tiles: TileSet | None) -> bool:
        """Batches suit subarrays of several sizes, or with phases. Others need each move tried."""
        problem = self.state.problem
        has_phases = problem.objective.is_shaped or problem.antenna.taper.phases is not None
        return (
            has_phases
            or self._aims_at_lines
            or bool(self._space and self._space.of(tiles).takes_batches)
        )

    @property
    def _is_batched(self) -> bool:
        return self._takes_batches(self._chosen)

    def _chain(self, number: int) -> Chain:
        """A late joiner takes up the leader's state, since the anneal has already cooled."""
        chains, start = self.state.chains, self.start
        if number not in chains:
            chains[number] = Chain(number, start.labels if start.is_warm or number == 0 else None)
            if started := [chain for chain in chains.values() if chain.slices]:
                leader = min(started, key=lambda chain: chain.cost_db)
                chains[number] = replace(leader, number=number, slices=0, last_valid=None)
        return chains[number]

    def _begin_again(self, number: int, labels: Ints | None) -> None:
        """With None it draws afresh, since even a hot anneal keeps some of its start."""
        chain, wanted = self._chain(number), None
        for best in self.state.archive.designs[:1]:
            if best.labels is labels:
                wanted = wanted_of(self.state.problem, best.labels, best.tuned)
        self.state.chains[number] = replace(
            chain,
            labels=labels,
            last_valid=labels,
            controls=chain.controls.reheated(),
            tiles=None,
            wanted=wanted,
        )

    def _task(self, number: int, pace: Pace) -> AnnealingTask:
        chain, start, space = self._chain(number), self.start, self._space
        tiles = self._chosen if chain.tiles is None else chain.tiles
        if space and space.sets and chain.tiles is None and chain.labels is not None:
            tiles = tiles if self._is_of_the_chosen(chain.labels) else space.sets.of(chain.labels)
        if (is_batched := self._takes_batches(tiles)) != chain.is_batched:
            chain = replace(chain, controls=Controls())  # each annealer learns its own
        chain = replace(chain, is_batched=is_batched, tiles=tiles)
        return AnnealingTask(chain, start.seed, start.labels, *pace, False, self.state.start)

    def _first_position(self, number: int) -> float:
        if self._resumed and (self._chain(number).slices or not self._tunes):
            return self._resumed[0]
        return WARM_START if self.start.is_warm else 0.0

    def _restart_steps(self, slots: int) -> int:
        """The length of a short anneal, or 0 where long ones do better."""
        if self._tunes or self._is_batched or self.state.start or self._tiles > _FEW_TILES:
            return 0
        in_time = self._rates.get(False, np.inf) * self.budget.annealing_s * slots
        steps = in_time if self._is_timed else self.budget.steps
        least, most = np.maximum(
            np.multiply(_RESTART_STEPS_A_TILE, self._tiles), _LEAST_RESTART_STEPS
        )
        if self._cycles or (steps < _LEAST_RESTARTS * least and not self._restarts):
            return 0
        return int(np.clip(steps / _WANTED_RESTARTS, least, most))

    def _restart(self, number: int, slots: int, steps: int) -> AnnealingTask | None:
        if self.budget.is_given_out:
            return None
        designs, labels = self.state.archive.designs, None
        late = (self.budget.planned - _FRESH_SHARE) / (1 - _FRESH_SHARE)
        if self.start.is_warm and self._restarts < slots:
            labels = self.start.labels
        elif late >= 0 and designs:
            field = round(_FIRST_FIELD * (_LAST_FIELD / _FIRST_FIELD) ** min(late, 1))
            labels = designs[self._restarts % min(field, len(designs))].labels
        self._restarts, self.state.unfinished = self._restarts + 1, None
        self._begin_again(number, labels)
        task = self._task(number, Pace(0.0, 1.0, np.inf, self.budget.give(steps)))
        return task._replace(is_restart=True)

    def _task_in(self, number: int, cycle: Cycle) -> Task | None:
        budget, anneal = self.budget, cycle.anneal
        is_annealed = budget.is_given_out or (budget.share_done(anneal) >= 1 and cycle.tasks)
        if cycle.tuning:
            return cycle.tuning.next_round()
        if is_annealed:
            return self._after_annealing(number, cycle) if self._tunes else None
        cycle.tasks += 1
        task_s = min(self._task_s, (anneal.end_s - anneal.start_s) / _TASKS_AN_ANNEAL)
        pace = budget.pace(anneal, max(task_s, 3 * self.overhead_s))  # to be worth setting up
        if number == 0:
            self.state.unfinished = (pace.position, budget.seconds_left(anneal))
        return self._task(number, pace)

    def _after_annealing(self, number: int, cycle: Cycle) -> Task | None:
        valid, now = self._chain(number).last_valid, self.budget.annealed_s
        labels = self.start.labels if valid is None else valid
        is_repeated = labels.tobytes() in self._tuned and cycle.anneal.positions[1] > _STIRRED
        if is_repeated and self._is_timed:
            # A small problem anneals to the same tiling each time, and another may tune better.
            self._begin_again(number, None)
            cycle.anneal, cycle.tasks = Anneal(now, now, (0.0, _STIRRED)), 0
        else:
            if cycle.top == len(TUNING_STAGES):
                self._tuned.add(labels.tobytes())
            cycle.tuning = TuningRun(
                TuningState(labels, wanted=self._chain(number).wanted),
                self.budget,
                cycle.end_s,
                cycle.top,
            )
        return self._task_in(number, cycle)

    def _next_cycle(self, number: int) -> Cycle | None:
        start, designs, last = self.start, self.state.archive.designs, self._cycles.get(number)
        now, left_s = self.budget.annealed_s, self._left_s
        if not last:
            if self._tunes and start.is_warm and number == 0 and not self._resumed:
                tuning = first_tuning_state(start.labels, start.tuned)
                return self._tuning_cycle(tuning, now + left_s / (3 if self._space else 1), True)
            position = self._first_position(number)
            return self._shared_cycle(None) or self._annealing_cycle(position, is_first=True)
        if not self._space or self.budget.is_given_out or left_s < _SHORTEST_CYCLE_S:
            return None
        if designs and not last.is_opening and left_s < 2 * (self._tuning_s or 0):
            # Too little is left for a new tiling, so it goes to the weights of one of the best.
            one = designs[min(number, len(designs) - 1)]
            tuning = TuningState(one.labels, one.tuned, len(TUNING_STAGES) - 1)
            cycle = self._tuning_cycle(tuning, now + left_s)
            return cycle if self._task_in(number, cycle) else None
        # The best design is reheated if the user gave it, or if this run has only just resumed.
        was_resumed = self._resumed and last.anneal.positions[0] == self._resumed[0]
        is_reheated = start.is_given or bool(was_resumed and not self._tunes)
        best = designs[0].labels if designs else start.labels
        self._begin_again(number, best if is_reheated else None)
        position = WARM_START if is_reheated else 0.0
        return self._shared_cycle(last) or self._annealing_cycle(position, is_first=False)

    def _shared_cycle(self, last: Cycle | None) -> Cycle | None:
        """Without weights, every chain goes through the same anneals."""
        others = (one for one in self._cycles.values() if one is not last and not self._tunes)
        return next((one for one in others if self.budget.annealed_s < one.anneal.end_s), None)

    def _tuning_cycle(self, tuning: TuningState, end_s: float, is_opening: bool = False) -> Cycle:
        run = TuningRun(tuning, self.budget, end_s)
        return Cycle(Anneal(0.0, 0.0), end_s, is_opening=is_opening, tuning=run)

    def _annealing_cycle(self, position: float, is_first: bool) -> Cycle:
        now, left_s = self.budget.annealed_s, self._left_s

        def cycle(annealing_s: float, length_s: float, **more: Any) -> Cycle:
            anneal = Anneal(now, now + annealing_s, (position, 1.0))
            return Cycle(anneal, now + length_s, **more)

        if not self._is_timed:
            return cycle(left_s / (2 if self._tunes else 1), left_s)
        if is_first and self._resumed and position == self._resumed[0]:
            needed_s = self._resumed[1]
            if self._tunes:
                return cycle(min(needed_s, left_s / 2), left_s)
            return cycle(needed_s, needed_s) if 2 * needed_s < left_s else cycle(left_s, left_s)
        is_fresh = not (self.start.is_warm or self._resumed)
        length_s = left_s / self._cycle_count(self._is_batched)
        if not self._tunes:
            short_s = max(_OPENING_S, _GROWTH * now)
            is_early = is_fresh and length_s > max(_LONG_S, 2 * short_s)
            return cycle(short_s, short_s) if is_early else cycle(length_s, length_s)
        if self._tuning_s is None and is_first and left_s > _LEAST_OPENED_S:
            annealing_s, length_s = (share * left_s for share in _OPENING_SHARES)
            # In a long budget the next design is minutes away, so this one is tuned in full.
            top = len(TUNING_STAGES) if left_s > 2 * _LONG_S else FIRST_SHARP_STAGE
            return cycle(min(annealing_s, _OPENING_S / 2), length_s, top=top, is_opening=True)
        tuning_s = left_s / 2 if self._tuning_s is None else _SPARE * self._tuning_s
        return cycle(max(length_s - tuning_s, length_s / 3), length_s)

    def _cycle_count(self, is_batched: bool) -> int:
        """For the time that is left. More time makes the cycles both more and longer."""
        rate = self._rates[is_batched]
        each = _AMPLE_BATCHES_A_TILE_SQUARED * self._tiles if is_batched else _AMPLE_STEPS_A_TILE
        each = _AMPLE_SHAPED_BATCHES_A_TILE if self.state.problem.objective.is_shaped else each
        count = (self._left_s / max(each * self._tiles / rate, _SHORTEST_CYCLE_S)) ** 0.75
        if not self._tunes:
            return 1 if self.start.is_given else max(1, int(count))
        if self._tuning_s is None:
            return 1
        tunable = self._left_s / max(2 * _SPARE * self._tuning_s, _SHORTEST_CYCLE_S)
        return max(1, int(min(count, tunable) if self._tiles > _FEW_TILES else tunable))

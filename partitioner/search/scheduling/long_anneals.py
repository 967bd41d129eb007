"""Spend a budget on one or more long anneals."""

import itertools
from dataclasses import replace

import numpy as np

from partitioner.search.annealing.chain import AnnealingOutcome, AnnealingTask, Chain
from partitioner.search.scheduling.budget import Anneal, Budget, least_task_s
from partitioner.search.scheduling.search_state import SearchState
from partitioner.search.scheduling.strategy import Start, Strategy
from partitioner.search.workers.runner import Result, Task

# A run that is given or has found a good design reheats it only this far.
WARM_START = 0.59
_SHORTEST_EARLY_S, _GROWTH = 8.0, 15  # of the short anneals that open a long budget
_AMPLE_S_A_TILE = 0.4  # a slower anneal than this gains less than another starting tiling does


_GRADED_TILES_SQUARED_A_S = 100
_TRIAL_SHARE, _LONGEST_TRIAL_S = 0.07, 20.0  # for each of two annealers


def anneal_count(seconds: float, tiles: float, is_graded: bool = False) -> int:
    """How many full anneals share a budget. More time makes them both more and slower."""
    ample_s = tiles**2 / _GRADED_TILES_SQUARED_A_S if is_graded else _AMPLE_S_A_TILE * tiles
    return max(1, int((seconds / max(ample_s, 0.5)) ** 0.75))


def plan_anneals(
    seconds: float, warm: bool, unfinished: tuple[float, float] | None, count: int = 1
) -> list[Anneal]:
    """`unfinished` is an interrupted anneal's position and the seconds that it had left.

    A long budget starts with short anneals, so that stopping early still gives a good design.
    """
    resumed_s, anneals = 0.0, []
    if unfinished:
        position, resumed_s = unfinished
        if not 2 * resumed_s < seconds < np.inf:
            return [Anneal(0.0, seconds, (position, 1.0))]
        anneals = [Anneal(0.0, resumed_s, (position, 1.0))]
    shares = [1 / count] * count
    while not warm and _SHORTEST_EARLY_S <= seconds * shares[0] / _GROWTH < np.inf:
        shares.insert(0, shares[0] / _GROWTH)
    ends = (resumed_s + (seconds - resumed_s) * np.cumsum(shares) / sum(shares)).tolist()
    return anneals + [
        Anneal(start_s, end_s, (WARM_START * (warm and n == 0), 1.0))
        for n, (start_s, end_s) in enumerate(zip([resumed_s, *ends], ends))
    ]


class LongAnneals(Strategy):
    """Every chain goes through the same anneals, a task at a time."""

    def __init__(
        self, start: Start, state: SearchState, budget: Budget, tiles: float, task_s: float
    ) -> None:
        super().__init__(start, state, budget)
        seconds = budget.annealing_s
        # A design that the user gave is refined for the whole budget.
        may_restart = not start.is_given and seconds < np.inf and budget.steps == np.inf
        anneals = anneal_count(seconds, tiles, start.is_graded) if may_restart else 1
        self._anneals = plan_anneals(seconds, start.is_warm, state.unfinished, anneals)
        # Batches suit tiles that fit together in many ways. For rigid ones, trying each move is
        # better. So each annealer gets a short trial, and the better one has the rest of the time.
        self._trials: list[Anneal] = []
        self._trial_levels_db = {True: np.inf, False: np.inf}
        if start.has_two_annealers and may_restart and not (start.is_warm or state.unfinished):
            trial_s = min(_TRIAL_SHARE * seconds, _LONGEST_TRIAL_S)
            self._trials = [Anneal(0.0, trial_s), Anneal(trial_s, 2 * trial_s)]
            ends = np.linspace(2 * trial_s, seconds, anneals + 1).tolist()
            self._anneals = self._trials + list(itertools.starmap(Anneal, itertools.pairwise(ends)))
        if budget.steps < np.inf:
            self._anneals = [replace(self._anneals[0], end_s=seconds)]
        self._anneal_of_chain: dict[int, Anneal] = {}
        self._task_s = max(min(task_s, seconds / 30), least_task_s(tiles))

    def next_task(self, number: int, slots: int) -> AnnealingTask | None:
        if self.budget.is_given_out:
            return None
        chain, now_s = self.chain(number), self.budget.annealed_s
        anneal = next((one for one in self._anneals if now_s < one.end_s), self._anneals[-1])
        if self._anneal_of_chain.get(number, anneal) is not anneal:
            chain = self._restarted(chain, anneal)
        self._anneal_of_chain[number] = anneal
        if self._trials and (is_batched := self._takes_batches(anneal)) != chain.is_batched:
            chain = Chain(number, None, slices=chain.slices, is_batched=is_batched)
        is_trial = anneal in self._trials
        return self.annealing_task(
            chain,
            anneal,
            min(self._task_s, self._trials[0].end_s / 8) if is_trial else self._task_s,
        )

    def _takes_batches(self, anneal: Anneal) -> bool:
        if anneal in self._trials:
            return anneal is self._trials[0]
        return self._trial_levels_db[True] < self._trial_levels_db[False]

    def collect(self, number: int, task: Task, outcome: Result | None) -> None:
        super().collect(number, task, outcome)
        if isinstance(outcome, AnnealingOutcome) and self._anneal_of_chain[number] in self._trials:
            admitted = [one for one in outcome.scored if self.state.objective.admits(one.worst)]
            known_db = self._trial_levels_db[outcome.chain.is_batched]
            self._trial_levels_db[outcome.chain.is_batched] = min(
                [known_db, *(one.estimate_db for one in admitted)]
            )

    def _restarted(self, chain: Chain, upcoming: Anneal) -> Chain:
        """Even a hot anneal keeps some of the structure that it starts with, so it draws afresh."""
        if upcoming.positions[0] == 0:
            return replace(chain, labels=None, controls=chain.controls.reheated())
        designs = self.state.archive.designs
        return replace(chain, labels=designs[0].labels) if designs else chain

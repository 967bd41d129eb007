"""Spend a budget on many short anneals, or restarts, for problems with few tiles.

Small windows cannot undo the large-scale structure that a tiling starts with. Over hundreds of
tiles that averages out, but over a few dozen it decides the result. So such problems try many fresh
tilings, and then anneal ever fewer of the best ones again.
"""

from dataclasses import replace

import numpy as np

from beamcore.types import Ints
from partitioner.search.annealing.chain import AnnealingTask
from partitioner.search.scheduling.budget import Budget
from partitioner.search.scheduling.search_state import SearchState
from partitioner.search.scheduling.strategy import Start, Strategy
from partitioner.search.state.records import SolutionRecord

FEW_TILES = 100  # with which the starting tiling matters more than the length of its anneal
_LONGEST_RESTART_S = 10.0
_STEPS_A_TILE = (60, 600)
_LEAST_STEPS = 3000  # for the temperature to follow the schedule
_LEAST_RESTARTS, _WANTED_RESTARTS = 16, 300
_STEPS_A_SECOND = 10_000  # a rough rate is enough to size them
_FRESH_SHARE = 0.6  # of the budget
_FIRST_FIELD, _LAST_FIELD = 24, 2  # how many of the best designs are annealed again


def restart_steps(tiles: float, worker_seconds: float, steps: float) -> int:
    """The length of a restart, or 0 where one long anneal does better."""
    budget = min(steps, worker_seconds * _STEPS_A_SECOND)
    least, most = np.maximum(np.multiply(_STEPS_A_TILE, tiles), _LEAST_STEPS)
    if tiles > FEW_TILES or budget < _LEAST_RESTARTS * least:
        return 0
    return int(np.clip(budget / _WANTED_RESTARTS, least, most))


def restart_labels(designs: list[SolutionRecord], fraction: float, turn: int) -> Ints | None:
    """The labels to start from at this fraction of the budget; None for a fresh tiling."""
    if fraction < _FRESH_SHARE or not designs:
        return None
    progress = (fraction - _FRESH_SHARE) / (1 - _FRESH_SHARE)
    field = round(_FIRST_FIELD * (_LAST_FIELD / _FIRST_FIELD) ** progress)
    return designs[turn % min(field, len(designs))].labels


class Restarts(Strategy):
    def __init__(self, start: Start, state: SearchState, budget: Budget, steps: int) -> None:
        super().__init__(start, state, budget)
        self._steps, self._given = steps, 0

    def next_task(self, number: int, slots: int) -> AnnealingTask | None:
        if self.budget.is_given_out:
            return None
        chain, budget = self.chain(number), self.budget
        labels = restart_labels(self.state.archive.designs, budget.planned, self._given)
        if self.start.is_warm and self._given < slots:
            labels = self.start.labels
        self._given, self.state.unfinished = self._given + 1, None
        seconds = _LONGEST_RESTART_S if budget.steps == np.inf else np.inf
        chain = replace(chain, labels=labels, controls=chain.controls.reheated())
        steps = budget.give(self._steps)
        return AnnealingTask(
            chain, self.start.seed, self.start.labels, 0.0, 1.0, seconds, steps, True
        )

"""What every way of spending a budget has."""

from typing import NamedTuple

from beamcore.types import Ints
from beamcore.weights import Weights
from partitioner.search.annealing.chain import AnnealingOutcome, AnnealingTask, Chain
from partitioner.search.scheduling.budget import Anneal, Budget
from partitioner.search.scheduling.search_state import SearchState
from partitioner.search.workers.runner import Result, Task


class Start(NamedTuple):
    seed: int
    labels: Ints  # of a valid tiling
    is_warm: bool  # it is a good one, and not just the first drawn
    is_given: bool  # by the user
    tuned: Weights | None = None
    is_batched: bool = False  # the anneals of tiles of one size are
    is_graded: bool = False  # as in `SearchSpace`
    has_two_annealers: bool = False  # the batched one, and the one that tries each move


class Strategy:
    def __init__(self, start: Start, state: SearchState, budget: Budget) -> None:
        self.start, self.state, self.budget = start, state, budget
        if not state.unfinished:
            for chain in state.chains.values():
                chain.labels = start.labels

    def next_task(self, number: int, slots: int) -> Task | None:
        """For an idle chain, when this many can run at once. None if there is no more work."""
        raise NotImplementedError

    def collect(self, number: int, task: Task, outcome: Result | None) -> None:
        """`outcome` is None if the task was lost."""
        assert isinstance(task, AnnealingTask)
        self.budget.settle(
            task.steps, outcome.steps if isinstance(outcome, AnnealingOutcome) else 0
        )
        if isinstance(outcome, AnnealingOutcome):
            self.state.chains[number] = outcome.chain
            self.state.valid_after_start += self.state.offer(outcome.scored)

    def annealing_task(self, chain: Chain, anneal: Anneal, task_s: float) -> AnnealingTask:
        start, pace = self.start, self.budget.pace(anneal, task_s)
        if chain.number == 0:
            self.state.unfinished = (pace[0], self.budget.seconds_left(anneal))
        return AnnealingTask(
            chain, start.seed, start.labels, *pace, False, start.is_batched, self.state.start
        )

    def chain(self, number: int) -> Chain:
        """A late joiner takes up the leader's state, since the anneal has already cooled."""
        chains, start = self.state.chains, self.start
        if number not in chains:
            chains[number] = Chain(number, start.labels if start.is_warm or number == 0 else None)
            if started := [chain for chain in chains.values() if chain.slices]:
                leader = min(started, key=lambda chain: chain.cost_db)
                chains[number] = Chain(
                    number, leader.labels, leader.controls, 0, leader.is_batched, leader.levels
                )
        return chains[number]

"""What every way of spending a budget has."""

from typing import NamedTuple

from beamcore.freedom import Weights
from beamcore.types import Ints
from partitioner.search.annealing.chain import Chain, Outcome, Task
from partitioner.search.findings import Findings
from partitioner.search.planning.budget import Budget
from partitioner.search.workers.running import Result, Slice


class Start(NamedTuple):
    seed: int
    labels: Ints  # of a valid tiling
    is_warm: bool  # it is a good one, and not just the first drawn
    is_given: bool  # by the user
    tuned: Weights | None = None
    is_batched: bool = False  # its anneals are


class Plan:
    def __init__(self, start: Start, findings: Findings, budget: Budget) -> None:
        self.start, self.findings, self.budget = start, findings, budget
        if not findings.unfinished:
            for chain in findings.chains.values():
                chain.labels = start.labels

    def next_slice(self, number: int, slots: int) -> Slice | None:
        """For an idle chain, when this many can run at once. None if there is no more work."""
        raise NotImplementedError

    def collect(self, number: int, task: Slice, outcome: Result | None) -> None:
        """`outcome` is None if the slice was lost."""
        assert isinstance(task, Task)
        self.budget.settle(task.steps, outcome.steps if isinstance(outcome, Outcome) else 0)
        if isinstance(outcome, Outcome):
            self.findings.chains[number] = outcome.chain
            self.findings.valid_after_start += self.findings.offer(outcome.scored)

    def chain(self, number: int) -> Chain:
        """A late joiner takes up the leader's state, since the anneal has already cooled."""
        chains, start = self.findings.chains, self.start
        if number not in chains:
            chains[number] = Chain(number, start.labels if start.is_warm or number == 0 else None)
            if started := [chain for chain in chains.values() if chain.slices]:
                leader = min(started, key=lambda chain: chain.cost_db)
                chains[number] = Chain(number, leader.labels, leader.controls, levels=leader.levels)
        return chains[number]

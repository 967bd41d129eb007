"""A design as a search holds it, and all that a search needs to go on later."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from beamcore.types import Ints
from beamcore.weights import Weights
from partitioner.model.limits import Worst
from partitioner.scoring.changes import ChangeLimit
from partitioner.scoring.evaluator import Evaluator
from partitioner.scoring.prepared import PreparedProblem
from partitioner.scoring.solution import Solution


class SolutionRecord(NamedTuple):
    labels: Ints  # for each element
    estimate_db: float  # what a search compares
    worst: Worst  # estimates too, until they are made verified
    is_verified: bool
    tuned: Weights | None = None

    def evaluated(self, prepared: PreparedProblem, seed: int | None = None) -> Solution:
        known = self.worst if self.is_verified else None
        return Solution(prepared, self.labels, self.tuned, known, seed)


def record_of(
    evaluator: Evaluator, worst: Worst, labels: Ints, tuned: Weights | None = None
) -> SolutionRecord:
    return SolutionRecord(labels, worst.level_db, worst, evaluator.estimates_are_exact, tuned)


def estimate_record(
    evaluator: Evaluator, labels: Ints, tuned: Weights | None = None
) -> SolutionRecord:
    """The same, for a design that has no estimate yet."""
    return record_of(evaluator, evaluator.estimate(labels[None], tuned)[0], labels, tuned)


class SavedChain(NamedTuple):
    number: int
    state: dict[str, Any]  # JSON that only the annealer understands
    labels: Ints


@dataclass
class Snapshot:
    designs: list[SolutionRecord] = field(default_factory=list)
    chains: list[SavedChain] = field(default_factory=list)
    unfinished: tuple[float, float] | None = None  # an anneal's position, and its seconds left
    optimal: bool = False  # every tiling was tried, of those with no more gaps than the first
    stop_reason: str | None = None  # once the search has ended
    start: ChangeLimit | None = None

"""A design as a search holds it, and all that a search needs to go on later."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from beamcore.freedom import Weights
from beamcore.types import Ints
from partitioner.model.limits import Worst
from partitioner.scoring.evaluated import Evaluated
from partitioner.scoring.judge import Judge
from partitioner.scoring.prepared import Prepared


class Scored(NamedTuple):
    labels: Ints  # for each element
    estimate_db: float  # what a search compares
    worst: Worst  # estimates too, until they are made thorough
    is_thorough: bool
    tuned: Weights | None = None

    def evaluated(self, prepared: Prepared, seed: int | None = None) -> Evaluated:
        known = self.worst if self.is_thorough else None
        return Evaluated(prepared, self.labels, self.tuned, known, seed)


def estimated(judge: Judge, worst: Worst, labels: Ints, tuned: Weights | None = None) -> Scored:
    return Scored(labels, worst.level_db, worst, judge.estimates_are_thorough, tuned)


def judged(judge: Judge, labels: Ints, tuned: Weights | None = None) -> Scored:
    """The same, for a design that has no estimate yet."""
    return estimated(judge, judge.estimate(labels[None], tuned)[0], labels, tuned)


class SavedChain(NamedTuple):
    number: int
    state: dict[str, Any]  # JSON that only the annealer understands
    labels: Ints


@dataclass
class Snapshot:
    designs: list[Scored] = field(default_factory=list)
    chains: list[SavedChain] = field(default_factory=list)
    unfinished: tuple[float, float] | None = None  # an anneal's position, and its seconds left
    optimal: bool = False  # every tiling was tried, of those with no more gaps than the first
    stop_reason: str | None = None  # once the search has ended

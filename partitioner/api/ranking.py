"""What a search gives back."""

from collections.abc import Iterable
from typing import Any

from partitioner.api.design import Design
from partitioner.api.problem import Problem
from partitioner.api.wrapper import Wrapper, inner
from partitioner.cover.sampling.fewest_gaps import possible_gaps
from partitioner.search.state.progress import History
from partitioner.search.state.records import Snapshot


class Ranking(list[Design], Wrapper[History]):
    """The designs that a search found, best first. It is a list, and a slice of it is a Ranking.

    Attributes:
        seed: The seed of the search.
        complete: Whether every tiling that the problem allows was considered.
        elapsed_s: The seconds searched, over every time that the run was continued.
        stop_reason: Why the search ended: "time", "steps", "count", "complete" or "interrupted".
            It is None for a run that is still going on, or that did not record it.
    """

    def __init__(
        self,
        designs: Iterable[Design],
        seed: int | None,
        complete: bool,
        history: History,
        stop_reason: str | None,
    ) -> None:
        super().__init__(designs)
        self.seed, self.complete, self._inner = seed, complete, history
        self.elapsed_s, self.stop_reason = history.elapsed_s, stop_reason

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        if not isinstance(index, slice):
            return found
        return Ranking(found, self.seed, self.complete, self._inner, self.stop_reason)


def ranking_of(problem: Problem, result: Snapshot, seed: int | None, history: History) -> Ranking:
    prepared = inner(problem)
    designs = [Design(problem, one.evaluated(prepared, seed)) for one in result.designs]
    for design in designs:
        inner(design).start = result.start
    unused = max((int((one.labels == 0).sum()) for one in result.designs), default=0)
    # A search keeps to the fewest gaps, where the problem may allow more.
    most = prepared.spec.layout.max_gaps or 0
    is_narrowed = (
        result.optimal
        and most > unused
        and any(unused < n <= most for n in possible_gaps(prepared.cover))
    )
    return Ranking(designs, seed, result.optimal and not is_narrowed, history, result.stop_reason)


def history_of(designs: object) -> list[list[float]] | None:
    return inner(designs).points if isinstance(designs, Ranking) else None

"""What a study gives back."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from partitioner.api.design import Design
from partitioner.api.problem import Problem
from partitioner.scoring.solution import Solution


class Case(dict[str, Any]):
    """A row of study.csv, whose columns are also its attributes, with its best design.

    Args:
        row: The columns and their values.
        read_best: A function that gives the best design. `study` makes cases, so you need not.
    """

    def __init__(self, row: dict[str, Any], read_best: Callable[[], Solution | None]) -> None:
        super().__init__(row)
        self._read_best = read_best

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"a case has no {name!r}")
        return self[name]

    @cached_property
    def design(self) -> Design | None:
        """None unless the status is "ok"."""
        best = self._read_best()
        return Design(Problem(best.prepared), best) if best else None

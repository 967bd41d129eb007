"""What a study gives back."""

from functools import cached_property
from typing import Any

from partitioner.faces.design import Design
from partitioner.faces.problem import Problem
from partitioner.model.study import Study
from partitioner.scoring.prepared import Prepared
from partitioner.search.scored import Scored
from partitioner.studies import cases


class Case(dict[str, Any]):
    """A row of study.csv, whose columns are also its attributes, with its best design."""

    def __init__(
        self, row: dict[str, Any], study: Study, case: cases.Case, best: Scored | None
    ) -> None:
        super().__init__(row)
        self._study, self._case, self._best = study, case, best

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"a case has no {name!r}")
        return self[name]

    @cached_property
    def design(self) -> Design | None:
        """None unless the status is "ok"."""
        if self._best is None:
            return None
        prepared = Prepared(self._study.spec_of(self._case.values, self._case.tiles))
        return Design(Problem(prepared), self._best.evaluated(prepared))

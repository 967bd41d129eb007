"""A candidate with its figures and its origin: what exports and reports are made from."""

from functools import cached_property
from typing import Any

from beamcore.freedom import Weights
from beamcore.types import Ints
from partitioner.model.limits import Worst
from partitioner.scoring.candidate import Candidate
from partitioner.scoring.figures import Figures
from partitioner.scoring.prepared import Prepared


class Evaluated(Candidate):
    """`known` are its thorough figures, where a search has found them already."""

    def __init__(
        self,
        prepared: Prepared,
        element_labels: Ints,
        tuned: Weights | None = None,
        known: Worst | None = None,
        seed: int | None = None,
        file: str | None = None,
    ) -> None:
        super().__init__(prepared, element_labels, tuned)
        self.score = Figures(self, known)
        self.seed, self.file = seed, file  # of the search that found it; that it was read from

    @cached_property
    def under_taper(self) -> "Evaluated":
        return Evaluated(self.prepared, self.element_labels) if self.tuned else self

    def __reduce__(self) -> Any:
        return Evaluated, (
            self.prepared,
            self.element_labels,
            self.tuned,
            None,
            self.seed,
            self.file,
        )

"""The tables that are built from a problem once, when they are first needed."""

from functools import cached_property
from typing import Any

import numpy as np

from partitioner.cover.matrix.options import Cover
from partitioner.cover.matrix.placements import Placements
from partitioner.cover.proofs.quick import checked_cover
from partitioner.cover.proofs.symmetry import finding_the_true_cause
from partitioner.errors import InputError
from partitioner.model.specification import Specification
from partitioner.scoring.evaluator import Evaluator


class PreparedProblem:
    def __init__(self, spec: Specification) -> None:
        self.spec = spec

    @cached_property
    def placements(self) -> Placements:
        return Placements(self.spec.layout)

    @cached_property
    def cover(self) -> Cover:
        """Raises InfeasibleError on a quick proof."""
        return checked_cover(self.placements)

    @cached_property
    def evaluator(self) -> Evaluator:
        return Evaluator(self.spec)

    def searchable_cover(self) -> Cover:
        """The cover, once it is sure that every tiling can be scored."""
        with finding_the_true_cause(self.spec.layout):
            cover, placements, weights = self.cover, self.placements, self.spec.weights
        if weights.min() == 0:
            cells = placements.cells[placements.kinds != placements.gap_kind]
            weightless = cells[~np.append(weights > 0, False)[cells].any(axis=1), 0]
            if len(weightless):
                row, column = (axis[weightless[0]] for axis in self.spec.aperture.cells)
                raise InputError(
                    f"beam.taper: a tile at row {row}, column {column} would have weights that sum "
                    "to zero, and so no phase centre; take elements of zero weight out with a mask"
                )
        return cover

    def __reduce__(self) -> Any:
        return PreparedProblem, (self.spec,)

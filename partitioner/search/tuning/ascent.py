"""One partition's way up a ladder of ever sharper costs, between slices of work."""

from typing import NamedTuple

import numpy as np

from beamcore.freedom import Weights
from beamcore.synthesis.tuner import Margins
from beamcore.types import Ints
from partitioner.model.limits import Worst
from partitioner.search.scored import Scored


class Rung(NamedTuple):
    squarings: int  # the cost sums the 2^squarings-th power of each sample's power
    oversampling: float
    density: int  # scans along half of a region's edge; or three times the staggered samplings
    iterations: int  # by which it has as a rule converged
    effort: float  # its time, beside the other rungs'


LADDER = (
    Rung(2, 3, 6, 30, 1),
    Rung(3, 3, 6, 60, 2),
    Rung(4, 3, 12, 100, 4),
    Rung(5, 4, 12, 120, 8),
    Rung(6, 4, 24, 150, 14),
    Rung(7, 5, 24, 150, 18),
    Rung(8, 6, 32, 150, 24),
)
FIRST_SHARP_RUNG = 3  # from here on, rounding is part of the optimisation


class Ascent(NamedTuple):
    labels: Ints
    weights: Weights | None = None  # not yet rounded
    rung: int = 0
    rounds: int = 0  # on this rung
    margins: Margins = Margins()
    level_db: float = np.inf  # after the last round

    def raised(self) -> "Ascent":
        return self._replace(rung=self.rung + 1, rounds=0)


def ascent_from(labels: Ints, weights: Weights | None) -> Ascent:
    """The soft costs would undo the work of weights that are already tuned."""
    return Ascent(labels, weights, FIRST_SHARP_RUNG + 1 if weights else 0)


class TuningTask(NamedTuple):
    """One round. It carries all that a worker needs beside the problem."""

    ascent: Ascent
    seconds: float


class TuningOutcome(NamedTuple):
    ascent: Ascent
    design: Scored | None  # None if it is past a limit
    worst: Worst
    iterations: int
    is_cut_short: bool

"""One partition's way up a sequence of stages of ever sharper costs, between tasks of work."""

from typing import NamedTuple

import numpy as np

from beamcore.synthesis.tuner import Margins
from beamcore.types import Floats, Ints
from beamcore.weights import Weights
from partitioner.model.limits import Worst
from partitioner.search.state.records import SolutionRecord


class TuningStage(NamedTuple):
    squarings: int  # the cost sums the 2^squarings-th power of each sample's power
    oversampling: float
    density: int  # scans along half of a region's edge; or three times the staggered grids
    iterations: int  # by which it has as a rule converged
    effort: float  # its time, beside the other stages'


# The last has the samples of the one before it, so that they are built only once.
TUNING_STAGES = (
    TuningStage(2, 3, 6, 20, 1),
    TuningStage(4, 3, 12, 100, 3),
    TuningStage(6, 4, 24, 150, 6),
    TuningStage(8, 6, 32, 150, 8),
    TuningStage(9, 6, 32, 150, 4),
)
FIRST_SHARP_STAGE = 2  # from here on, rounding is part of the optimisation


class TuningState(NamedTuple):
    labels: Ints
    weights: Weights | None = None  # not yet rounded
    stage: int = 0
    rounds: int = 0  # on this stage
    margins: Margins = Margins()
    level_db: float = np.inf  # after the last round
    missed: Floats = np.zeros((0, 3))  # beams between the sampled ones that have been the worst

    def raised(self) -> "TuningState":
        return self._replace(stage=self.stage + 1, rounds=0)


def first_tuning_state(labels: Ints, weights: Weights | None) -> TuningState:
    """The soft costs would undo the work of weights that are already tuned."""
    return TuningState(labels, weights, FIRST_SHARP_STAGE if weights else 0)


class TuningTask(NamedTuple):
    """One round. It carries all that a worker needs beside the problem."""

    tuning: TuningState
    seconds: float


class TuningOutcome(NamedTuple):
    tuning: TuningState
    design: SolutionRecord | None  # None if it is past a limit
    worst: Worst
    iterations: int
    is_cut_short: bool

"""Run a task of any kind. The same code runs in a local thread and on a Dask worker."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from beamcore.synthesis.sampling import Mapper
from partitioner.scoring.prepared import PreparedProblem
from partitioner.search.annealing.chain import AnnealingOutcome, AnnealingTask
from partitioner.search.spaces import Annealer, SearchSpace, search_space
from partitioner.search.tuning.partition_tuner import PartitionTuner
from partitioner.search.tuning.stages import TuningOutcome, TuningTask
from partitioner.search.tuning.tables import TuningTables
from partitioner.search.workers.trial_search import TrialResult, TrialSearch, run_trial_search

Task = AnnealingTask | TuningTask | TrialSearch
Result = AnnealingOutcome | TuningOutcome | TrialResult


class Tables:
    """What the threads of a process share."""

    def __init__(self, prepared: PreparedProblem) -> None:
        self.prepared, self.tuning = prepared, TuningTables(prepared)

    @cached_property
    def space(self) -> SearchSpace:
        return search_space(self.prepared)


class Runner:
    """For one thread. A round of tuning may spread its beams over more `threads`."""

    def __init__(
        self, tables: Tables, halt: Callable[[], bool], threads: tuple[int, Mapper] = (1, map)
    ) -> None:
        self._tables, self._halt, self._threads = tables, halt, threads
        self._tuner: PartitionTuner | None = None

    @cached_property
    def _annealer(self) -> Annealer:
        return self._tables.space.annealer(self._halt)

    def run(self, task: Task) -> Result:
        if isinstance(task, AnnealingTask):
            return self._annealer.run(task)
        if isinstance(task, TrialSearch):
            return run_trial_search(self._tables.tuning.spec, task, self._halt)
        labels = task.tuning.labels
        if self._tuner is None or not np.array_equal(self._tuner.labels, labels):
            self._tuner = PartitionTuner(self._tables.tuning, labels, self._threads)
        return self._tuner.advance(task, self._halt)

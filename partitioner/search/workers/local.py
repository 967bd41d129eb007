"""Run a task of any kind, in the threads of this process or of a Dask worker."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from beamcore.cost.sampling import Mapper
from partitioner.problem import Problem
from partitioner.search.annealing.chain import AnnealingOutcome, AnnealingTask
from partitioner.search.records import DesignRecord, estimate_record, verified
from partitioner.search.spaces import Annealer, SearchSpace, search_space
from partitioner.search.tuning.partition_tuner import PartitionTuner
from partitioner.search.tuning.stages import TuningOutcome, TuningTask
from partitioner.search.tuning.tables import TuningTables
from partitioner.support.threads import single_threaded_algebra

_HUGE = 20_000  # elements, for which the annealer's tables are worth freeing


class HeldTask(NamedTuple):
    """A task whose cost also has a limit everywhere, so that it does not raise the PSL."""

    task: Any
    limit_db: float


Task = AnnealingTask | TuningTask | HeldTask
Result = AnnealingOutcome | TuningOutcome


class Tables:
    """What the threads of a process share."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.tuning = problem, TuningTables(problem)
        self.limited_everywhere = lru_cache(1)(
            lambda limit_db: Tables(
                problem.with_parts(objective=problem.objective.limited_everywhere(limit_db))
            )
        )

    @cached_property
    def space(self) -> SearchSpace:
        return search_space(self.problem)

    def free_space(self) -> None:
        self.__dict__.pop("space", None)


class Runner:
    """For one thread. A round of tuning may spread its beams over more `threads`."""

    def __init__(
        self, tables: Tables, halt: Callable[[], bool], threads: tuple[int, Mapper] = (1, map)
    ) -> None:
        self._tables, self._halt, self._threads = tables, halt, threads
        self._tuner: PartitionTuner | None = None
        self._annealer: Annealer | None = None
        self._of_tables = lru_cache(1)(lambda other: Runner(other, halt, threads))

    def _held(self, task: HeldTask) -> Result:
        found = self._of_tables(self._tables.limited_everywhere(task.limit_db)).run(task.task)
        if isinstance(found, AnnealingOutcome):
            return found._replace(scored=list(map(self._rescored, found.scored)))
        assert isinstance(found, TuningOutcome)
        return found._replace(design=found.design and self._rescored(found.design))

    def _rescored(self, design: DesignRecord) -> DesignRecord:
        """By the problem's own zones."""
        evaluator = self._tables.problem.evaluator
        again = estimate_record(evaluator, design.labels, design.tuned)
        if design.is_verified:
            again = verified(evaluator, again)
        return again._replace(
            estimate_db=again.worst.level_db + design.estimate_db - design.worst.level_db
        )

    def run(self, task: Task) -> Result:
        if isinstance(task, HeldTask):
            return self._held(task)
        if isinstance(task, AnnealingTask):
            self._tuner = None
            self._annealer = self._annealer or self._tables.space.annealer(self._halt)
            return self._annealer.run(task)
        if self._tables.problem.aperture.size > _HUGE:
            self._annealer = None
            self._tables.free_space()
        labels = task.tuning.labels
        if self._tuner is None or not np.array_equal(self._tuner.labels, labels):
            self._tuner = PartitionTuner(self._tables.tuning, labels, self._threads)
        return self._tuner.advance(task, self._halt)


class Workers(Protocol):
    task_s: float
    local_cores: int  # that they use on this machine

    def slots(self) -> int:
        """How many tasks can run at once just now."""

    def submit(self, task: Task) -> Any:
        """A future with `add_done_callback`."""

    def outcome(self, future: Any) -> Result | None:
        """None if the task was lost and should be run again."""

    def close(self) -> None: ...


class LocalWorkers:
    """Kernels release the GIL, so threads use every core, share their tables and open no port."""

    task_s = 0.5

    def __init__(
        self,
        problem: Problem,
        count: int,
        halt: Callable[[], bool],
        threads_a_task: int = 1,
    ) -> None:
        self._tables, self.local_cores, self._halt = Tables(problem), count, halt
        self._pool, self._local = ThreadPoolExecutor(count), threading.local()
        self._restore = single_threaded_algebra() if problem.weight_spec else lambda: None
        self._helpers = ThreadPoolExecutor(threads_a_task)
        self._threads = (threads_a_task, self._helpers.map if threads_a_task > 1 else map)

    def _run(self, task: Task) -> Result:
        if not hasattr(self._local, "runner"):
            self._local.runner = Runner(self._tables, self._halt, self._threads)
        return self._local.runner.run(task)

    def slots(self) -> int:
        return self.local_cores

    def submit(self, task: Task) -> Any:
        return self._pool.submit(self._run, task)

    def outcome(self, future: Any) -> Result | None:
        return future.result()

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
        self._helpers.shutdown(wait=False)
        self._restore()

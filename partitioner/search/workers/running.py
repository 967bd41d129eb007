"""Run a slice of any kind. The same code runs in a local thread and on a Dask worker."""

from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from beamcore.synthesis.sampling import Mapper
from partitioner.model.specification import read_specification
from partitioner.scoring.prepared import Prepared
from partitioner.search.annealing.chain import Chain, Outcome, Task
from partitioner.search.annealing.engine import Engine
from partitioner.search.annealing.shared import SharedTables
from partitioner.search.probing import Probe, Probed, run_probe
from partitioner.search.tuning.ascent import Ascent, TuningOutcome, TuningTask
from partitioner.search.tuning.fitting import Fitting
from partitioner.search.tuning.tables import TuningTables

Slice = Task | TuningTask | Probe
Result = Outcome | TuningOutcome | Probed


class Tables:
    """What the threads of a process share."""

    def __init__(self, prepared: Prepared) -> None:
        self.annealing, self.tuning = SharedTables(prepared), TuningTables(prepared)


class Runner:
    """For one thread. A round of tuning may spread its beams over more `threads`."""

    def __init__(
        self, tables: Tables, halt: Callable[[], bool], threads: tuple[int, Mapper] = (1, map)
    ) -> None:
        self._tables, self._halt, self._threads = tables, halt, threads
        self._fitting: Fitting | None = None

    @cached_property
    def _engine(self) -> Engine:
        return Engine(self._tables.annealing, self._halt)

    def run(self, task: Slice) -> Result:
        if isinstance(task, Task):
            return self._engine.run(task)
        if isinstance(task, Probe):
            return run_probe(self._tables.tuning.spec, task, self._halt)
        labels = task.ascent.labels
        if self._fitting is None or not np.array_equal(self._fitting.labels, labels):
            self._fitting = Fitting(self._tables.tuning, labels, self._threads)
        return self._fitting.advance(task, self._halt)


@cache
def warm_up(frees_weights: bool) -> None:
    """Compile the kernels of a slice, on a problem that takes no time."""
    tables = {"aperture": {"rows": 16, "columns": 16}, "tiles": ["domino"]}
    rows_of_dominoes = np.arange(256, dtype=np.int32) // 2 + 1
    slices: list[tuple[dict[str, object], Slice]] = [
        ({}, Task(Chain(0, None), 0, rows_of_dominoes, 0.0, 1.0, np.inf, 10)),
        ({"weights": {"fixed": "elements"}}, TuningTask(Ascent(rows_of_dominoes), 0.01)),
    ]
    for more, task in slices[: 1 + frees_weights]:
        Runner(Tables(Prepared(read_specification(tables | more, Path()))), lambda: False).run(task)

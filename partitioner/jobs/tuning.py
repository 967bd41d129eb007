"""Optimise the weights of a partition that stays as it is."""

from contextlib import closing
from typing import Any

import numpy as np

from partitioner.checks import checked_seed
from partitioner.errors import InputError, warn
from partitioner.faces.design import Design
from partitioner.faces.face import inner
from partitioner.faces.problem import Problem
from partitioner.jobs.searching import Folder, run_folder, stop_after
from partitioner.scoring.cautions import cautions_on_result
from partitioner.search.fixed_tiling import NO_WEIGHTS, search_weights
from partitioner.search.planning.budget import Budget
from partitioner.search.workers.threads import LocalWorkers
from partitioner.threads import worker_count
from partitioner.watching import Callback, new_watch


def tune(
    problem: Problem,
    partition: Any,
    time: float | str | None = None,
    seed: int | None = None,
    *,
    workers: int | None = None,
    out: Folder | None = None,
    progress: Callback | None = None,
) -> Design:
    """The partition with the weights that the problem's [weights] allow it.

    It ends when they converge, at the end of `time`, or on Ctrl-C. `out` names a new run folder.
    """
    prepared, seed, threads = inner(problem), checked_seed(seed), worker_count(workers)
    if not prepared.spec.freedom:
        raise InputError(
            'tune: the problem frees no weights; add [weights] with fixed = "elements"'
        )
    stop, given = stop_after(time), inner(Design(problem, partition))
    with (
        stop.on_signals(),
        closing(LocalWorkers(prepared, 1, stop, threads)) as pool,
        run_folder(out, prepared, may_continue=False) as run,
    ):
        watch, _ = new_watch(prepared, run, Budget(stop, np.inf), pool, seed, progress)
        best = search_weights(given, seed, watch)
    if not watch.findings.valid_after_start:
        warn(NO_WEIGHTS)
    design = best.evaluated(prepared, seed)
    warn(*cautions_on_result(design))
    return Design(problem, design)

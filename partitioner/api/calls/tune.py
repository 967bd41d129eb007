"""Optimise the weights of a partition that stays as it is."""

from contextlib import closing
from typing import Any

import numpy as np

from partitioner.api.calls.search import Folder, run_folder, stop_after
from partitioner.api.design import Design
from partitioner.api.problem import Problem
from partitioner.api.wrapper import inner
from partitioner.errors import InputError, warn
from partitioner.runs.monitoring import Callback, new_monitor
from partitioner.scoring.wording.cautions import cautions_on_result
from partitioner.search.scheduling.budget import Budget
from partitioner.search.tune import NO_WEIGHTS, search_weights
from partitioner.search.workers.threads import LocalWorkers
from partitioner.support.checks import checked_seed
from partitioner.support.threads import worker_count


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
    """Optimise the weights of a partition that stays as it is. Ctrl-C returns the best so far.

    Args:
        problem: A problem with a [weights] table.
        partition: The partition, in any form that `Design` takes. Its weights are the start.
        time: The most to take, in seconds or as text such as "5m". The default is to converge.
        seed: It is only recorded, since tuning uses no random numbers.
        workers: The number of threads. The default is one for each core.
        out: A new run folder to save the design in.
        progress: A function that is given a `Progress` several times a second.

    Returns:
        The design with its optimised weights.

    Raises:
        NotFoundError: No weights keep the problem's limits.
        InputError: The problem frees no weights, or the partition does not fit it.
    """
    prepared, seed, threads = inner(problem), checked_seed(seed), worker_count(workers)
    if not prepared.spec.weight_spec:
        raise InputError(
            'tune: the problem frees no weights; add [weights] with fixed = "elements"'
        )
    stop, given = stop_after(time), inner(Design(problem, partition))
    with (
        stop.on_signals(),
        closing(LocalWorkers(prepared, 1, stop, threads)) as pool,
        run_folder(out, prepared, may_continue=False) as run,
    ):
        monitor, _ = new_monitor(prepared, run, Budget(stop, np.inf), pool, seed, progress)
        best = search_weights(given, seed, monitor)
    if not monitor.state.valid_after_start:
        warn(NO_WEIGHTS)
    design = best.evaluated(prepared, seed)
    warn(*cautions_on_result(design))
    return Design(problem, design)

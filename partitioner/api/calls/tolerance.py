"""How a design fares when it is built with errors."""

from typing import Any

import numpy as np

from partitioner.api.design import Design
from partitioner.api.problem import Problem
from partitioner.api.wrapper import inner
from partitioner.errors import InputError
from partitioner.scoring.tolerance_trials import run_trials
from partitioner.support.checks import checked_count, checked_seed
from partitioner.support.threads import worker_count


def tolerance(
    problem: Problem,
    partition: Any,
    trials: int = 1000,
    seed: int | None = None,
    *,
    workers: int | None = None,
) -> dict[str, Any]:
    """Try a design with random hardware errors.

    Args:
        problem: A problem with an [errors] table.
        partition: The design, in any form that `Design` takes.
        trials: How many built arrays to simulate.
        seed: The default is a random one.
        workers: The number of threads. The default is one for each core.

    Returns:
        What `partitioner tolerance --json` prints: medians and 95th percentiles in dB, and with
        zones the share of arrays that meet them.

    Raises:
        InputError: The problem states no errors, or the partition does not fit it.
    """
    count, seed = checked_count("trials", trials), checked_seed(seed)
    if not inner(problem).spec.tolerances:
        raise InputError(
            "tolerance: the problem has no errors; add [errors] with phase_deg = 3, say"
        )
    design = inner(Design(problem, partition))
    found = run_trials(design, count, seed, worker_count(workers))
    figures = {
        "trials": count,
        "seed": seed,
        "psl_db": design.score.psl_db,
        "psl_db_median": float(np.median(found.psl_db)),
        "psl_db_p95": float(np.percentile(found.psl_db, 95)),
        "gain_loss_db_median": float(np.median(found.gain_loss_db)),
    }
    if not design.spec.objective.zones:
        return figures
    return figures | {
        "zone_excess_db": design.score.zone_excess_db,
        "zone_excess_db_median": float(np.median(found.zone_excess_db)),
        "zone_excess_db_p95": float(np.percentile(found.zone_excess_db, 95)),
        "yield": float((found.zone_excess_db <= 0).mean()),
    }

"""Score partitions, as designed and as built with errors."""

from typing import Any

import numpy as np

from beamcore.types import Floats
from partitioner.designs.design import Design
from partitioner.designs.partitions import element_labels
from partitioner.designs.score import Score
from partitioner.designs.tolerance import higher_is_better, passed, run_trials
from partitioner.errors import InputError
from partitioner.problem import Problem
from partitioner.support.checks import checked_count, checked_seed
from partitioner.support.threads import worker_count


def score(problem: Problem, partition: Any) -> Score:
    """Work out every figure of one partition.

    Args:
        problem: The problem whose beams are judged.
        partition: A label grid, a T0 matrix, a partition file or a design.

    Returns:
        Its figures.

    Raises:
        InputError: The partition cannot be read, or does not fit the aperture.
    """
    return Design(problem, partition).score


def peak_sidelobe_db(problem: Problem, label_grids: Any, *, workers: int | None = None) -> Floats:
    """Find the worst PSL of many partitions under the taper.

    Args:
        problem: The problem whose beams are judged.
        label_grids: K label grids, with shape (K, rows, columns).
        workers: The number of threads. The default is one for each core.

    Returns:
        The levels in dB, with shape (K,).

    Raises:
        InputError: A grid does not fit the aperture.
    """
    shape = problem.mask.shape
    try:
        grids = np.asarray(label_grids) if len(label_grids) else np.zeros((0, *shape), int)
    except (ValueError, TypeError):
        grids = np.zeros(0)
    if grids.shape[1:] != shape:
        raise InputError(f"label_grids must have shape (K, {shape[0]}, {shape[1]}); stack K grids")
    partitions = grids.reshape(len(grids), problem.mask.size)
    # The usual case needs no check beyond its range, and copying it would cost time.
    plain = grids.dtype.kind in "iu" and problem.mask.all() and problem.antenna.weights.min() > 0
    if len(grids) and not (plain and grids.min() >= 1 and grids.max() <= problem.mask.size):
        partitions = np.array([element_labels(problem, grid) for grid in grids])
    evaluator, threads = problem.evaluator, worker_count(workers)
    found = evaluator.verify(partitions, None, "psl", workers=threads)
    return np.array([worst.level_db for worst in found])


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
        What `partitioner tolerance --json` prints: each figure as designed, its median, and the
        value that 95% reach; and with any limits, the share of arrays that meet them all.

    Raises:
        InputError: The problem states no errors, or the partition does not fit it.
    """
    count, seed = checked_count("trials", trials), checked_seed(seed)
    if not problem.tolerances:
        raise InputError(
            "tolerance: the problem has no errors; add [errors] with phase_deg = 3, say"
        )
    design = Design(problem, partition)
    found = run_trials(design, count, seed, worker_count(workers))
    figures: dict[str, Any] = {"trials": count, "seed": seed}
    limits = {limit.figure: limit for limit in design.problem.objective.limits}
    for name, values in found.items():
        tail = 5 if name in higher_is_better(design) else 95
        if (designed := getattr(design.score, name, None)) is None:
            designed = limits[name].measure(
                design.problem.evaluator, design.element_labels, design.tuned, True
            )
        figures |= {name: designed, f"{name}_median": float(np.median(values))}
        figures[f"{name}_p{tail}"] = float(np.percentile(values, tail))
    passes = passed(design, found)
    return figures if passes is None else figures | {"yield": float(passes.mean())}

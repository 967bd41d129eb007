"""Score partitions."""

from typing import Any

import numpy as np

from beamcore.types import Floats
from partitioner.api.design import Design
from partitioner.api.problem import Problem
from partitioner.api.score import Score
from partitioner.api.wrapper import inner
from partitioner.errors import InputError
from partitioner.scoring.reading.partition import element_labels
from partitioner.support.checks import one_of
from partitioner.support.threads import worker_count


def score(problem: Problem, labels: Any = None, *, partition: Any = None) -> Score:
    """Work out every figure of one partition.

    Args:
        problem: The problem whose beams are judged.
        labels: A label grid, a T0 matrix, a partition file or a design.
        partition: Another name for `labels`.

    Returns:
        Its figures.

    Raises:
        InputError: The partition cannot be read, or does not fit the aperture.
    """
    return Design(problem, one_of(labels=labels, partition=partition)).score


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
    plain = grids.dtype.kind in "iu" and problem.mask.all() and problem.weights.min() > 0
    if len(grids) and not (plain and grids.min() >= 1 and grids.max() <= problem.mask.size):
        partitions = np.array([element_labels(inner(problem), grid) for grid in grids])
    evaluator, threads = inner(problem).evaluator, worker_count(workers)
    found = evaluator.verify(partitions, None, "psl", workers=threads)
    return np.array([worst.level_db for worst in found])

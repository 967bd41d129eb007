"""Score partitions."""

from typing import Any

import numpy as np

from beamcore.types import Floats
from partitioner.errors import InputError
from partitioner.faces.design import Design
from partitioner.faces.face import inner
from partitioner.faces.problem import Problem
from partitioner.faces.score import Score
from partitioner.scoring.labels import element_labels
from partitioner.threads import worker_count


def score(problem: Problem, labels: Any) -> Score:
    """Every figure of one partition: a label grid, a T0 matrix or a partition file."""
    return Design(problem, labels).score


def peak_sidelobe_db(problem: Problem, label_grids: Any, *, workers: int | None = None) -> Floats:
    """The worst-case PSL of each of K label grids: (K, rows, columns) → (K,)."""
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
    judge, threads = inner(problem).judge, worker_count(workers)
    found = judge.verify(partitions, None, "psl", workers=threads)
    return np.array([worst.level_db for worst in found])

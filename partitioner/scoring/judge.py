"""The worst case of each figure over a problem's scans and frequencies."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from beamcore.fast.scorer import GAIN_LOSS_DB, LEVEL_DB, PartitionScorer
from beamcore.steering import Beam
from beamcore.types import Floats, Ints
from partitioner.errors import InputError
from partitioner.model.problem import Problem

_ELEMENTS_A_CALL = 400_000


def worker_count(workers: int | None) -> int:
    """The number asked for, or else the cores that this process may use."""
    if workers is None:
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    if not isinstance(workers, int | np.integer) or not 1 <= workers <= 4096:
        raise InputError(f"workers is {workers!r}; give a whole number from 1 to 4096")
    return int(workers)


class Judge:
    """Use `problem._derive(Judge)`, so that its tables are built once."""

    def __init__(self, problem: Problem) -> None:
        antenna = problem._antenna
        self.beams = antenna.beams()
        self.rank_by = problem._rank_by
        self.scorer = PartitionScorer(
            problem._aperture.positions,
            antenna.weights,
            antenna.element,
            antenna.subarray_level,
            antenna.mirrored,
        )

    def worst(
        self, partitions: Ints, figure: str | None = None, beams: Sequence[Beam] | None = None
    ) -> Floats:
        """Shape (K, 2): the figure (by default the ranking one) and the gain loss, in dB."""
        measured = self.scorer.measure(partitions, beams or self.beams, figure or self.rank_by)
        return measured[..., [LEVEL_DB, GAIN_LOSS_DB]].max(axis=1)

    def worst_in_threads(self, partitions: Ints, figure: str, workers: int | None) -> Floats:
        workers = worker_count(workers)
        size = max(1, _ELEMENTS_A_CALL // (partitions.shape[1] * len(self.beams)))
        size = max(1, min(size, -(-len(partitions) // workers)))
        parts = [partitions[start : start + size] for start in range(0, len(partitions), size)]
        if workers == 1 or len(parts) <= 1:
            return np.concatenate([np.empty((0, 2)), *(self.worst(part, figure) for part in parts)])
        pool = ThreadPoolExecutor(workers)
        try:
            return np.concatenate(list(pool.map(lambda part: self.worst(part, figure), parts)))
        finally:
            pool.shutdown(cancel_futures=True)

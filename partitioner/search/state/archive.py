"""The best designs so far that really differ from one another."""

import numpy as np

from beamcore.types import Ints
from partitioner.model.tiling.layout import Layout
from partitioner.search.state.records import SolutionRecord

CAPACITY = 100
# Designs differ when at least this share of their elements lie in different subarrays.
LEAST_DIFFERENCE = 0.2


class Archive:
    def __init__(self, layout: Layout) -> None:
        self.designs: list[SolutionRecord] = []
        self._keys = np.random.default_rng(0).integers(0, 2**30, layout.aperture.size).astype(float)
        self._pairs = layout.mesh.pairs if layout.free_form else None
        size = len(self._keys if self._pairs is None else self._pairs[0])
        self._signatures = np.empty((0, size), bool if self._pairs else np.uint32)

    @property
    def best_db(self) -> float | None:
        return self.designs[0].estimate_db if self.designs else None

    def _signature(self, labels: Ints) -> Ints:
        """For each element, a hash of the subarray that it is in.

        One border move changes two whole free-form subarrays, so those are compared by their
        borders.
        """
        if self._pairs:
            return labels[self._pairs[0]] == labels[self._pairs[1]]
        return (np.bincount(labels, self._keys) % 2**32).astype(np.uint32)[labels] * (labels > 0)

    def offer(self, design: SolutionRecord) -> None:
        """Keep a design unless a better one is like it. It displaces the worse ones like it."""
        levels = np.array([kept.estimate_db for kept in self.designs])
        rank = int(np.searchsorted(levels, design.estimate_db, side="right"))
        if rank >= CAPACITY:
            return
        signature = self._signature(design.labels)
        alike = (self._signatures != signature).mean(axis=1) < LEAST_DIFFERENCE
        if alike[:rank].any():
            return
        staying = np.flatnonzero(~alike)[: CAPACITY - 1]
        self.designs = [self.designs[n] for n in staying]
        self.designs.insert(rank, design)
        self._signatures = np.insert(self._signatures[staying], rank, signature, axis=0)

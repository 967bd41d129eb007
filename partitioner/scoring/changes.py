"""How much a design differs from the one that a search began with."""

from typing import NamedTuple

import numpy as np

from beamcore.types import Bools, Floats, Ints


class ChangeLimit(NamedTuple):
    """A result may lack at most `most` of the start's `count` subarrays."""

    labels: Ints  # of the start, for each element; 0 in a subarray that has lost an element
    count: int  # type: ignore[assignment]
    most: int

    def kept(self, labels: Ints) -> Bools:
        """Which subarrays of a partition are also the start's."""
        keys = element_keys(len(labels))
        return np.isin(np.bincount(labels, keys)[1:], np.bincount(self.labels, keys)[1:])

    def changes(self, labels: Ints) -> int:
        return self.count - int(self.kept(labels).sum())


def element_keys(count: int) -> Floats:
    """Whole numbers whose exact sum tells one set of elements from another."""
    return np.random.default_rng(0).integers(1, 2**44, count).astype(float)

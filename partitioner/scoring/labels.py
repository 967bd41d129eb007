"""A subarray number for each element."""

import numpy as np

from beamcore.types import Ints


def renumber(labels: Ints) -> Ints:
    """Number subarrays from 1 by their first element. Labels below 1 become 0."""
    values, firsts, inverse = np.unique(np.maximum(labels, 0), True, True)
    firsts = np.where(values > 0, firsts, len(labels))
    return (np.argsort(np.argsort(firsts)) + 1).astype(np.int32)[inverse] * (labels > 0)


def is_symmetric(labels: Ints, images: Ints) -> bool:
    """`images` say where each member of a group takes each element, the identity first."""
    return all(np.array_equal(renumber(labels[image]), labels) for image in images[1:])

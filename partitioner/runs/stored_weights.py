"""Optimised weights as the store holds them: an npz file."""

import io

import numpy as np

from beamcore.types import Ints
from beamcore.weights import Weights
from partitioner.errors import InputError
from partitioner.readers.binary import read_npz
from partitioner.readers.source import Source
from partitioner.readers.weights import weight_arrays, weights_from_arrays
from partitioner.scoring.prepared import PreparedProblem
from partitioner.scoring.reading.design import fitted


def pack_weights(weights: Weights | None) -> bytes | None:
    if weights is None:
        return None
    buffer = io.BytesIO()
    np.savez(buffer, **weight_arrays(weights))
    return buffer.getvalue()


def unpack_weights(blob: bytes | None, prepared: PreparedProblem, labels: Ints) -> Weights | None:
    """Raises ValueError, which the store reports as damage."""
    if blob is None:
        return None
    try:
        weights = weights_from_arrays(read_npz(Source("a design", blob)))
        return weights and fitted(prepared, labels, weights)
    except InputError as error:
        raise ValueError(str(error).partition(";")[0]) from None

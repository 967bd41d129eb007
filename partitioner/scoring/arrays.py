"""A design as named arrays: the contents of an npz file."""

import io
from typing import Any

import numpy as np

from partitioner.readers.weights import weight_arrays
from partitioner.scoring.solution import Solution
from partitioner.support import size_limits


def companions(design: Solution) -> dict[str, Any]:
    """All but T0, with the elements in the order that users see."""
    to_list = design.spec.aperture.to_list
    return (
        {
            "labels": design.labels,
            "positions": to_list(design.spec.positions),
            "weights": to_list(design.weights),
            "phase_centres": design.phase_centres,
        }
        | ({} if design.tiles.panels is None else {"panels": design.tiles.panels})
        | difference_arrays(design)
        | chip_arrays(design)
        | listed_weight_arrays(design)
    )


def listed_weight_arrays(design: Solution) -> dict[str, Any]:
    if not design.tuned:
        return {}
    return weight_arrays(
        design.tuned._replace(amplitudes=design.spec.aperture.to_list(design.tuned.amplitudes))
    )


def chip_arrays(design: Solution) -> dict[str, Any]:
    chips = design.chips
    return (
        {"chip_of_subarray": chips.of_subarrays + 1, "chip_positions": chips.positions}
        if chips
        else {}
    )


def difference_arrays(design: Solution) -> dict[str, Any]:
    """What multiplies each subarray in each difference beam."""
    return {f"difference_{'xy'[one.axis]}": d for one, d in design.difference_factors.items()}


def fits_densely(t0: Any, entries: int | None = None) -> bool:
    return t0.shape[0] * t0.shape[1] <= (entries or size_limits.DENSE_T0_ENTRIES)


def npz_bytes(design: Solution, dense_entries: int | None = None) -> bytes:
    t0, buffer = design.T0.tocoo(), io.BytesIO()
    arrays = {"T0_rows": t0.row, "T0_columns": t0.col, "T0_shape": np.array(t0.shape)}
    if fits_densely(t0, dense_entries):
        # Not a narrow type, in which a product such as T0.T @ T0 would overflow in silence.
        arrays = {"T0": t0.toarray()}
    np.savez_compressed(buffer, **arrays, **companions(design))
    return buffer.getvalue()

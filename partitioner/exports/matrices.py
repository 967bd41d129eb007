"""T0 and its companions, for numpy and MATLAB."""

import io
from typing import Any

import numpy as np

from partitioner import limits
from partitioner.scoring.design import Design


def _companions(design: Design) -> dict[str, Any]:
    return {
        "labels": design.labels,
        "positions": design.problem.positions,
        "weights": design.weights,
        "phase_centres": design.phase_centres,
    }


def _fits_densely(t0: Any) -> bool:
    return t0.shape[0] * t0.shape[1] <= limits.DENSE_T0_ENTRIES


def npz_bytes(design: Design) -> bytes:
    t0, buffer = design.T0.tocoo(), io.BytesIO()
    arrays = {"T0_rows": t0.row, "T0_columns": t0.col, "T0_shape": np.array(t0.shape)}
    if _fits_densely(t0):
        # Not a narrow type, in which a product such as T0.T @ T0 would overflow in silence.
        arrays = {"T0": t0.toarray()}
    np.savez_compressed(buffer, **arrays, **_companions(design))
    return buffer.getvalue()


def mat_bytes(design: Design) -> bytes:
    from scipy.io import savemat

    antenna, positions, buffer = design.problem._antenna, design.problem.positions, io.BytesIO()
    t0 = design.T0.tocsc()
    t0 = t0.toarray() if _fits_densely(t0) else t0
    variables = _companions(design) | {
        "T0": t0,
        "labels": design.labels.astype(float),
        "SubarraySelection": t0.T,
        "ElementPosition": np.pad(positions.T * (antenna.wavelength_m or 1), ((0, 1), (0, 0))),
        "ElementNormal": np.tile([[0.0], [90.0]], len(positions)),
        "wavelength_m": antenna.wavelength_m or 1.0,
    }
    savemat(buffer, variables, do_compression=True, oned_as="column")
    return buffer.getvalue()

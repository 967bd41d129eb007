"""A design from what a user gives: a label grid, T0, a file or another design."""

import os
from typing import Any

import numpy as np

from beamcore.checks import as_weights
from beamcore.types import BeamError, Floats, Ints
from beamcore.weights import Weights, as_built
from partitioner.errors import InputError, warn
from partitioner.model.beam.taper import within_single_precision
from partitioner.readers.weights import weights_from_arrays
from partitioner.scoring.prepared import PreparedProblem
from partitioner.scoring.reading.partition import read_labels
from partitioner.scoring.reading.unused_numbers import unused_numbers
from partitioner.scoring.solution import Solution


def given_design(prepared: PreparedProblem, given: Any, amplitudes: Any = None) -> Solution:
    """It has the `amplitudes`; or else any weights that came with it and that may be free."""
    (labels, found), spec = read_labels(prepared, given), prepared.spec
    file = os.fspath(given) if isinstance(given, str | os.PathLike) else None
    name, arrays = file or "the design", found.arrays
    if amplitudes is not None:
        own = Weights(spec.aperture.from_list(_own_amplitudes(amplitudes, labels)) * (labels > 0))
        return Solution(
            prepared, labels, _named("weights", fitted, prepared, labels, own, "weights"), file=file
        )
    tuned, what = given.tuned if isinstance(given, Solution) else None, "its weights"
    if "matrix_entries" in arrays:
        what, entries = "the entries of its matrix", arrays["matrix_entries"]
        arrays = arrays | {"weights": np.abs(entries)}
        if np.abs(np.angle(entries)).max() > 1e-9:
            warn(f"{name}: the phases in its matrix are not used, since the steering sets them")
    if np.iscomplexobj(arrays.get("weights", 0)):
        warn(f"{name}: the phases of its weights are not used, since the steering sets them")
        arrays = arrays | {"weights": np.abs(arrays["weights"])}
    if stored := _named(name, weights_from_arrays, arrays):
        tuned = (
            stored
            if found.is_row_by_row
            else stored._replace(amplitudes=spec.aperture.from_list(stored.amplitudes))
        )
        if "weights_format" not in arrays and _is_the_taper(prepared, labels, tuned):
            tuned = None
    if tuned and not spec.weight_spec and getattr(given, "prepared", None) is not prepared:
        what = "its optimised weights" if "weights_format" in arrays or not file else what
        warn(
            f"{name}: the taper is used, and not {what}"
            + " in the column weight" * found.is_row_by_row
            + ', since the problem has no [weights]; add that with fixed = "elements" to use them'
        )
        return Solution(prepared, labels, file=file)
    design = Solution(
        prepared, labels, tuned and _named(name, fitted, prepared, labels, tuned, name), file=file
    )
    if unused := unused_numbers(design, arrays):
        warn(
            f"{name}: {', '.join(unused[:6])} {'are' if unused[1:] else 'is'} not used, since the "
            "sources follow from the weights and the steering; put amplitudes under the name "
            f"{'weight' if found.is_row_by_row else 'weights'}"
        )
    return design


def _own_amplitudes(given: Any, labels: Ints) -> Floats:
    try:
        return as_weights(given, len(labels)).copy()
    except (ValueError, TypeError) as error:
        raise InputError(
            str(error) if isinstance(error, BeamError) else "weights must be numbers"
        ) from None


def _named(name: str, call: Any, *arguments: Any) -> Any:
    try:
        return call(*arguments)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _is_the_taper(prepared: PreparedProblem, labels: Ints, weights: Weights) -> bool:
    taper = Solution(prepared, labels).weights
    return len(taper) == len(weights.amplitudes) and np.allclose(taper, weights.amplitudes)


def fitted(
    prepared: PreparedProblem, labels: Ints, weights: Weights, name: str | None = None
) -> Weights:
    """The weights as the hardware would give them. With a `name`, it warns if they differ."""
    amplitudes, trims, listed = *weights, prepared.spec.antenna.scan.listed
    if len(amplitudes) != len(labels):
        fault = f"there are {len(amplitudes)} for {len(labels)} elements"
    elif not (np.isfinite(amplitudes).all() and amplitudes.min() >= 0):
        fault = "one is negative, NaN or infinite"
    elif amplitudes[labels == 0].any():
        fault = "an unused element has one"
    elif np.bincount(labels, amplitudes)[1:].min() <= 0:
        fault = "a subarray has none"
    elif trims and trims.gain_db.shape[1] != labels.max():
        fault = f"they have settings for {trims.gain_db.shape[1]} subarrays, not {labels.max()}"
    elif trims and trims.is_table and (listed is None or not trims.covers(listed)):
        fault = "they have no settings for some of the problem's scans"
    else:
        weight_spec = prepared.spec.weight_spec
        amplitudes = within_single_precision(amplitudes)
        built = as_built(weight_spec, labels, weights._replace(amplitudes=amplitudes))
        if name and built.amplitudes is not amplitudes:
            span_db = 20 * np.log10(amplitudes.max() / amplitudes[amplitudes > 0].min())
            warn(
                f"{name}: its amplitudes span {span_db:.1f} dB and are not all settings of the "
                f"attenuators (weights.range_db = {weight_spec.range_db:g}"
                + f", step_db = {weight_spec.step_db:g}" * bool(weight_spec.step_db)
                + "), so it is scored with the nearest settings; tune it again"
            )
        return built
    raise InputError(
        f"its weights do not fit the partition: {fault}; give the label grid alone, and tune it"
    )

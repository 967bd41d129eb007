"""The limits that a design's optimised weights break. A search's own break none."""

from typing import TYPE_CHECKING

import numpy as np

from beamcore import Beam
from beamcore.coverage import beamwidths_about
from beamcore.types import Floats
from beamcore.weights import WeightSpec, subarray_amplitudes

if TYPE_CHECKING:
    from partitioner.scoring.solution import Solution


_SLACK_DB = 1e-3
WIDEST = 1.02


def broken_weight_limits(design: "Solution", beam: Beam) -> list[str]:
    labels, evaluator = design.element_labels, design.prepared.evaluator
    plain = design.under_taper
    broken = _beyond_the_hardware(design, plain, design.spec.weight_spec)
    if evaluator.objective.keeps_taper_efficiency:
        ours, floor = (
            evaluator.estimate(labels[None], w)[0].efficiency_db for w in (design.tuned, None)
        )
        broken += [f"the taper's efficiency of {floor:.2f} dB"] * (ours < floor - _SLACK_DB)
    row = np.array([[beam.u, beam.v, beam.frequency_ratio]])
    if (beamwidths(design, row) > (WIDEST + 1e-3) * beamwidths(plain, row)).any():
        broken.append("the beam is over 2% wider than under the taper")
    return broken


def beamwidths(design: "Solution", beam_rows: Floats) -> Floats:
    """In degrees, along u and along v, for each beam."""
    peaks = design.prepared.evaluator.peaks(design.element_labels, design.tuned, beam_rows)
    patterns = (design.array.pattern(design.spec.antenna.beam(*row)) for row in beam_rows.tolist())
    return np.array(list(map(beamwidths_about, patterns, peaks)))


def beyond_the_attenuators(design: "Solution") -> list[str]:
    """For identical tiles under the taper."""
    weight_spec = design.spec.weight_spec
    if weight_spec.fixed == "parts":
        return _unlike_feeds(design)
    if not weight_spec.binds_whole_amplitude:
        return []
    return _off_the_steps(20 * np.log10(design.weights[design.element_labels > 0]), weight_spec)


def _unlike_feeds(design: "Solution") -> list[str]:
    labels, used = design.element_labels, design.element_labels > 0
    drives = subarray_amplitudes(labels, design.weights)
    shares_db = 20 * np.log10(np.maximum(design.weights[used] / drives[labels[used] - 1], 1e-10))
    is_unlike = _spread_db(shares_db, design.tiles.part_cells[used]) > _SLACK_DB
    return ['weights.fixed = "parts"'] * is_unlike + _off_the_steps(
        20 * np.log10(drives), design.spec.weight_spec
    )


def _off_the_steps(levels_db: Floats, weight_spec: WeightSpec) -> list[str]:
    levels_db, step, broken = levels_db - levels_db.max(), weight_spec.step_db, []
    if levels_db.min() < -weight_spec.range_db - _SLACK_DB:
        broken.append(f"weights.range_db = {weight_spec.range_db:g}")
    if step and np.abs(levels_db - step * np.rint(levels_db / step)).max() > _SLACK_DB:
        broken.append(f"weights.step_db = {step:g}")
    return broken


def _beyond_the_hardware(
    design: "Solution", plain: "Solution", weight_spec: WeightSpec
) -> list[str]:
    assert design.tuned
    used = (design.element_labels > 0) & ((plain.weights > 0) | (weight_spec.fixed == "elements"))
    base = 1.0 if weight_spec.fixed == "elements" else plain.weights[used]
    factors_db = 20 * np.log10(np.maximum(design.weights[used] / base, 1e-10))
    groups = {"elements": np.arange(used.sum()), "subarrays": design.element_labels[used]}
    broken = []
    if weight_spec.fixed == "parts":
        broken += _unlike_feeds(design)
    elif (
        _spread_db(factors_db, groups.get(weight_spec.fixed, np.zeros(used.sum(), int))) > _SLACK_DB
    ):
        broken.append(f'weights.fixed = "{weight_spec.fixed}"')
    # Where they bind the whole amplitude, the design is already as it would be built.
    if not weight_spec.binds_whole_amplitude and weight_spec.fixed != "parts":
        broken += _off_the_steps(factors_db, weight_spec)
    trims = design.tuned.trims
    if trims and (
        weight_spec.per_beam == "none" or (weight_spec.per_beam == "phase" and trims.gain_db.any())
    ):
        broken.append(f'weights.per_beam = "{weight_spec.per_beam}"')
    return broken


def _spread_db(values: Floats, groups: np.ndarray) -> float:
    means = np.bincount(groups, values) / np.maximum(np.bincount(groups), 1)
    return float(np.abs(values - means[groups]).max())

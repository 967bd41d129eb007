"""The limits that a design's optimised weights break. A search's own break none."""

import numpy as np

from beamcore import Beam, beamwidths_deg
from beamcore.freedom import Freedom
from beamcore.types import Floats
from partitioner.model.limits import EFFICIENCY
from partitioner.scoring.candidate import Candidate

_SLACK_DB = 1e-3
WIDEST = 1.02


def broken_weight_limits(design: Candidate, beam: Beam) -> list[str]:
    labels, judge = design.element_labels, design.prepared.judge
    plain = Candidate(design.prepared, labels)
    broken = _beyond_the_hardware(design, plain, design.spec.freedom)
    if judge.objective.bound(EFFICIENCY) == -np.inf:
        ours, floor = (
            judge.estimate(labels[None], w)[0].efficiency_db for w in (design.tuned, None)
        )
        broken += [f"the taper's efficiency of {floor:.2f} dB"] * (ours < floor - _SLACK_DB)
    if widening(design, plain, beam) > WIDEST + 1e-3:
        broken.append("the beam is over 2% wider than under the taper")
    return broken


def widening(design: Candidate, plain: Candidate, beam: Beam) -> float:
    """The larger ratio of the half-power widths."""
    ours, theirs = (beamwidths_deg(one.array.pattern(beam)) for one in (design, plain))
    return float(np.divide(ours, theirs).max())


def beyond_the_attenuators(design: Candidate) -> list[str]:
    """For identical tiles under the taper."""
    freedom = design.spec.freedom
    if not freedom.binds_whole_amplitude:
        return []
    return _off_the_steps(20 * np.log10(design.weights[design.element_labels > 0]), freedom)


def _off_the_steps(levels_db: Floats, freedom: Freedom) -> list[str]:
    levels_db, step, broken = levels_db - levels_db.max(), freedom.step_db, []
    if levels_db.min() < -freedom.range_db - _SLACK_DB:
        broken.append(f"weights.range_db = {freedom.range_db:g}")
    if step and np.abs(levels_db - step * np.rint(levels_db / step)).max() > _SLACK_DB:
        broken.append(f"weights.step_db = {step:g}")
    return broken


def _beyond_the_hardware(design: Candidate, plain: Candidate, freedom: Freedom) -> list[str]:
    assert design.tuned
    used = (design.element_labels > 0) & ((plain.weights > 0) | (freedom.fixed == "elements"))
    base = 1.0 if freedom.fixed == "elements" else plain.weights[used]
    factors_db = 20 * np.log10(np.maximum(design.weights[used] / base, 1e-10))
    groups = {"elements": np.arange(used.sum()), "subarrays": design.element_labels[used]}
    broken = []
    if _spread_db(factors_db, groups.get(freedom.fixed, np.zeros(used.sum(), int))) > _SLACK_DB:
        broken.append(f'weights.fixed = "{freedom.fixed}"')
    if not freedom.binds_whole_amplitude:  # or else the design is already as it would be built
        broken += _off_the_steps(factors_db, freedom)
    trims = design.tuned.trims
    if trims and (
        freedom.per_beam == "none" or (freedom.per_beam == "phase" and trims.gain_db.any())
    ):
        broken.append(f'weights.per_beam = "{freedom.per_beam}"')
    return broken


def _spread_db(values: Floats, groups: np.ndarray) -> float:
    means = np.bincount(groups, values) / np.maximum(np.bincount(groups), 1)
    return float(np.abs(values - means[groups]).max())

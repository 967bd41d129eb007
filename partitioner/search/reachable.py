"""Refuse at the start a limit that no design can keep."""

import numpy as np

from partitioner.cover.proofs.reasons import impossible
from partitioner.model.limits import EFFICIENCY, EIRP
from partitioner.model.specification import Specification
from partitioner.model.tiling.free_form import count_bounds
from partitioner.model.tiling.rules import OTHER
from partitioner.scoring.prepared import PreparedProblem


def check_limits(prepared: PreparedProblem) -> None:
    _check_efficiency(prepared.spec)
    _check_eirp(prepared)


def _has_fixed_amplitudes(spec: Specification) -> bool:
    """Whether neither the partition nor the tuner changes them."""
    is_free = spec.weight_spec.fixed != "taper" or spec.weight_spec.per_beam == "complex"
    return not (is_free or spec.antenna.taper.is_even or spec.layout.edge == "gaps")


def _check_efficiency(spec: Specification) -> None:
    floor_db = spec.objective.bound(EFFICIENCY)
    most_db = 10 * np.log10(spec.weights.mean() ** 2 / (spec.weights**2).mean())
    if _has_fixed_amplitudes(spec) and floor_db > most_db + 1e-6:
        raise impossible(
            f"the taper's own efficiency is {most_db:.3f} dB, below the floor of {floor_db:g} dB",
            "lower objective.min_efficiency_db, or choose a flatter taper",
        )


def _check_eirp(prepared: PreparedProblem) -> None:
    spec = prepared.spec
    floor_dbw, amplifiers, layout = spec.objective.bound(EIRP), spec.antenna.amplifiers, spec.layout
    if floor_dbw == -np.inf or not amplifiers or not (layout.tiles or layout.free_form):
        return
    weights = spec.weights if _has_fixed_amplitudes(spec) else np.ones(len(spec.weights))
    peak = weights.max() ** 2
    if amplifiers.at_subarrays:
        smallest = (
            layout.free_form.sizes[0]
            if layout.free_form
            else min(tile.size for tile in layout.tiles)
        )
        on_all = [
            rule
            for rule in layout.rules
            if OTHER in rule.factors and len(set(rule.factors.values())) == 1
        ]
        count = min(
            count_bounds(on_all)[1], len(weights) // (1 if layout.edge == "clip" else smallest)
        )
        peak = max(peak, weights @ weights / max(count, 1))
        if layout.tiles and _has_fixed_amplitudes(spec):
            cells = prepared.placements.cells
            powers = (
                np.append(weights, 0)[cells[(cells == weights.argmax()).any(axis=1)]] ** 2
            ).sum(axis=1)
            peak = max(peak, powers.min()) if len(powers) else peak
    most_dbw = spec.antenna.eirp_scales_dbw(spec.antenna.beam_rows()).min() + 10 * np.log10(
        weights.sum() ** 2 / peak
    )
    if floor_dbw > most_dbw + 1e-6:
        raise impossible(
            f"even with perfect steering the EIRP is at most {most_dbw:.2f} dBW, below the floor "
            f"of {floor_dbw:g} dBW",
            "lower objective.min_eirp_dbw, raise transmit.power_dbm, or choose a flatter taper",
        )

"""Run one task of one chain, a batch of moves at a time. A step is one batch.

The moves of a batch are accepted on their prices alone. The FFTs that give the next gradient then
show what the batch really did, and it is taken back if that is much worse.
"""

import copy
import math
from collections.abc import Callable

import numpy as np

from beamcore.types import Complexes, Ints
from beamcore.weights import subarray_amplitudes
from partitioner.cover.sampling.randomness import random_state
from partitioner.model.limits import EIRP
from partitioner.scoring.labels import renumber
from partitioner.search.annealing.chain import AnnealingOutcome, AnnealingTask, Controls
from partitioner.search.annealing.schedule import Stage, stage_at
from partitioner.search.batched.cost import Evaluation, PatternCost
from partitioner.search.batched.moves import (
    Batch,
    Moves,
    adapted_multipliers,
    keeps_rules,
    rule_cost_db,
)
from partitioner.search.batched.prices import (
    fill_sources,
    measure_change,
    new_prices,
    price_the_peak,
    set_gradient,
)
from partitioner.search.batched.schedule import batched_stages
from partitioner.search.sampled_beams import SampledBeams
from partitioner.search.state.records import estimate_record
from partitioner.search.state.stop import Stop

_AIMED_CURVATURE_DB = 0.4  # of a whole batch, times the cost's exponent
_TOLERANCE = 7.0  # temperatures of the schedule, by which a batch may typically raise the cost
_MOST_SCALE = 2.2  # beyond it, too few moves would be tried, and the check of the batch decides
_LIMIT_MARGIN_DB = 0.01


class BatchedAnnealer:
    """Work arrays for one thread. `draw` gives a random start for some seeds."""

    def __init__(
        self,
        beams: SampledBeams,
        moves: Moves,
        draw: Callable[..., Ints | None],
        halt: Callable[[], bool],
    ) -> None:
        self._beams, self._moves, self._draw, self._halt = beams, moves, draw, halt
        self._spec = beams.spec
        self._stage: Stage | None = None
        spec, amplifiers = self._spec, self._spec.antenna.amplifiers
        is_limited = spec.objective.for_annealing(spec.weight_spec).bound(EIRP) > -np.inf
        # Whether the partition sets the power of the strongest amplifier.
        self._limits_the_peak = bool(
            is_limited
            and amplifiers
            and (
                not spec.antenna.taper.is_equal_power
                if amplifiers.at_subarrays
                else spec.antenna.taper.is_even
            )
        )

    def run(self, task: AnnealingTask) -> AnnealingOutcome:
        chain, moves = copy.deepcopy(task.chain), self._moves
        seeds, controls = (task.seed, chain.number, chain.slices), chain.controls
        labels = self._draw(*seeds) if chain.labels is None and not task.start else chain.labels
        moves.load(task.fallback if labels is None else labels, random_state(*seeds), task.start)
        if len(controls.multipliers) != len(moves.low):
            controls.multipliers = [0.0] * len(moves.low)
        rng, stages, clock = (
            np.random.default_rng(seeds),
            batched_stages(self._spec),
            Stop(task.seconds),
        )
        taken, best_db, best, now = 0, np.inf, None, None
        while taken < task.steps and not (taken and (clock() or self._halt())):
            fraction = max(taken / task.steps, clock.elapsed / task.seconds)
            stage, heat = stage_at(
                task.position + fraction * (task.end_position - task.position), stages
            )
            if now is None or stage != self._stage:
                now, best_db = self._enter(stage, controls), np.inf
            now, taken = self._step(now, controls, moves.heat * heat, rng), taken + 1
            # A design past a limit is kept only to say how near the search came.
            level_db = now.peak_db + 1000 * now.excesses_db.clip(0).sum()
            if level_db < best_db and keeps_rules(moves):
                best_db, best = level_db, moves.labels.copy()
        chain.labels, chain.slices = renumber(moves.labels), chain.slices + 1
        chain.cost_db = now.cost_db if now else chain.cost_db
        if best is None:
            return AnnealingOutcome(chain, taken, [])
        chain.last_valid = renumber(best)
        # Where weights are free, a partition's level under the taper says little.
        found = (
            []
            if self._spec.weight_spec
            else [estimate_record(self._beams.evaluator, chain.last_valid)]
        )
        return AnnealingOutcome(chain, taken, found)

    def _enter(self, stage: Stage, controls: Controls) -> Evaluation:
        spec, hardware = self._spec, self._spec.antenna.hardware
        # With equal power the main lobe, which the cost leaves out, changes with the partition.
        if stage != self._stage or spec.antenna.taper.is_equal_power:
            sampling, channels = self._beams.for_annealing(stage.oversampling, stage.rim_count)
            # Only listed beams round alike every time.
            is_rounded = spec.antenna.scan.listed is not None and not any(hardware.tilt)
            self._prices = new_prices(
                spec.antenna.taper,
                spec.aperture.positions,
                sampling.subarray_slopes * (hardware.phase != "element"),
                [channel.difference for channel in channels],
                hardware.phase != "geometric",
                2**hardware.subarray_bits if hardware.subarray_bits and is_rounded else 0,
            )
            self._shape = (len(sampling.beam_rows) * (1 + len(channels)), spec.aperture.size)
            self._cost = PatternCost(spec, sampling, channels, self._sources())
        self._stage, self._squarings = stage, stage.squarings
        controls.limit_multipliers = controls.limit_multipliers or [0.0] * self._cost.limit_count
        return self._evaluate(controls)

    def _sources(self) -> Complexes:
        sources = np.empty(self._shape, np.complex64)
        fill_sources(self._prices, self._moves.labels, sources)
        return sources

    def _evaluate(self, controls: Controls) -> Evaluation:
        multipliers = np.array(controls.limit_multipliers)
        return self._cost(self._sources(), self._moves.labels, self._squarings, multipliers)

    def _step(
        self, now: Evaluation, controls: Controls, heat: float, rng: np.random.Generator
    ) -> Evaluation:
        moves, curvatures = self._moves, min(controls.curvature_scale, _MOST_SCALE) * now.curvatures
        if self._limits_the_peak and (amplifiers := self._spec.antenna.amplifiers):
            amplitudes = self._spec.antenna.taper.amplitudes(moves.labels)
            powers = subarray_amplitudes(moves.labels, amplitudes) ** 2
            powers *= np.bincount(moves.labels)[1:] if amplifiers.at_subarrays else 1
            price_the_peak(
                self._prices, powers, amplifiers.at_subarrays, controls.limit_multipliers[-1]
            )
        count = set_gradient(self._prices, moves.labels, now.sources, now.gradient, curvatures)
        temperature, multipliers = heat / count, np.array(controls.multipliers)
        batch = Batch(
            temperature,
            multipliers,
            controls.rule_stiffness * temperature,
            math.ceil(controls.batch_moves),
        )
        saved, before_db = moves.saved(), rule_cost_db(moves, batch)
        if accepted := moves.make(self._prices, count, batch):
            trial = self._evaluate(controls)
            rise_db = trial.cost_db - now.cost_db
            rise_db += np.dot(controls.limit_multipliers, trial.excesses_db - now.excesses_db)
            self._learn_curvature(controls, now, trial, rise_db, accepted)
            tolerance_db = _TOLERANCE / math.sqrt(moves.heat) * temperature * rng.exponential()
            if rise_db + rule_cost_db(moves, batch) - before_db < tolerance_db:
                now = trial
            else:
                moves.restore(saved)
        self._learn_prices(controls, now, temperature)
        return now

    def _learn_curvature(
        self, controls: Controls, now: Evaluation, trial: Evaluation, rise_db: float, accepted: int
    ) -> None:
        """Set its scale from what the batch really did, and the size of the next batch from
        that."""
        slope_db, curvature_db = measure_change(
            now.sources, trial.sources, now.gradient, now.curvatures
        )
        if curvature_db > 1e-9:
            found = min(max((rise_db - slope_db) / curvature_db, 0.2), 30)
            controls.curvature_scale += 0.05 * (found - controls.curvature_scale)
            aimed_db = _AIMED_CURVATURE_DB / 2**self._squarings
            wanted = accepted * aimed_db / (controls.curvature_scale * curvature_db)
            controls.batch_moves += 0.2 * (
                min(wanted, 2 * controls.batch_moves) - controls.batch_moves
            )

    def _learn_prices(self, controls: Controls, now: Evaluation, temperature: float) -> None:
        controls.updates += 1
        gain = 0.01 + 3 / (10 + controls.updates)
        rate = gain * temperature
        controls.multipliers = adapted_multipliers(
            self._moves, np.array(controls.multipliers), rate
        ).tolist()
        stiffer = 0.98 if keeps_rules(self._moves) else 1.02
        controls.rule_stiffness = min(max(controls.rule_stiffness * stiffer, 0.1), 1e3)
        misses_db = (now.excesses_db + _LIMIT_MARGIN_DB).clip(-0.1, 0.1)
        known = np.array(controls.limit_multipliers)
        controls.limit_multipliers = (
            (known + 10 * gain * (1 + known) * misses_db).clip(0, 300).tolist()
        )

"""Run one task of one chain, a batch of moves at a time. A step is one batch.

The moves of a batch are accepted on their prices alone. The FFTs that give the next gradient then
show what the batch really did, and it is taken back if that is much worse.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from beamcore.cost.gain import GainFloors
from beamcore.cost.mask import FloorPenalty, MaskCost, MaskSampling
from beamcore.cost.sampling import Sampling
from beamcore.cost.sidelobes import Channel, Cost
from beamcore.feed import Taper
from beamcore.lobes import MainLobe
from beamcore.types import DB, Complexes, Floats, Ints
from beamcore.weights import subarray_sums
from partitioner.cover.sampling.randomness import random_state
from partitioner.model.limits.table import Feed
from partitioner.scoring.labels import renumber
from partitioner.search.annealing.chain import (
    AnnealingOutcome,
    AnnealingTask,
    Controls,
    Stage,
    batched_stages,
    stage_at,
)
from partitioner.search.batched.chip_lines import NO_LINES, ChipLines, chip_lines
from partitioner.search.batched.moves import (
    Batch,
    Moves,
    adapted_multipliers,
    keeps_rules,
    likely_centres,
    rule_cost_db,
)
from partitioner.search.batched.prices import (
    fill_sources,
    match_to,
    measure_change,
    new_prices,
    price_the_peak,
    set_gradient,
)
from partitioner.search.budget import Deadline
from partitioner.search.records import estimate_record
from partitioner.search.sampled_beams import SampledBeams
from partitioner.search.wanted import frees_amplitudes, matched, wanted_weights

_AIMED_CURVATURE_DB = 0.65  # of a whole batch, times the cost's exponent
_FLOOR_PRICE = 1.5  # dB over the limits, for each dB under the floors
_REFIT_FROM, _REFIT_EVERY = 0.5, 6  # a position in the anneal, and batches
_FIRST_STIFFNESS = 0.1
_PATIENCE = 25  # batches past a bound on changes
_LIMIT_MARGIN_DB = 0.01
_PAST_A_LIMIT = 10.0  # dB of cost for each dB, when chains are compared
_LIMIT_SOFTNESS_DB = 0.03  # beams this near to the worst share in a limit's gradient


class _State(NamedTuple):
    """As in `Evaluation`. The gradient includes the limits' excesses times their multipliers."""

    sources: Complexes
    cost_db: float
    peak_db: float
    gradient: Complexes
    curvatures: Floats
    excesses_db: Floats  # past each limit
    lines: ChipLines

    @property
    def past_db(self) -> float:
        """Past all the limits together."""
        lines_db = DB * math.log(max(self.lines.longest, 1))
        return lines_db + sum(max(one, 0) for one in self.excesses_db.tolist())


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
        self._problem = beams.problem
        self._stage: Stage | None = None
        self._refits = (
            self._problem.objective.is_shaped
            and bool(spec := self._problem.weight_spec)
            and spec.phases != "elements"
        )
        self._max_feed = self._problem.objective.bound(Feed)
        self._limits = self._problem.objective.annealed_limits(self._problem.weight_spec)

    def run(self, task: AnnealingTask) -> AnnealingOutcome:
        chain, moves = copy.deepcopy(task.chain), self._moves
        seeds, controls = (task.seed, chain.number, chain.slices), chain.controls
        labels = self._draw(*seeds) if chain.labels is None and not task.start else chain.labels
        moves.load(task.fallback if labels is None else labels, random_state(*seeds), task.start)
        if len(controls.multipliers) != len(moves.low):
            controls.multipliers = [0.0] * len(moves.low)
        self._wanted = wanted_weights(self._problem) if chain.wanted is None else chain.wanted
        rng, stages = np.random.default_rng(seeds), batched_stages(self._problem)
        self._centres = likely_centres(self._problem, moves.labels)
        now = self._enter(stage_at(task.position, stages)[0], controls)
        clock = Deadline(task.seconds)
        taken, best_db, best, least_db = 0, np.inf, None, np.inf
        while taken < task.steps and not (taken and (clock() or self._halt())):
            fraction = max(taken / task.steps, clock.elapsed / task.seconds)
            position = task.position + fraction * (task.end_position - task.position)
            stage, heat = stage_at(position, stages)
            least = _FIRST_STIFFNESS ** (1 - position) * moves.annealing.last_stiffness**position
            controls.rule_stiffness = max(controls.rule_stiffness, least)
            if stage != self._stage:
                now, best_db, least_db = self._enter(stage, controls), np.inf, np.inf
            now, taken = self._step(now, controls, moves.annealing.heat * heat, rng), taken + 1
            if self._refits and position > _REFIT_FROM and taken % _REFIT_EVERY == 0:
                now = self._refit(now, controls)
            chain.steps_invalid = 0 if keeps_rules(moves) else chain.steps_invalid + 1
            if task.start and chain.steps_invalid > _PATIENCE:
                # Moves seldom bring back a subarray of the start. By now, losing one costs more.
                valid = next(
                    one for one in (best, chain.last_valid, task.fallback) if one is not None
                )
                moves.load(valid, random_state(*seeds, taken), task.start)
                now, chain.steps_invalid = self._evaluate(controls, NO_LINES), 0
            if keeps_rules(moves):
                past_db = now.past_db
                least_db = min(least_db, now.cost_db + _PAST_A_LIMIT * past_db)
                # A design past a limit is kept only to say how near the search came.
                if (level_db := now.peak_db + 1000 * past_db) < best_db:
                    best_db, best, chain.wanted = level_db, moves.labels.copy(), self._wanted
        chain.labels, chain.slices = renumber(moves.labels), chain.slices + 1
        seconds = clock.elapsed
        chain.cost_db = least_db
        if best is None:
            return AnnealingOutcome(chain, taken, seconds, [])
        chain.last_valid = renumber(best)
        # Where weights are free, a partition's level under the taper says little.
        found = (
            []
            if self._problem.weight_spec
            else [estimate_record(self._beams.evaluator, chain.last_valid)]
        )
        return AnnealingOutcome(chain, taken, seconds, found)

    def _enter(self, stage: Stage, controls: Controls) -> _State:
        problem, hardware = self._problem, self._problem.antenna.hardware
        # With equal power the main lobe, which the cost leaves out, changes with the partition.
        if stage != self._stage or problem.antenna.taper.is_equal_power:
            sampling, channels = self._beams.for_annealing(stage.oversampling, stage.rim_count)
            # Only listed beams round alike every time.
            is_rounded = problem.antenna.scan.listed is not None and not any(hardware.tilt)
            taper = problem.antenna.taper
            if self._wanted is not None and problem.weight_spec.phases == "elements":
                own = matched(problem, np.arange(1, len(self._wanted) + 1), self._wanted)
                taper = (
                    Taper(own.amplitudes + 1e-4, phases=own.phases)
                    if frees_amplitudes(problem)
                    else replace(taper, phases=own.phases)
                )
            self._prices = new_prices(
                taper,
                problem.aperture.positions,
                sampling.subarray_slopes * (hardware.phase != "element"),
                [channel.difference for channel in channels],
                hardware.phase != "geometric",
                2**hardware.subarray_bits if hardware.subarray_bits and is_rounded else 0,
            )
            self._shape = (len(sampling.beam_rows) * (1 + len(channels)), problem.aperture.size)
            self._beam_count = len(sampling.beam_rows)
            self._match()
            self._cost = self._new_cost(sampling, channels)
            floors = [limit.floor(problem.antenna, sampling.beam_rows) for limit in self._limits]
            self._floors = GainFloors(floors, sampling)
        self._stage, self._squarings = stage, stage.log2_q
        self._match()
        if len(controls.limit_multipliers) != len(self._limits):
            controls.limit_multipliers = [0.0] * len(self._limits)
        # Each task starts from the chips that the design would get.
        return self._evaluate(controls, NO_LINES)

    def _match(self) -> None:
        problem, taper = self._problem, self._problem.antenna.taper
        is_own = problem.weight_spec.phases == "elements" or not (
            problem.weight_spec or taper.is_even
        )
        if self._wanted is not None and not is_own and not problem.antenna.differences:
            is_fixed = bool(problem.weight_spec) and not frees_amplitudes(problem)
            match_to(self._prices, taper, self._wanted, is_fixed and taper.phases is None)

    def _new_cost(self, sampling: Sampling, channels: tuple[Channel, ...]) -> Cost | MaskCost:
        outline, shaped = sampling.geometry.main_lobe, None
        if isinstance(sampling, MaskSampling):
            # Free weights will mend the floors, at about this price in the limits.
            penalty = FloorPenalty(_FLOOR_PRICE, 0.0 if self._problem.weight_spec else 3.0)
            return MaskCost(sampling, self._sources(), self._moves.labels, penalty)
        if sampling.geometry.counts_shoulders and isinstance(outline, MainLobe):
            shaped = self._sources()[: self._beam_count]
            outline = sampling.own_main_lobe(shaped, outline)
        return Cost(sampling, outline, channels, shaped)

    def _refit(self, now: _State, controls: Controls) -> _State:
        """One step of the weights, so that the partition is judged as it will be once tuned."""
        labels, before = self._moves.labels, self._wanted
        assert before is not None
        weights = matched(self._problem, labels, before).values
        slopes = subarray_sums(labels, (now.gradient * now.sources).sum(axis=0))
        powers = np.bincount(labels, np.abs(weights) ** 2) + 1e-12
        nepers = -controls.refit_rate * slopes.conj() / (2 * now.curvatures.sum() * powers)
        if frees_amplitudes(self._problem):
            self._wanted = before + weights * nepers[labels]
        else:
            self._wanted = before * np.exp(1j * nepers.imag[labels])
        self._match()
        trial = self._evaluate(controls, now.lines)
        is_better = trial.cost_db < now.cost_db
        controls.refit_rate = min(max(controls.refit_rate * (1.1 if is_better else 0.6), 1e-4), 2)
        if is_better:
            return trial
        self._wanted = before
        self._match()
        return now

    def _sources(self) -> Complexes:
        sources = np.empty(self._shape, np.complex64)
        fill_sources(self._prices, self._moves.labels, sources)
        return sources

    def _evaluate(self, controls: Controls, lines: ChipLines) -> _State:
        sources, floors = self._sources(), self._floors
        if isinstance(self._cost, MaskCost):
            self._cost.owner = self._moves.labels
        found = self._cost(sources, self._squarings)
        if self._max_feed < np.inf:
            lines = chip_lines(self._problem, self._max_feed, self._moves.labels, lines.chips)
        if not self._limits:
            return _State(sources, *found, np.zeros(0), lines)
        fields, sizes = floors.fields(sources[: self._beam_count]), self._sizes(sources)
        norms_db = [
            one.norm.level_db(*sizes, np.ones((1, sizes[0].max() + 1))) for one in floors.floors
        ]
        excesses_db = floors.excesses_db(fields, norms_db)
        shares = np.exp((excesses_db - excesses_db.max(axis=1, keepdims=True)) / _LIMIT_SOFTNESS_DB)
        shares *= (controls.limit_multipliers / shares.sum(axis=1))[:, None]
        floors.add_slopes(found.gradient[: self._beam_count], fields, shares)
        return _State(sources, *found, excesses_db.max(axis=1), lines)

    def _sizes(self, sources: Complexes) -> tuple[Ints, Floats]:
        """Each element's subarray, counted from 0, and its amplitude."""
        return np.maximum(self._moves.labels, 1) - 1, np.abs(sources[0]).astype(float)

    def _price_the_peak(self, now: _State, controls: Controls) -> None:
        """No gradient by the sources shows that a merge makes one subarray's input the largest."""
        taper, sizes = self._problem.antenna.taper, self._sizes(now.sources)
        for (norm, _), multiplier in zip(self._floors.floors, controls.limit_multipliers):
            can_change = not taper.is_equal_power if norm.of_subarrays else taper.is_even
            if norm.order == np.inf and can_change:
                largest = norm.of_each(*sizes, int(self._moves.labels.max()))
                price_the_peak(self._prices, largest**2, norm.of_subarrays, multiplier)

    def _step(
        self, now: _State, controls: Controls, heat: float, rng: np.random.Generator
    ) -> _State:
        moves = self._moves
        curvatures = min(controls.curvature_scale, moves.annealing.most_scale) * now.curvatures
        if self._limits:
            self._price_the_peak(now, controls)
        if now.lines is not NO_LINES:
            # Prices cannot see the chips, but smaller subarrays bring their lines in.
            settings, largest = self._prices.settings, now.lines.largest_size
            settings.largest_size = largest
            settings.size_price = 0.5 * controls.line_price * heat / moves.labels.max() / largest
        count = set_gradient(self._prices, moves.labels, now.sources, now.gradient, curvatures)
        temperature, multipliers = heat / count, np.array(controls.multipliers)
        batch = Batch(
            temperature,
            multipliers,
            controls.rule_stiffness * temperature,
            math.ceil(controls.batch_moves),
            moves.annealing.sweeps,
            self._centres,
        )
        if now.lines.excess and rng.random() < 0.7:
            # Only the check of a batch shows what a move does to the lines.
            hotter = max(controls.line_price / 30, 1) * temperature
            batch = Batch(hotter, multipliers, batch.stiffness, 1, centres=now.lines.elements)
        saved, before_db = moves.saved(), rule_cost_db(moves, batch)
        if accepted := moves.make(self._prices, count, batch):
            trial = self._evaluate(controls, now.lines)
            rise_db = trial.cost_db - now.cost_db
            if self._limits:
                rise_db += np.dot(controls.limit_multipliers, trial.excesses_db - now.excesses_db)
            self._learn_curvature(controls, now, trial, rise_db, accepted)
            rise_db += controls.line_price * temperature * (trial.lines.excess - now.lines.excess)
            tolerance_db = moves.annealing.tolerance * temperature * rng.exponential()
            if rise_db + rule_cost_db(moves, batch) - before_db < tolerance_db:
                now = trial
            else:
                moves.restore(saved)
        self._learn_prices(controls, now, temperature)
        return now

    def _learn_curvature(
        self, controls: Controls, now: _State, trial: _State, rise_db: float, accepted: int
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

    def _learn_prices(self, controls: Controls, now: _State, temperature: float) -> None:
        controls.updates += 1
        gain = 0.01 + 3 / (10 + controls.updates)
        rate = gain * temperature
        controls.multipliers = adapted_multipliers(
            self._moves, np.array(controls.multipliers), rate
        ).tolist()
        stiffer = 0.98 if keeps_rules(self._moves) else 1.02
        controls.rule_stiffness = min(controls.rule_stiffness * stiffer, 1e3)
        dearer = 1.01 if now.lines.longest > 1 else 0.99
        controls.line_price = min(max(controls.line_price * dearer, 5), 1000)
        if not self._limits:
            return
        misses_db = (now.excesses_db + _LIMIT_MARGIN_DB).clip(-0.1, 0.1)
        known = np.array(controls.limit_multipliers)
        controls.limit_multipliers = (
            (known + 10 * gain * (1 + known) * misses_db).clip(0, 300).tolist()
        )

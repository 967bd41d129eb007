"""Random tilings by CP-SAT, which is given one block or one repair at a time."""

import math
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from beamcore.compile.jit import also_for_python
from beamcore.types import Ints
from partitioner.cover.listing import cpsat
from partitioner.cover.sampling import block_sweep
from partitioner.cover.sampling.block_sweep import ITEMS, LIFTED, OFFERED, PRIMARY
from partitioner.cover.sampling.randomness import random_state
from partitioner.cover.sampling.sampler import TilingSampler

_WHOLE_ITEMS = 200
_RULE_COST = 100

_make_due, _open_region, _close_region = map(
    also_for_python, (block_sweep.make_due, block_sweep.open_region, block_sweep.close_region)
)


class CpSatSampler(TilingSampler):
    def draw(self, *seeds: int, effort: int = 1) -> Ints | None:
        cover, region, rng = self.cover, self.region, random_state(*seeds)
        region.owner[:], region.due[:] = -1, 0
        side = round(4 * math.sqrt(cover.options.sizes.max()))
        whole = cover.item_count <= _WHOLE_ITEMS
        for box in block_sweep.blocks(cover, max(cover.options.item_at.shape) if whole else side):
            if not _make_due(cover.options, region, box):
                continue
            for attempt in range(1 if whole else 40 * effort):
                scarce = 2 if whole else (attempt >= 2) + (attempt >= 6)
                margin = side / 4 * math.sqrt(attempt + 1)
                if self._retile(box, margin, scarce, rng, whole, effort * (2 if whole else 0.3)):
                    break
            else:
                return None
        return self._repair(rng, effort, 0)

    def shuffled(self, owner: Ints, *seeds: int) -> Ints | None:
        self.region.owner[:], self.region.due[:] = owner, 1
        return self._repair(random_state(*seeds), 1, self.tiles // 4 + 1)

    def _repair(self, rng: Ints, effort: int, shuffles: int) -> Ints | None:
        """Retile windows until the rules hold, and while that keeps closing gaps."""
        cover, owner = self.cover, self.region.owner
        side = round(3 * math.sqrt(cover.options.sizes.max()))
        idle, lowest, picker = 0, (np.inf, np.inf), np.random.default_rng(rng.tolist())
        while not self.halt():
            sums = cover.sums(owner)
            broken = np.maximum(
                np.maximum(cover.rules.low - sums, sums - cover.rules.high), 0
            ).sum()
            gaps = sums[-1] if cover.has_gaps else 0
            idle, lowest = 0 if (broken, gaps) < lowest else idle + 1, min(lowest, (broken, gaps))
            settled = gaps < cover.scarce_step or idle > effort * min(gaps, 30) or shuffles
            if not broken and settled and shuffles <= 1:
                return owner.copy()
            if idle > 60 * effort + self.tiles:
                break
            targets = cover.options.item_at >= 0
            if gaps and not shuffles and picker.integers(4):
                targets &= cover.options.scarce[owner[cover.options.item_at]] > 0
            cells = np.argwhere(targets)
            row, column = cells[picker.integers(len(cells))] - side // 2
            box = np.array([row, row + side, column, column + side])
            self._retile(box, math.sqrt(idle) / 2, 1 + (idle % 4 == 3), rng, True, 0.3)
            shuffles -= shuffles > 1
        return None

    def _retile(
        self, box: Ints, margin: float, scarce: int, rng: Ints, with_rules: bool, effort: float
    ) -> bool:
        region, options = self.region, self.cover.options
        if self.halt():
            return False
        _open_region(options, region, box, margin, scarce, rng)
        lifted = region.lifted[: region.counts[LIFTED]]
        offered = region.offered[: region.counts[OFFERED]]
        offered = np.concatenate([offered, np.setdiff1d(lifted, offered)])
        model, used = self._model(offered, lifted, with_rules)
        solver = cpsat.new_solver(effort, int(rng[0]))
        solver.parameters.cp_model_presolve = False
        solver.parameters.cp_model_probing_level = solver.parameters.symmetry_level = 0
        solver.parameters.linearization_level = 0
        solved = bool(cpsat.solve(solver, model, self.halt))
        placed = (
            offered[cpsat.true_variables(solver.response_proto, len(used))] if solved else lifted
        )
        _close_region(options, region, placed)
        return solved

    def _model(self, offered: Ints, lifted: Ints, with_rules: bool) -> tuple[Any, list[Any]]:
        """Options come shuffled and are tried in that order, which makes the solution random."""
        region, options, rules = self.region, self.cover.options, self.cover.rules
        model = cp_model.CpModel()
        used = [model.new_bool_var("") for _ in offered]
        holders: dict[int, list[Any]] = {item: [] for item in region.items[: region.counts[ITEMS]]}
        for variable, option in zip(used, offered):
            for item in options.items[option, : options.sizes[option]].tolist():
                holders[item].append(variable)
        for n, variables in enumerate(holders.values()):
            (model.add_exactly_one if n < region.counts[PRIMARY] else model.add_at_most_one)(
                variables
            )

        costs = []
        if self.prices[offered].any():
            costs.append(cpsat.weighted_sum(used, np.rint(4 * self.prices[offered]).astype(int)))
        if with_rules:
            placed = np.unique(region.owner[region.owner >= 0])
            sums = rules.factors[options.classes[placed]].sum(axis=0)
            before = sums + rules.factors[options.classes[lifted]].sum(axis=0)
            for factors, rest, old, low, high in zip(
                rules.factors.T, sums, before, rules.low, rules.high
            ):
                # A repair may not make a rule worse, and the first solve of a whole must keep it.
                worst = max(low - old, old - high, 0) if len(lifted) else 0
                slack = model.new_int_var(0, int(worst), "")
                value = cpsat.weighted_sum(used, factors[options.classes[offered]]) + int(rest)
                model.add(value + slack >= int(low))
                model.add(value - slack <= int(high))
                costs += [_RULE_COST * slack] if worst else []
        if costs:
            model.minimize(sum(costs))
        return model, used

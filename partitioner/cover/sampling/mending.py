"""Make a valid tiling of one that no longer fits, by retiling around the damage with CP-SAT."""

import numpy as np

from beamcore.types import Ints
from partitioner.cover.listing.cpsat import new_solver, weighted_sum
from partitioner.cover.matrix.options import Cover

_EFFORT = 4.0  # for each neighbourhood, in CP-SAT's deterministic seconds
_MOST_OPTIONS = 200_000


def mended(cover: Cover, labels: Ints) -> Ints | None:
    """The owner of each item, in a tiling that keeps as many of these subarrays as can be found."""
    found, members = cover.placements.of_subarrays(labels), cover.pieces.members
    kept = np.isin(members, found[found >= 0]).sum(axis=1)
    owner = cover.owner_of(np.flatnonzero(kept == (members >= 0).sum(axis=1)))
    is_free = owner[cover.item_of] < 0
    # Count rules alone give no place to start from.
    is_free |= not is_free.any() and np.arange(len(labels)) < len(labels) / 8
    neighbours, best = cover.layout.aperture.neighbours, None
    for growth in (1, 1, 2, 2, 4, 6, 8, 16, 32, 64):
        for _ in range(growth):
            is_free |= np.append(is_free, False)[neighbours].any(axis=1)
        lifted = np.isin(owner, owner[cover.item_of[is_free]]) | (owner < 0)
        solved = _solved(cover, np.where(lifted, -1, owner), kept - cover.unused_counts)
        # A first answer may owe its size to the small neighbourhood, so one more is tried.
        if best is not None or (solved is not None and is_free.all()):
            answers = [one for one in (best, solved) if one is not None]
            return max(
                answers, key=lambda one: (kept - cover.unused_counts)[cover.chosen(one)].sum()
            )
        best = solved
        if is_free.all():
            break
    return best


def _solved(cover: Cover, owner: Ints, worth: Ints) -> Ints | None:
    from ortools.sat.python import cp_model

    options, rules, model = cover.options, cover.rules, cp_model.CpModel()
    fitting = np.flatnonzero(np.append(owner < 0, True)[options.items].all(axis=1))
    if len(fitting) > _MOST_OPTIONS:
        return None
    used = {option: model.new_bool_var("") for option in fitting.tolist()}
    for item in np.flatnonzero(owner < 0):
        holders = options.touching[options.touching_start[item] : options.touching_start[item + 1]]
        model.add_exactly_one(used[option] for option in holders.tolist() if option in used)
    staying, variables = np.unique(owner[owner >= 0]), list(used.values())
    for factors, low, high in zip(rules.factors.T, rules.low, rules.high):
        known = int(factors[options.classes[staying]].sum())
        model.add_linear_constraint(
            weighted_sum(variables, factors[options.classes[fitting]]),
            int(low) - known,
            int(high) - known,
        )
    model.maximize(weighted_sum(variables, worth[fitting]))
    solver = new_solver(_EFFORT)
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None
    return cover.owner_of(
        np.append(staying, [o for o, chosen in used.items() if solver.value(chosen)]).astype(int)
    )

"""A moment's search of a problem, to learn what its tiles can do."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from partitioner.designs.design import design_of
from partitioner.designs.periodicity import is_periodic
from partitioner.errors import PartitionerError
from partitioner.problem import Problem, read_problem
from partitioner.search.annealing.chain import AnnealingTask, Chain
from partitioner.search.budget import Deadline
from partitioner.search.records import estimate_record
from partitioner.search.sampled_beams import SampledBeams
from partitioner.search.spaces import TiledSpace

_DRAWING_S, _DRAWING_S_AN_ELEMENT = 0.1, 1e-4
_STEPS_A_TILE, _BATCHES = 12, 150
_END = 0.89  # of a restart; its last stage has tables that take longer to build than it runs


class TrialResult(NamedTuple):
    """Of the best tiling found, under the taper. With none, the level is infinite."""

    level_db: float
    is_periodic: bool = False


def _plainer(tables: dict[str, Any]) -> dict[str, Any]:
    """Without what would only blur what the tiles can do, or be slow to read."""
    aim, beam = tables.get("objective") or {}, tables.get("beam") or {}
    aim = {key: aim[key] for key in aim.keys() & {"rank_by", "difference_limit_db"}}
    if isinstance(beam.get("element"), dict) and "cos_power" not in beam["element"]:
        beam = beam | {"element": "cos"}
    return tables | {
        "weights": None,
        "transmit": None,
        "chips": None,
        "objective": aim,
        "beam": beam,
    }


def trial_search(
    problem: Problem, changes: dict[str, Any], seed: int, patience: int, halt: Callable[[], bool]
) -> TrialResult:
    """Of the problem with other tables. `patience` multiplies the wait for a tiling."""
    try:
        problem = read_problem(_plainer(problem.tables | changes), problem.files)
        space = TiledSpace(problem, SampledBeams(problem, problem.evaluator))
        wait_s = _DRAWING_S + _DRAWING_S_AN_ELEMENT * problem.aperture.size
        clock = Deadline(patience * wait_s * (3 if problem.cover.has_gaps else 1))
        draws = (space.draw(lambda: halt() or clock(), seed, n) for n in range(patience))
        if (labels := next((one for one in draws if one is not None), None)) is None:
            return TrialResult(np.inf)
        steps = _STEPS_A_TILE * int(labels.max())
        pace = (0.0, _END, 1.0 + steps / 2000, _BATCHES if space.takes_batches else steps)
        chain = Chain(0, labels, is_batched=space.takes_batches)
        found = space.annealer(halt).run(AnnealingTask(chain, seed, labels, *pace, True)).scored
        found = found or [estimate_record(problem.evaluator, labels)]
    except (PartitionerError, ValueError):
        return TrialResult(np.inf)
    best = min(found, key=lambda one: one.estimate_db)
    return TrialResult(best.estimate_db, is_periodic(design_of(problem, best.labels)))

"""A moment's search of a problem, to learn what its tiles can do."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from partitioner.cover.matrix.painting import labels_of
from partitioner.cover.sampling.drawing import Drawer
from partitioner.errors import PartitionerError
from partitioner.model.specification import Specification, read_specification
from partitioner.scoring.candidate import Candidate
from partitioner.scoring.periodicity import is_periodic
from partitioner.scoring.prepared import Prepared
from partitioner.search.annealing.chain import Chain, Task
from partitioner.search.annealing.engine import Engine
from partitioner.search.annealing.shared import SharedTables
from partitioner.search.scored import judged
from partitioner.search.stopping import Stop

_DRAWING_S, _DRAWING_S_AN_ELEMENT = 0.1, 1e-4
_ATTEMPTS = 3
_END = 0.89  # of a sprint; its last stage has tables that take longer to build than it runs


class Probe(NamedTuple):
    """A slice of work. It changes some tables of the problem that its worker has."""

    tables: dict[str, Any]
    seed: int
    steps_a_tile: float
    patience: float = 1.0  # times the usual wait for a tiling
    files: dict[str, bytes] | None = None  # that those tables name, if not the problem's


class Probed(NamedTuple):
    """Of the best tiling found, under the taper. With none, the level is infinite."""

    level_db: float
    reason: str = ""  # why there is none
    is_periodic: bool = False
    tiles_used: tuple[int, ...] = ()


def _plainer(tables: dict[str, Any]) -> dict[str, Any]:
    """Without what would only blur what the tiles can do, or be slow to read."""
    aim, beam = tables.get("objective") or {}, tables.get("beam") or {}
    aim = {key: aim[key] for key in aim.keys() & {"rank_by", "difference_limit_db"}}
    if isinstance(beam.get("element"), dict) and "cos_power" not in beam["element"]:
        beam = beam | {"element": "cos"}
    return tables | {"weights": None, "objective": aim, "beam": beam}


def run_probe(spec: Specification, probe: Probe, halt: Callable[[], bool]) -> Probed:
    try:
        tables = _plainer(spec.tables | probe.tables)
        prepared = Prepared(read_specification(tables, probe.files or spec.files))
        cover, weights = prepared.cover, prepared.spec.weights
        patience = probe.patience * (3 if cover.has_gaps else 1)
        clock = Stop(patience * (_DRAWING_S + _DRAWING_S_AN_ELEMENT * len(weights)))
        drawer = Drawer(cover, weights / weights.max(), lambda: halt() or clock())
        draws = (
            drawer.draw(probe.seed, attempt) for attempt in range(int(_ATTEMPTS * probe.patience))
        )
        if (owner := next((owner for owner in draws if owner is not None), None)) is None:
            return Probed(np.inf, "no tiling was found within moments")
        labels = labels_of(cover, owner)
        steps = int(probe.steps_a_tile * labels.max())
        task = Task(
            Chain(0, labels), probe.seed, labels, 0.0, _END, 1.0 + steps / 2000, steps, True
        )
        found = Engine(SharedTables(prepared), halt).run(task).scored
        best = min(found or [judged(prepared.judge, labels)], key=lambda one: one.estimate_db)
    except (PartitionerError, ValueError) as error:
        return Probed(np.inf, str(error))
    design = Candidate(prepared, best.labels)
    used = tuple(sorted({kind[0] for kind in design.tiles.counts}))
    return Probed(best.estimate_db, "", is_periodic(design), used)

"""Generate tilings and rank them."""

from collections.abc import Callable
from contextlib import closing

import numpy as np

from beamcore.types import Ints
from partitioner.cover.matrix.painting import labels_of
from partitioner.cover.proofs.reasons import impossible
from partitioner.cover.sampling.tiler import Tiler
from partitioner.errors import NotFoundError
from partitioner.model.limits import Worst
from partitioner.model.objective import Objective
from partitioner.scoring.prepared import Prepared
from partitioner.search.advice import advise
from partitioner.search.concluding import reserve_last_check
from partitioner.search.progress import Progress
from partitioner.search.scored import Scored, Snapshot, estimated
from partitioner.search.settling import leaders, settle
from partitioner.search.stopping import Stop
from partitioner.search.warming import FOR_GENERATING, warm_side_by_side
from partitioner.search.watch import CHECKPOINT_S

# Without a time limit, a search that finds nothing new for this long gives up.
PATIENCE_S = 600.0
_BATCH_S, _OVERRUN_S = 0.2, 2.0


def generate_ranked(
    prepared: Prepared,
    count: int,
    seed: int,
    solver: str,
    workers: int,
    stop: Stop,
    progress: Callable[[Progress], None],
    save: Callable[[Snapshot, Progress], None],
) -> Snapshot:
    """Up to `count` distinct designs, best first. `save` is given checkpoints, and the result."""
    judge, kept, pending = prepared.judge, list[Scored](), list[Ints]()
    last_find = last_batch = save_at = 0.0
    best, objective = np.inf, judge.objective
    nearest: Worst | None = None

    def halt() -> bool:
        return stop() or (stop.seconds == np.inf and stop.elapsed - last_find > PATIENCE_S)

    def now() -> Progress:
        fraction = min(1, max(len(kept) / count, stop.elapsed / stop.seconds))
        return Progress(len(kept), fraction, stop.elapsed, best if kept else None, workers)

    def note(*figures: Worst) -> None:
        nonlocal nearest
        nearest = objective.nearest([nearest, *figures])

    def score_pending() -> None:
        nonlocal best, last_find, last_batch, save_at
        figures = judge.estimate(np.array(pending), workers=workers)
        note(*figures)
        for labels, worst in zip(pending, figures):
            if objective.admits(worst):
                kept.append(
                    estimated(judge, worst, labels.astype(np.min_scalar_type(labels.max())))
                )
                best, last_find = min(best, worst.level_db), stop.elapsed
        pending.clear()
        last_batch = stop.elapsed
        progress(now())
        if 0 < len(kept) < count and last_batch >= save_at:
            save(Snapshot(kept), now())
            save_at = stop.elapsed + max(CHECKPOINT_S, 2 * (stop.elapsed - last_batch))

    tiler = Tiler(prepared.searchable_cover(), prepared.spec.weights, solver, seed, halt)
    progress(now())
    warm_side_by_side(FOR_GENERATING, workers)
    if (first := tiler.first(stop.is_past_opening)) is not None:
        advise(prepared, labels_of(tiler.cover, first), stop)
        reserve_last_check(prepared, labels_of(tiler.cover, first), stop)
        with closing(tiler.distinct(count, workers)) as tilings:
            for labels in tilings:
                pending.append(labels)
                if len(kept) + len(pending) == count or stop.elapsed - last_batch > _BATCH_S:
                    score_pending()
                if len(kept) == count:
                    break
        if pending:
            score_pending()
    settled = leaders(judge) if judge.is_slow or stop.interrupted else len(kept)
    reason = "complete" if tiler.exhausted else "interrupted" if stop.interrupted else "time"
    reason = "count" if len(kept) == count else reason
    left_s = stop.reserved_s + max(stop.seconds - stop.elapsed, 0) + _OVERRUN_S
    designs = settle(judge, kept, settled, workers, note, left_s)
    result = Snapshot(designs, optimal=tiler.exhausted, stop_reason=reason)
    save(
        result, now()._replace(fraction=1.0, best_db=designs[0].worst.level_db if designs else None)
    )
    if not designs:
        raise nothing_found(objective, nearest, tiler.exhausted and not tiler.cover.has_gaps)
    return result


def nothing_found(objective: Objective, nearest: Worst | None, proved: bool) -> Exception:
    if nearest is None:
        return NotFoundError(
            "no tiling was found before the search ended, though one may exist; allow more --time, "
            'relax the constraints, or set aperture.edge = "gaps"'
        )
    fault, fix = objective.shortfall(nearest)
    if proved:
        return impossible(f"every arrangement {fault}", fix)
    return NotFoundError(f"every tiling found {fault}; {fix}, or optimise for longer")

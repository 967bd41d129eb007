"""Join a search to its run folder and to the caller's progress callback."""

from collections.abc import Callable

from partitioner.runs.writer import RunWriter
from partitioner.scoring.prepared import Prepared
from partitioner.search.findings import Findings
from partitioner.search.planning.budget import Budget
from partitioner.search.progress import History, Progress
from partitioner.search.scored import Snapshot
from partitioner.search.watch import Watch
from partitioner.search.workers.threads import Workers

Callback = Callable[[Progress], None]


def recording(history: History, callback: Callback | None) -> Callback:
    def report(progress: Progress) -> None:
        history.record(progress)
        if callback:
            callback(progress)

    return report


def new_watch(
    prepared: Prepared,
    run: RunWriter | None,
    budget: Budget,
    pool: Workers,
    seed: int,
    progress: Callback | None,
) -> tuple[Watch, History]:
    def save(snapshot: Snapshot, latest: Progress) -> None:
        if run:
            run.save(snapshot, latest, seed, "optimised")

    history = run.history if run else History()
    findings = Findings(prepared.spec, run.snapshot() if run else Snapshot())
    return Watch(findings, budget, pool, save, recording(history, progress)), history

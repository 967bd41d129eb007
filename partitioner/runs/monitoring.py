"""Join a search to its run folder and to the caller's progress callback."""

from collections.abc import Callable

from partitioner.runs.writer import RunWriter
from partitioner.scoring.prepared import PreparedProblem
from partitioner.search.scheduling.budget import Budget
from partitioner.search.scheduling.monitor import Monitor
from partitioner.search.scheduling.search_state import SearchState
from partitioner.search.state.progress import History, Progress
from partitioner.search.state.records import Snapshot
from partitioner.search.workers.threads import Workers

Callback = Callable[[Progress], None]


def recording(history: History, callback: Callback | None) -> Callback:
    def report(progress: Progress) -> None:
        history.record(progress)
        if callback:
            callback(progress)

    return report


def new_monitor(
    prepared: PreparedProblem,
    run: RunWriter | None,
    budget: Budget,
    pool: Workers,
    seed: int,
    progress: Callback | None,
) -> tuple[Monitor, History]:
    def save(snapshot: Snapshot, latest: Progress) -> None:
        if run:
            run.save(snapshot, latest, seed, "optimised")

    history = run.history if run else History()
    state = SearchState(prepared.spec, run.snapshot() if run else Snapshot())
    return Monitor(state, budget, pool, save, recording(history, progress)), history

"""Report on a running search, and checkpoint it."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from partitioner.search.scheduling.budget import Budget
from partitioner.search.scheduling.search_state import SearchState
from partitioner.search.state.progress import Progress
from partitioner.search.state.records import Snapshot
from partitioner.search.workers.threads import Workers

CHECKPOINT_S = 5.0
Result = TypeVar("Result")


class Monitor:
    def __init__(
        self,
        state: SearchState,
        budget: Budget,
        workers: Workers,
        save: Callable[[Snapshot, Progress], None],
        report: Callable[[Progress], None],
    ) -> None:
        self.state, self.budget, self.workers = state, budget, workers
        self._save, self._report, self._saved_at = save, report, time.monotonic()
        self.slots = workers.slots()

    def count_slots(self) -> int:
        """Ask how many tasks can run. The clock stands still while none can."""
        self.slots = self.workers.slots()
        self.budget.stop.pause(not self.slots)
        return self.slots

    def progress(self) -> Progress:
        budget, best_db = self.budget, self.state.archive.best_db
        return Progress(budget.steps_taken, budget.spent, budget.stop.elapsed, best_db, self.slots)

    def checkpoint(self, snapshot: Snapshot | None = None) -> None:
        self._save(snapshot or self.state.snapshot(), self.progress())
        self._saved_at = time.monotonic()

    def tick(self) -> None:
        self._report(self.progress())
        if time.monotonic() - self._saved_at >= CHECKPOINT_S:
            self.checkpoint()

    def during(self, work: Callable[[], Result]) -> Result | None:
        """Do slow work in a thread, so that this one still answers Ctrl-C, with None."""
        pool = ThreadPoolExecutor(1)
        future = pool.submit(work)
        pool.shutdown(wait=False)
        while not wait([future], 0.1).done:
            self.tick()
            if self.budget.stop.interrupted:
                return None
        return future.result()

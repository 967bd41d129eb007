"""Where tasks run: threads of this process."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol

from partitioner.scoring.prepared import PreparedProblem
from partitioner.search.annealing.schedule import Stage
from partitioner.search.spaces import TiledSpace
from partitioner.search.workers.runner import Result, Runner, Tables, Task
from partitioner.support.threads import single_threaded_algebra


class Workers(Protocol):
    task_s: float
    local_cores: int  # that they use on this machine

    def get_ready(self, stage: Stage) -> None:
        """Tasks of this stage will soon come."""

    def slots(self) -> int:
        """How many tasks can run at once just now."""

    def submit(self, task: Task) -> Any:
        """A future with `add_done_callback`."""

    def outcome(self, future: Any) -> Result | None:
        """None if the task was lost and should be run again."""

    def close(self) -> None: ...


class LocalWorkers:
    """Kernels release the GIL, so threads use every core, share their tables and open no port."""

    task_s = 0.5

    def __init__(
        self,
        prepared: PreparedProblem,
        count: int,
        halt: Callable[[], bool],
        threads_a_task: int = 1,
    ) -> None:
        self._tables, self.local_cores, self._halt = Tables(prepared), count, halt
        self._pool, self._local = ThreadPoolExecutor(count), threading.local()
        self._restore = single_threaded_algebra() if prepared.spec.weight_spec else lambda: None
        self._helpers = ThreadPoolExecutor(threads_a_task)
        self._threads = (threads_a_task, self._helpers.map if threads_a_task > 1 else map)

    def get_ready(self, stage: Stage) -> None:
        """A huge array's tables take seconds to build, which an idle core can spend meanwhile."""
        if self.local_cores > 1 and isinstance(space := self._tables.space, TiledSpace):
            self._pool.submit(space.tables.of, stage)

    def _run(self, task: Task) -> Result:
        if not hasattr(self._local, "runner"):
            self._local.runner = Runner(self._tables, self._halt, self._threads)
        return self._local.runner.run(task)

    def slots(self) -> int:
        return self.local_cores

    def submit(self, task: Task) -> Any:
        return self._pool.submit(self._run, task)

    def outcome(self, future: Any) -> Result | None:
        return future.result()

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
        self._helpers.shutdown(wait=False)
        self._restore()

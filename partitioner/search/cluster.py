"""Run slices on a Dask cluster. A task carries all that it needs, so workers may come and go."""

import contextlib
import threading
import time
from typing import Any

from partitioner.errors import InputError
from partitioner.model.problem import Problem
from partitioner.search.annealing.engine import Engine, Outcome, Task

_CONNECT_S = 4
_SILENCE_S = 60.0
_on_worker = threading.local()
_problems: dict[str, Problem] = {}


def run_slice(key: str, problem: Problem | None, task: Task) -> Outcome | None:
    """None asks for the task again with its problem, which this worker has not seen."""
    if getattr(_on_worker, "key", None) != key:
        problem = _problems.get(key, problem)
        if problem is None:
            return None
        _problems.clear()
        _problems[key] = problem
        _on_worker.engine, _on_worker.key = Engine(problem, lambda: False), key
    return _on_worker.engine.run(task)


class ClusterWorkers:
    slice_s = 1.0

    def __init__(self, problem: Problem, scheduler: Any) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "--scheduler needs Dask; install this package with its extra, as in "
                "pip install '.[cluster]'"
            ) from None
        self._problem, self._owns_client = problem, isinstance(scheduler, str)
        self._client = scheduler
        if self._owns_client:
            try:
                self._client = distributed.Client(
                    scheduler, timeout=_CONNECT_S, set_as_default=False
                )
            except (OSError, ValueError) as error:
                raise InputError(
                    f"no Dask scheduler answers at {scheduler} ({error}); start `dask scheduler`, "
                    "and pass the address that it prints"
                ) from None
        self._slots, self._heard, self._closed = 0, time.monotonic(), threading.Event()
        self._with_problem = 0
        threading.Thread(target=self._count_slots, daemon=True).start()

    def _count_slots(self) -> None:
        """Ask in a thread of its own, since a dying scheduler can leave the question hanging."""
        while not self._closed.is_set():
            with contextlib.suppress(Exception):
                self._slots, self._heard = sum(self._client.nthreads().values()), time.monotonic()
            self._closed.wait(0.5)

    def _lost(self) -> InputError:
        return InputError(
            "the Dask scheduler stopped answering. The run is saved; start the scheduler again, "
            "and repeat the command to continue"
        )

    def slots(self) -> int:
        if self._client.status != "running" or time.monotonic() - self._heard > _SILENCE_S:
            raise self._lost()
        return self._slots

    def submit(self, task: Task) -> Any:
        problem = self._problem if self._with_problem or task.chain.slices == 0 else None
        self._with_problem = max(0, self._with_problem - 1)
        try:
            return self._client.submit(
                run_slice, self._problem._fingerprint, problem, task, pure=False
            )
        except Exception:
            self.slots()
            raise

    def outcome(self, future: Any) -> Outcome | None:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            outcome = future.result(timeout=0.8)
        except (KilledWorker, CancelledError, OSError):
            return None
        except Exception as error:
            self.slots()
            raise InputError(
                f"a Dask worker failed with {error!r:.200}; install the same release of "
                "subarray-partitioner on every worker"
            ) from error
        self._with_problem += outcome is None
        return outcome

    def close(self) -> None:
        self._closed.set()
        if self._owns_client:
            with contextlib.suppress(Exception):
                self._client.close(timeout=0.5)

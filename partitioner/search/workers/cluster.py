"""Run tasks on a Dask cluster, whose workers may come and go."""

import contextlib
import pickle
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

from partitioner.errors import InputError, warn
from partitioner.model.specification import Specification
from partitioner.search.annealing.schedule import Stage
from partitioner.search.workers.runner import Result, Task
from partitioner.support import release

_CONNECT_S = 4
_SILENCE_S = 60.0
_SAME_RELEASE = "install the same release of subarray-partitioner on every worker"


def _remote_call() -> Callable[..., bytes | str]:
    """A nested function travels whole, so it runs even where this package is missing."""

    def partitioner_task(wanted: str, name: str, key: str, data: bytes) -> bytes | str:
        import importlib

        try:
            found = importlib.import_module("partitioner").__version__
            if wanted.startswith(f"{found}+"):
                found = importlib.import_module("partitioner.support.release").identity()
            if found != wanted:
                return f"has release {found}, where this is {wanted}"
            remote = importlib.import_module("partitioner.search.workers.remote")
        except (ImportError, AttributeError) as error:
            return f"cannot import subarray-partitioner ({error})"
        try:
            return getattr(remote, name)(key, data)
        except Exception as error:
            return f"failed with {error!r:.200}"

    return partitioner_task


class ClusterWorkers:
    """Each worker is sent the problem once, and counts only when it has compiled its kernels."""

    task_s, local_cores = 1.0, 0

    def __init__(
        self, spec: Specification, scheduler: Any, share: tuple[int, int] = (0, 1)
    ) -> None:
        """With a `share` of (k, n), it takes every n-th worker from the k-th, if there are any."""
        self._share = share
        self._owns_client = isinstance(scheduler, str)
        self._client = _connect(scheduler) if self._owns_client else scheduler
        self._key, self._problem = spec.fingerprint, pickle.dumps(spec)
        self._threads: dict[str, int] = {}  # of every worker, as last heard
        self._heard, self._closed = time.monotonic(), threading.Event()
        self._preparing: dict[str, Any] = {}
        self._ready: set[str] = set()
        self._faults: dict[str, str] = {}
        self._running: dict[Any, str] = {}
        self._request: Any = None
        threading.Thread(target=self._watch, daemon=True).start()

    def beside(self, spec: Specification, share: tuple[int, int]) -> "ClusterWorkers":
        """Some of the same workers, for another problem."""
        other = ClusterWorkers(spec, self._client, share)
        other._threads = other._threads or other._own(self._threads)
        return other

    @property
    def processes(self) -> int:
        return len(self._ready)

    def _own(self, threads: dict[str, int]) -> dict[str, int]:
        first, stride = self._share
        return dict(sorted(threads.items())[first::stride]) or threads

    def _watch(self) -> None:
        """Ask in a thread of its own, since a dying scheduler can leave the question hanging."""
        while not self._closed.is_set():
            with contextlib.suppress(Exception):
                self._threads, self._heard = self._own(self._client.nthreads()), time.monotonic()
            self._closed.wait(0.25)

    def get_ready(self, stage: Stage) -> None:
        """Each worker builds its tables for its first task."""

    def slots(self) -> int:
        self._check_scheduler()
        threads = self._threads
        self._forget(set(self._preparing) | self._ready | set(self._faults), threads)
        for address in threads.keys() - self._ready - self._faults.keys():
            if address not in self._preparing:
                self._preparing[address] = self._send(address, "prepare", self._problem)
            is_done = self._preparing[address].done()
            if is_done and self._answer(self._preparing.pop(address), address) is not None:
                self._ready.add(address)
        if threads and threads.keys() <= self._faults.keys():
            address, fault = next(iter(self._faults.items()))
            raise InputError(f"the Dask worker {address} {fault}; {_SAME_RELEASE}")
        if not threads and (self._request is None or self._request.done()):
            # An adaptive cluster starts workers only for a task that is waiting.
            self._request = self._client.submit(time.sleep, 1, pure=False)
        return sum(threads[address] for address in self._ready)

    def _forget(self, known: set[str], threads: dict[str, int]) -> None:
        """A task that is tied to a worker that has left would wait for ever."""
        for address in known - threads.keys():
            self._ready.discard(address)
            self._faults.pop(address, None)
            tied = [future for future, worker in self._running.items() if worker == address]
            for future in tied + [self._preparing.pop(address, None)]:
                if future is not None and not future.done():
                    future.cancel()

    def _check_scheduler(self) -> None:
        if self._client.status != "running" or time.monotonic() - self._heard > _SILENCE_S:
            raise InputError(
                "the Dask scheduler stopped answering. The run is saved; start the scheduler "
                "again, and repeat the command to continue"
            )

    def _send(self, address: str, name: str, data: bytes) -> Any:
        arguments = (release.identity(), name, self._key, data)
        try:
            return self._client.submit(_remote_call(), *arguments, workers=[address], pure=False)
        except Exception:
            self._check_scheduler()
            raise

    def _answer(self, future: Any, address: str) -> bytes | None:
        """None if the task was lost, or if its worker is faulty and has been set aside."""
        from distributed import KilledWorker

        try:
            answer = future.result(timeout=5)
        except (KilledWorker, CancelledError, OSError):
            return None
        except Exception as error:
            self._check_scheduler()
            answer = f"failed with {error!r:.200}"
        if isinstance(answer, bytes):
            return answer
        self._ready.discard(address)
        self._faults[address] = answer
        if self._threads.keys() - self._faults.keys():
            warn(f"the Dask worker {address} {answer}, and is left out; {_SAME_RELEASE}")
        return None

    def submit(self, task: Task) -> Any:
        busy, threads = Counter(self._running.values()), self._threads
        address = min(self._ready, key=lambda worker: busy[worker] - threads.get(worker, 0))
        future = self._send(address, "run_task", pickle.dumps(task))
        self._running[future] = address
        return future

    def outcome(self, future: Any) -> Result | None:
        address = self._running.pop(future)
        answer = self._answer(future, address)
        if answer == b"":
            self._ready.discard(address)
        return pickle.loads(answer) if answer else None

    def close(self) -> None:
        self._closed.set()
        with contextlib.suppress(Exception):
            if self._owns_client:
                self._client.close(timeout=0.5)
            else:
                waiting = [*self._running, *self._preparing.values(), self._request]
                self._client.cancel([future for future in waiting if future is not None])


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask; install this package with its extra, as in "
            "pip install '.[cluster]'"
        ) from None
    try:
        return distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}); start `dask scheduler`, and pass "
            "the address that it prints"
        ) from None

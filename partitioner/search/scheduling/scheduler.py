"""Keep the workers busy with the tasks that a plan gives, and collect what they find."""

import queue
import time
from typing import Any

import numpy as np

from partitioner.search.scheduling.monitor import Monitor
from partitioner.search.scheduling.strategy import Strategy
from partitioner.search.tuning.stages import TuningTask
from partitioner.search.workers.runner import Task

_GRACE_S = 0.7  # to wait for the last tasks
_ELEMENTS_A_SECOND = 50_000  # of a design that has to be scored
_TUNING_GRACE_S = (2.5, 30.0)


def run_tasks(strategy: Strategy, monitor: Monitor) -> None:
    budget, workers = monitor.budget, monitor.workers
    running: dict[Any, tuple[int, Task]] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    give_up_at = np.inf
    while True:
        if budget.stop():
            give_up_at = min(give_up_at, time.monotonic() + _grace_s(monitor, running))
        else:
            for number in _idle_chains(monitor, running):
                if task := strategy.next_task(number, monitor.slots):
                    running[future := workers.submit(task)] = number, task
                    future.add_done_callback(finished.put)
        is_done = budget.stop() or monitor.slots or budget.is_given_out
        if (is_done and not running) or time.monotonic() > give_up_at:
            return
        monitor.tick()
        try:
            future = finished.get(timeout=0.1)
        except queue.Empty:
            continue
        strategy.collect(*running.pop(future), workers.outcome(future))


def _grace_s(monitor: Monitor, running: dict[Any, tuple[int, Task]]) -> float:
    """A round of tuning is worth waiting for, since the weights of a whole anneal are in it."""
    stop = monitor.budget.stop
    if stop.interrupted or not any(isinstance(task, TuningTask) for _, task in running.values()):
        return _GRACE_S + monitor.state.element_count / _ELEMENTS_A_SECOND
    return float(np.clip(0.04 * stop.seconds, _TUNING_GRACE_S[0], _TUNING_GRACE_S[1]))


def _idle_chains(monitor: Monitor, running: dict[Any, tuple[int, Task]]) -> list[int]:
    slots, busy = monitor.count_slots(), {number for number, _ in running.values()}
    return sorted(set(range(slots)) - busy)[: max(slots - len(running), 0)]

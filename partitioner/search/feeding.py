"""Keep the workers busy with the slices that a plan gives, and collect what they find."""

import queue
import time
from typing import Any

import numpy as np

from partitioner.search.planning.plan import Plan
from partitioner.search.tuning.ascent import TuningTask
from partitioner.search.watch import Watch
from partitioner.search.workers.running import Slice

_GRACE_S = 0.7  # to wait for the last slices
_ELEMENTS_A_SECOND = 50_000  # of a design that has to be scored
_TUNING_GRACE_S = (2.5, 30.0)


def feed(plan: Plan, watch: Watch) -> None:
    budget, workers = watch.budget, watch.workers
    running: dict[Any, tuple[int, Slice]] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    give_up_at = np.inf
    while True:
        if budget.stop():
            give_up_at = min(give_up_at, time.monotonic() + _grace_s(watch, running))
        else:
            for number in _idle_chains(watch, running):
                if task := plan.next_slice(number, watch.slots):
                    running[future := workers.submit(task)] = number, task
                    future.add_done_callback(finished.put)
        is_done = budget.stop() or watch.slots or budget.is_given_out
        if (is_done and not running) or time.monotonic() > give_up_at:
            return
        watch.tick()
        try:
            future = finished.get(timeout=0.1)
        except queue.Empty:
            continue
        plan.collect(*running.pop(future), workers.outcome(future))


def _grace_s(watch: Watch, running: dict[Any, tuple[int, Slice]]) -> float:
    """A round of tuning is worth waiting for, since the weights of a whole anneal are in it."""
    stop = watch.budget.stop
    if stop.interrupted or not any(isinstance(task, TuningTask) for _, task in running.values()):
        return _GRACE_S + watch.findings.element_count / _ELEMENTS_A_SECOND
    return float(np.clip(0.04 * stop.seconds, _TUNING_GRACE_S[0], _TUNING_GRACE_S[1]))


def _idle_chains(watch: Watch, running: dict[Any, tuple[int, Slice]]) -> list[int]:
    slots, busy = watch.count_slots(), {number for number, _ in running.values()}
    return sorted(set(range(slots)) - busy)[: max(slots - len(running), 0)]

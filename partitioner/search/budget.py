"""The time and the steps that a job may use, and when it should end."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from beamcore.compile.clock import compile_clock

OVERRUN_S = 2.0  # that the last check may take beyond a short budget
_MARGIN_SHARE, _MOST_MARGIN_S = 0.04, 6.0  # by which a longer one ends sooner, so as to be kept
_OPENING_SHARE, _LEAST_SEARCHED_SHARE = 0.5, 0.3
_MOST_STEPS_A_TASK = 10_000


class Deadline:
    """Call it to ask whether to stop. Any thread may. Time spent compiling does not count."""

    def __init__(self, seconds: float = float("inf")) -> None:
        self._started, self.seconds = time.monotonic() - compile_clock.seconds, seconds
        self.interrupted, self.signals, self.reserved_s = False, 0, 0.0
        self._paused_at: float | None = None

    def reserve(self, seconds: float) -> None:
        """Leave time for a last check that takes this long, unless as much is left already."""
        whole_s = self.seconds + self.reserved_s
        seconds += min(_MARGIN_SHARE * whole_s, _MOST_MARGIN_S) - OVERRUN_S
        more_s = max(min(seconds, (1 - _LEAST_SEARCHED_SHARE) * whole_s) - self.reserved_s, 0)
        self.seconds, self.reserved_s = self.seconds - more_s, self.reserved_s + more_s

    def pause(self, is_paused: bool) -> None:
        """Hold the clock while nothing can search, or let it go on."""
        if is_paused:
            self._paused_at = self.elapsed
        elif self._paused_at is not None:
            self._started = time.monotonic() - compile_clock.seconds - self._paused_at
            self._paused_at = None

    @property
    def elapsed(self) -> float:
        if (paused_at := self._paused_at) is not None:
            return paused_at
        return time.monotonic() - compile_clock.seconds - self._started

    def is_past_opening(self) -> bool:
        """Whether a search should leave its preparations, and get on with the rest."""
        return self.elapsed >= _OPENING_SHARE * self.seconds

    @contextmanager
    def paused(self) -> Iterator[None]:
        self.pause(True)
        try:
            yield
        finally:
            self.pause(False)

    def __call__(self) -> bool:
        return self.interrupted or self.elapsed >= self.seconds

    @contextmanager
    def on_signals(self) -> Iterator["Deadline"]:
        """Turn Ctrl-C and SIGTERM into a request to stop, so that the job can save its results."""

        def request(*_: Any) -> None:
            self.interrupted, self.signals = True, self.signals + 1

        in_main = threading.current_thread() is threading.main_thread()
        names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if in_main else ()
        numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
        # nohup ignores SIGHUP so that a job outlives its terminal, and that must hold.
        numbers = [
            n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN
        ]
        previous = {number: signal.signal(number, request) for number in numbers}
        try:
            yield self
        finally:
            for number, handler in previous.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)


@dataclass
class Anneal:
    """One anneal's part of the budget's annealing time, and the positions that it runs between."""

    start_s: float
    end_s: float
    positions: tuple[float, float] = (0.0, 1.0)


class Pace(NamedTuple):
    """A task's first and last positions in its anneal. It ends after its seconds or its steps."""

    position: float
    end_position: float
    seconds: float
    steps: float


class Budget:
    def __init__(self, stop: Deadline, steps: float) -> None:
        self.stop, self.steps = stop, steps
        self.steps_taken = 0
        self.steps_given = 0.0  # to tasks, finished or not
        self.known_share = 0.0  # of a job that may end before its budget does
        self._started_s = 0.0

    def start_annealing(self) -> None:
        self._started_s = self.stop.elapsed

    @property
    def annealing_s(self) -> float:
        """The time that was left for annealing."""
        return max(self.stop.seconds - self._started_s, 1e-3)

    @property
    def annealed_s(self) -> float:
        return self.stop.elapsed - self._started_s

    @property
    def spent(self) -> float:
        """The share of the whole budget that is used."""
        shares = (self.stop.elapsed / self.stop.seconds, self.steps_taken / self.steps)
        return min(1.0, max(*shares, self.known_share))

    @property
    def planned(self) -> float:
        """The share of the annealing that is given out."""
        return max(self.annealed_s / self.annealing_s, self.steps_given / self.steps)

    @property
    def is_given_out(self) -> bool:
        return self.steps_given >= self.steps

    def give(self, wanted: float) -> float:
        steps = min(wanted, self.steps - self.steps_given)
        self.steps_given += steps
        return steps

    def settle(self, given: float, taken: int) -> None:
        """Count a task's steps, and take back any that it did not use."""
        self.steps_taken += taken
        if given < np.inf:
            self.steps_given -= given - taken

    def share_done(self, anneal: Anneal) -> float:
        """A budget of steps all goes to one anneal."""
        length_s = max(anneal.end_s - anneal.start_s, 1e-3)
        return max((self.annealed_s - anneal.start_s) / length_s, self.steps_given / self.steps)

    def pace(self, anneal: Anneal, task_s: float) -> Pace:
        """That of an anneal's next task."""
        done, (first, last) = self.share_done(anneal), anneal.positions
        if self.steps < np.inf:
            seconds, steps = np.inf, self.give(np.clip(self.steps // 40, 100, _MOST_STEPS_A_TASK))
            share = steps / self.steps
        else:
            seconds, steps = max(min(task_s, anneal.end_s - self.annealed_s), 0.01), np.inf
            share = seconds / max(anneal.end_s - anneal.start_s, 1e-3)
        start, end = (first + (last - first) * min(part, 1) for part in (done, done + share))
        return Pace(start, end, seconds, steps)

    def seconds_left(self, anneal: Anneal) -> float:
        done, length_s = self.share_done(anneal), anneal.end_s - anneal.start_s
        return max(1 - done, 0) * (
            length_s if length_s < np.inf else self.annealed_s / max(done, 1e-9)
        )

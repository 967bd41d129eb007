"""When a job should end."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from beamcore.compile.clock import compile_clock

_OPENING_SHARE = 0.5


class Stop:
    """Call it to ask whether to stop. Any thread may. Time spent compiling does not count."""

    def __init__(self, seconds: float = float("inf")) -> None:
        self._started, self.seconds = time.monotonic() - compile_clock.seconds, seconds
        self.interrupted, self.reserved_s = False, 0.0
        self._paused_at: float | None = None

    def reserve(self, seconds: float) -> None:
        """Stop this much earlier, to leave time for what follows."""
        self.seconds, self.reserved_s = self.seconds - seconds, self.reserved_s + seconds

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
    def on_signals(self) -> Iterator["Stop"]:
        """Turn Ctrl-C and SIGTERM into a request to stop, so that the job can save its results."""

        def request(*_: Any) -> None:
            self.interrupted = True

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

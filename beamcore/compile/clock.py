"""Watch numba compile, so that a command can say so and a time budget can leave it out."""

import gc
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event


class CompileClock(event.Listener):
    """It listens through numba's documented event interface."""

    def __init__(self) -> None:
        self.announce: Callable[[], None] | None = None
        self._depth, self._was_collecting, self._lock = 0, False, threading.Lock()
        self._clock: tuple[float, float | None] = (0.0, None)  # seconds so far, and since when

    def on_start(self, _: Any) -> None:
        with self._lock:
            if self.announce:
                self.announce()
                self.announce = None
            if self._depth == 0:
                self._clock = (self.seconds, time.monotonic())
                # The compiler's many objects all live until it ends, so collecting only costs time.
                self._was_collecting = gc.isenabled()
                gc.disable()
            self._depth += 1

    def on_end(self, _: Any) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self._clock = (self.seconds, None)
                if self._was_collecting:
                    gc.enable()

    @contextmanager
    def elsewhere(self) -> Iterator[None]:
        """While this process waits for another to compile."""
        self.on_start(None)
        try:
            yield
        finally:
            self.on_end(None)

    @property
    def seconds(self) -> float:
        total, since = self._clock
        return total if since is None else total + time.monotonic() - since


compile_clock = CompileClock()
event.register("numba:compile", compile_clock)

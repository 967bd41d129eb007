"""A listing that is advanced a little at a time, and keeps what it finds."""

from collections.abc import Callable, Generator, Iterator

from beamcore.types import Ints
from partitioner.cover.listing.batches import list_batches
from partitioner.cover.matrix.options import Cover


class Enumerator:
    def __init__(self, cover: Cover, solver: str, halt: Callable[[], bool]) -> None:
        self.found: list[Ints] = []
        self.complete = False
        self._cover, self._solver, self._halt = cover, solver, halt
        self._batches: Iterator[Ints] | None = None

    def advance(self, batches: int, enough: float) -> None:
        """Take this many more batches, unless `enough` tilings are known."""
        if self._batches is None:
            self._batches = list_batches(self._cover, self._solver)
        while batches > 0 and len(self.found) < enough and not (self.complete or self._halt()):
            batch = next(self._batches, None)
            self.complete = batch is None
            self.found += [] if batch is None else list(batch.copy())
            # CP-SAT's empty batches depend on the clock, so they are no measure of effort.
            batches -= self._solver != "cpsat"

    def close(self) -> None:
        if isinstance(self._batches, Generator):
            self._batches.close()

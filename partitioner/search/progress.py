"""How a job is going."""

from typing import NamedTuple


class Progress(NamedTuple):
    """What a `progress` callback is given, several times a second."""

    done: int  # tilings kept, or steps taken
    fraction: float  # of the job, from 0 to 1
    elapsed_s: float
    best_db: float | None  # the ranking figure of the best design so far
    workers: int

    @property
    def rate(self) -> float:
        """Tilings or steps a second."""
        return self.done / max(self.elapsed_s, 1e-9)

    @property
    def remaining_s(self) -> float | None:
        return self.elapsed_s * (1 / self.fraction - 1) if self.fraction > 0 else None

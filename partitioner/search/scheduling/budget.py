"""The time and the steps that a search may use. Either may be infinite."""

from dataclasses import dataclass

import numpy as np

from partitioner.search.state.stop import Stop

_MOST_STEPS_A_TASK = 10_000
_TILES_A_SECOND = 4000


def least_task_s(tiles: float) -> float:
    """For a task to be worth setting up and scoring."""
    return tiles / _TILES_A_SECOND


@dataclass
class Anneal:
    """One anneal's part of the budget's annealing time, and the positions that it runs between."""

    start_s: float
    end_s: float
    positions: tuple[float, float] = (0.0, 1.0)


class Budget:
    def __init__(self, stop: Stop, steps: float) -> None:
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

    def pace(self, anneal: Anneal, task_s: float) -> tuple[float, float, float, float]:
        """The next task of an anneal: its first and last positions, its seconds and its steps."""
        done, (first, last) = self.share_done(anneal), anneal.positions
        if self.steps < np.inf:
            seconds, steps = np.inf, self.give(np.clip(self.steps // 40, 100, _MOST_STEPS_A_TASK))
            share = steps / self.steps
        else:
            seconds, steps = max(min(task_s, anneal.end_s - self.annealed_s), 0.01), np.inf
            share = seconds / max(anneal.end_s - anneal.start_s, 1e-3)
        start, end = (first + (last - first) * min(part, 1) for part in (done, done + share))
        return start, end, seconds, steps

    def seconds_left(self, anneal: Anneal) -> float:
        done, length_s = self.share_done(anneal), anneal.end_s - anneal.start_s
        return max(1 - done, 0) * (
            length_s if length_s < np.inf else self.annealed_s / max(done, 1e-9)
        )

"""The time and the steps that a search may use. Either may be infinite."""

import numpy as np

from partitioner.search.stopping import Stop

_MOST_STEPS_A_SLICE = 10_000
_TILES_A_SECOND = 4000


def least_slice_s(tiles: float) -> float:
    """For a slice to be worth setting up and scoring."""
    return tiles / _TILES_A_SECOND


class Budget:
    def __init__(self, stop: Stop, steps: float) -> None:
        self.stop, self.steps = stop, steps
        self.steps_taken = 0
        self.steps_given = 0.0  # to slices, finished or not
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

    def give_a_slice(self) -> float:
        return self.give(min(_MOST_STEPS_A_SLICE, max(100, self.steps // 40)))

    def settle(self, given: float, taken: int) -> None:
        """Count a slice's steps, and take back any that it did not use."""
        self.steps_taken += taken
        if given < np.inf:
            self.steps_given -= given - taken

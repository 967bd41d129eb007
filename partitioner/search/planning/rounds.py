"""Spend a budget on one or more long anneals."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from partitioner.search.annealing.chain import Chain, Task
from partitioner.search.findings import Findings
from partitioner.search.planning.budget import Budget, least_slice_s
from partitioner.search.planning.plan import Plan, Start

# A run that is given or has found a good design reheats it only this far.
WARM_START = 0.59
_SHORTEST_EARLY_ROUND_S = 8.0
_ROUND_GROWTH = 15
_AMPLE_S_A_TILE = 0.4  # a slower anneal than this gains less than another starting tiling does


class Round(NamedTuple):
    """One anneal: its share of the budget, and the position that it starts from."""

    share: float
    start: float


def anneal_count(seconds: float, tiles: float) -> int:
    """How many full anneals share a budget. More time makes them both more and slower."""
    return max(1, int((seconds / (_AMPLE_S_A_TILE * tiles)) ** 0.75))


def plan_rounds(
    seconds: float, warm: bool, unfinished: tuple[float, float] | None, anneals: int = 1
) -> list[Round]:
    """`unfinished` is an interrupted anneal's position and the seconds that it had left.

    A long budget starts with short anneals, so that stopping early still gives a good design.
    """
    rounds, share = [], 1.0
    if unfinished:
        position, left_s = unfinished
        if not 2 * left_s < seconds < float("inf"):
            return [Round(1.0, position)]
        rounds, share = [Round(left_s / seconds, position)], 1 - left_s / seconds
    if warm:
        fresh = [Round(share / anneals, 0.0)] * (anneals - 1)
        return [*rounds, Round(share / anneals, WARM_START), *fresh]
    shares = [1 / anneals] * anneals
    while _SHORTEST_EARLY_ROUND_S <= seconds * shares[0] / _ROUND_GROWTH < float("inf"):
        shares.insert(0, shares[0] / _ROUND_GROWTH)
    return rounds + [Round(share * part / sum(shares), 0.0) for part in shares]


def locate(rounds: list[Round], fraction: float) -> tuple[int, float, float]:
    """The round at this fraction of the budget, the position in it, and its rate of change."""
    for number, current in enumerate(rounds):
        if fraction < current.share or number == len(rounds) - 1:
            break
        fraction -= current.share
    rate = (1 - current.start) / max(current.share, 1e-12)
    return number, min(1.0, current.start + rate * fraction), rate


class LongAnneals(Plan):
    """Every chain goes through the same rounds, a slice at a time."""

    def __init__(
        self, start: Start, findings: Findings, budget: Budget, tiles: float, slice_s: float
    ) -> None:
        super().__init__(start, findings, budget)
        seconds = budget.annealing_s
        # A design that the user gave is refined for the whole budget.
        may_restart = not start.is_given and seconds < np.inf and budget.steps == np.inf
        anneals = anneal_count(seconds, tiles) if may_restart else 1
        self._rounds = plan_rounds(seconds, start.is_warm, findings.unfinished, anneals)
        self._round_of_chain: dict[int, int] = {}
        self._slice_s = max(min(slice_s, seconds / 30), least_slice_s(tiles))

    def next_slice(self, number: int, slots: int) -> Task | None:
        if self.budget.is_given_out:
            return None
        budget, chain = self.budget, self.chain(number)
        fraction, seconds = budget.planned, budget.annealing_s
        now, position, rate = locate(self._rounds, fraction)
        if self._round_of_chain.get(number, now) < now:
            chain = self._restarted(chain, self._rounds[now])
        self._round_of_chain[number] = now
        if budget.steps < np.inf:
            slice_s, steps = np.inf, budget.give_a_slice()
            share = steps / budget.steps
        else:
            slice_s = min(self._slice_s, max(seconds - budget.annealed_s, 0.01))
            steps, share = np.inf, slice_s / seconds
        whole_s = seconds if seconds < np.inf else budget.annealed_s / max(fraction, 1e-9)
        self.findings.unfinished = (position, (1 - position) / max(rate, 1e-9) * whole_s)
        end = position + rate * share
        start = self.start
        return Task(
            chain, start.seed, start.labels, position, end, slice_s, steps, False, start.is_batched
        )

    def _restarted(self, chain: Chain, upcoming: Round) -> Chain:
        """Even a hot anneal keeps some of the structure that it starts with, so it draws afresh."""
        if upcoming.start == 0:
            return replace(chain, labels=None, controls=chain.controls.reheated())
        designs = self.findings.archive.designs
        return replace(chain, labels=designs[0].labels) if designs else chain

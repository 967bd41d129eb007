"""How an anneal cools, and how a budget is split into anneals.

Temperatures in dB would suit only one problem. The schedule sets the mobility instead: roughly the
tiles that move in a step, each counted by its effect on the pattern. The temperature follows.
"""

from typing import NamedTuple

# A run that is given or has found a good design reheats it only this far.
WARM_START = 0.59
_SHORTEST_EARLY_ROUND_S = 8.0
_ROUND_GROWTH = 15
_AMPLE_S_A_TILE = 0.4  # a slower anneal than this gains less than another starting tiling does


class Stage(NamedTuple):
    end: float  # position in the anneal, which runs from 0 to 1
    squarings: int  # the cost sums the 2^squarings-th power of each sample's power
    oversampling: float
    rim_count: int  # scan directions along half of a region's edge
    watch: float  # blocks above this share of the peak's power are kept up to date
    mobility: tuple[float, float]  # at its start and end


# The tiling's large-scale structure changes only while it is hot, so that gets half the time.
STAGES = (
    Stage(0.5, 1, 2.3, 4, 0.05, (3.0, 0.4)),
    Stage(0.78, 2, 3.0, 4, 0.2, (0.45, 0.08)),
    Stage(0.92, 3, 4.0, 4, 0.25, (0.1, 0.02)),
    Stage(1.0, 4, 5.0, 8, 0.35, (0.03, 0.005)),
)
# Over a few dozen tiles, the softest cost says too little about the peak.
_SPRINT_STAGES = (
    Stage(0.65, 2, 3.0, 4, 0.2, (1.0, 0.08)),
    Stage(0.9, 3, 4.0, 4, 0.25, (0.1, 0.02)),
    STAGES[-1],
)


def stage_at(position: float, is_sprint: bool) -> tuple[Stage, float]:
    """The stage, and the mobility to aim for."""
    start, stages = 0.0, _SPRINT_STAGES if is_sprint else STAGES
    for stage in stages:
        if position < stage.end or stage is stages[-1]:
            break
        start = stage.end
    first, last = stage.mobility
    return stage, first * (last / first) ** min(1, (position - start) / (stage.end - start))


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

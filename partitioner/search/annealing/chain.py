"""One annealing chain between tasks: how it cools, and the feedback that tunes it.

Temperatures in dB would suit only one problem. The schedule sets the mobility instead: roughly the
tiles that move in a step, each counted by its effect on the pattern. The temperature follows.
"""

import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from beamcore.types import Complexes, Floats, Ints
from partitioner.problem import Problem
from partitioner.scoring.labels import ChangeLimit
from partitioner.search.records import DesignRecord, SavedChain

_VALID_SHARE = 0.15  # of the steps that should meet the count rules
_ADMITTED_SHARE = 0.6  # and of those that should be within the objective's limits
_USUAL_TILES = 500


class Stage(NamedTuple):
    end: float  # position in the anneal, which runs from 0 to 1
    log2_q: int  # the cost sums the q-th power of each sample's power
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
_RESTART_STAGES = (
    Stage(0.65, 2, 3.0, 4, 0.2, (1.0, 0.08)),
    Stage(0.9, 3, 4.0, 4, 0.25, (0.1, 0.02)),
    STAGES[-1],
)
# Weights can level single peaks, but not lower the floor, so a tiling for them lowers the floor.
_SOFT_STAGES = (STAGES[0], STAGES[0]._replace(end=1.0, mobility=(0.4, 0.01)))

# For batches, the range is that of the temperature in dB, times the number of subarrays.
_BATCHED_STAGES = (
    Stage(0.33, 1, 2.0, 5, 0.0, (1.3, 0.8)),
    Stage(0.6, 2, 2.0, 6, 0.0, (0.72, 0.42)),
    Stage(0.87, 3, 2.5, 11, 0.0, (0.43, 0.24)),
    Stage(1.0, 4, 3.0, 12, 0.0, (0.25, 0.16)),
)
_SOFT_BATCHED_STAGES = (Stage(1.0, 1, 2.0, 4, 0.0, (2.0, 0.15)),)
_SHAPED_STAGES = (Stage(1.0, 1, 2.0, 4, 0.0, (5.0, 0.3)),)


def stages_for(problem: Problem, is_restart: bool) -> tuple[Stage, ...]:
    return _SOFT_STAGES if problem.weight_spec else _RESTART_STAGES if is_restart else STAGES


def batched_stages(problem: Problem) -> tuple[Stage, ...]:
    if problem.objective.is_shaped and problem.weight_spec:
        return _SHAPED_STAGES
    return _SOFT_BATCHED_STAGES if problem.weight_spec.fixed == "elements" else _BATCHED_STAGES


def stage_at(position: float, stages: tuple[Stage, ...]) -> tuple[Stage, float]:
    """The stage, and the mobility to aim for."""
    start = 0.0
    for stage in stages:
        if position < stage.end or stage is stages[-1]:
            break
        start = stage.end
    first, last = stage.mobility
    return stage, first * (last / first) ** min(1, (position - start) / (stage.end - start))


@dataclass
class Controls:
    temperature: float = 0.05  # dB
    curvature_scale: float = 2.0  # a move's true second-order cost over the Hessian diagonal's
    rule_penalty: float = 0.02  # dB for each unit by which a count rule is broken
    limit_penalty: float = 1.0  # dB for each dB past the objective's limits
    multipliers: list[float] = field(default_factory=list)  # Lagrange's, of the count rules
    updates: int = 0
    opening_temperature: float = 0.05  # what suited the start of the last anneal

    # These are for batches.
    batch_moves: float = 10.0  # accepted in each
    rule_stiffness: float = 0.5  # temperatures, for each squared unit by which a rule is broken
    limit_multipliers: list[float] = field(default_factory=list)
    refit_rate: float = 0.1  # of a step of the weights, over what their curvature suggests
    line_price: float = 20.0  # temperatures, for a chip's line that is twice as long as allowed

    def scale_to(self, tiles: int) -> None:
        """The first values suit a few hundred tiles. Among more, each matters less."""
        if tiles > _USUAL_TILES:
            self.temperature *= _USUAL_TILES / tiles
            self.rule_penalty *= _USUAL_TILES / tiles

    @property
    def least_penalty(self) -> float:
        return min(1e-4, 0.1 * self.temperature)

    def reheated(self) -> "Controls":
        """For a new short anneal, which has no time to learn the penalties again."""
        return replace(self, temperature=self.opening_temperature, updates=0)

    def adapt(self, tally: Any, sum_errors: Floats, mobility: float) -> None:
        """Learn from one call of the kernel."""
        self.updates += 1
        gain = 0.02 + 0.3 / self.updates**0.7
        if tally.offered > 0:
            shortfall = 1 - tally.moved / tally.offered / mobility
            self.temperature = _scaled(self.temperature, gain * max(shortfall, -2), 1e-8, 10)
        if tally.curvature_expected > 0:
            found = tally.curvature_found / tally.curvature_expected
            self.curvature_scale += 0.1 * (min(max(found, 0.0), 20.0) - self.curvature_scale)
        too_few = _VALID_SHARE - tally.valid / tally.steps
        self.rule_penalty = _scaled(self.rule_penalty, 5 * gain * too_few, self.least_penalty, 100)
        too_few = _ADMITTED_SHARE - tally.admitted / tally.steps
        self.limit_penalty = _scaled(self.limit_penalty, 10 * gain * too_few, 0.1, 1e4)
        nudges = 0.01 * self.temperature * np.clip(sum_errors / tally.steps, -3, 3)
        self.multipliers = (0.9995 * np.array(self.multipliers or 0.0) + nudges).tolist()


def _scaled(value: float, exponent: float, low: float, high: float) -> float:
    return min(max(value * math.exp(exponent), low), high)


@dataclass
class Chain:
    number: int
    labels: Ints | None  # None until the chain has drawn its first tiling
    controls: Controls = field(default_factory=Controls)
    slices: int = 0
    is_batched: bool = False  # which annealer it takes
    # The rest is soon learnt again, so it is not stored.
    tiles: tuple[Any, ...] | None = None  # its set, where a search chooses among several
    wanted: Complexes | None = None  # the excitation that its subarrays are matched to
    levels: Any = None  # window sizes
    last_valid: Ints | None = None  # labels to go back to
    steps_invalid: int = 0  # since the count rules last held
    cost_db: float = math.inf  # the mean over the last task

    def saved(self) -> SavedChain | None:
        if self.labels is None:
            return None
        return SavedChain(
            self.number,
            {
                "controls": asdict(self.controls),
                "slices": self.slices,
                "is_batched": self.is_batched,
            },
            self.labels,
        )


def restored(saved: SavedChain) -> Chain:
    stored = saved.state["controls"]
    controls = Controls(**{name: stored[name] for name in stored.keys() & asdict(Controls())})
    return Chain(
        saved.number,
        saved.labels,
        controls,
        saved.state["slices"],
        saved.state.get("is_batched", True),
    )


class AnnealingTask(NamedTuple):
    """A task of a chain. It carries all that a worker needs beside the problem."""

    chain: Chain
    seed: int
    fallback: Ints  # labels of a valid tiling, with as many gaps as any may have
    position: float  # in the anneal, which runs from 0 to 1
    end_position: float
    seconds: float  # the task ends after this long, or after its steps
    steps: float
    is_restart: bool = False  # a whole short anneal, through every stage
    start: ChangeLimit | None = None
    is_trial: bool = False  # of a set of tiles, which the fallback need not be made of


class AnnealingOutcome(NamedTuple):
    chain: Chain
    steps: int
    seconds: float  # that they took, without the setting up and the scoring
    scored: list[DesignRecord]  # valid tilings, which may be past the objective's limits

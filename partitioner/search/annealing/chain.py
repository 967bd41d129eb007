"""One annealing chain between tasks of work, and the feedback that tunes it."""

import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from beamcore.types import Floats, Ints
from partitioner.scoring.changes import ChangeLimit
from partitioner.search.state.records import SavedChain, SolutionRecord

_VALID_SHARE = 0.15  # of the steps that should meet the count rules
_ADMITTED_SHARE = 0.6  # and of those that should be within the objective's limits
_USUAL_TILES = 500
_STORED_NAMES = {"curvature_scale": "bend", "limit_penalty": "loss_penalty"}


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
    is_batched: bool = True  # which annealer it takes, where its space has two
    # The rest is soon learnt again, so it is not stored.
    levels: Any = None  # window sizes
    last_valid: Ints | None = None  # labels to go back to
    steps_invalid: int = 0  # since the count rules last held
    cost_db: float = math.inf  # the mean over the last task

    def saved(self) -> SavedChain | None:
        if self.labels is None:
            return None
        controls = {_STORED_NAMES.get(name, name): v for name, v in asdict(self.controls).items()}
        return SavedChain(
            self.number,
            {"controls": controls, "slices": self.slices, "is_batched": self.is_batched},
            self.labels,
        )


def restored(saved: SavedChain) -> Chain:
    stored = saved.state["controls"]
    names = {name: _STORED_NAMES.get(name, name) for name in asdict(Controls())}
    controls = Controls(**{name: stored[key] for name, key in names.items() if key in stored})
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
    is_batched: bool = False
    start: ChangeLimit | None = None


class AnnealingOutcome(NamedTuple):
    chain: Chain
    steps: int
    scored: list[SolutionRecord]  # valid tilings, which may be past the objective's limits

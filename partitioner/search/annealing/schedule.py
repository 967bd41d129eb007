"""How an anneal cools.

Temperatures in dB would suit only one problem. The schedule sets the mobility instead: roughly the
tiles that move in a step, each counted by its effect on the pattern. The temperature follows.
"""

from typing import NamedTuple

from partitioner.model.specification import Specification


class Stage(NamedTuple):
    end: float  # position in the anneal, which runs from 0 to 1
    squarings: int  # the cost sums the 2^squarings-th power of each sample's power
    oversampling: float
    rim_count: int  # scan directions along half of a region's edge
    watch: float  # blocks above this share of the peak's power are kept up to date
    mobility: tuple[float, float]  # at its start and end
    is_batched: bool = False  # many moves share one gradient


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


# In a huge array, one move changes the gradient by very little, and trying it costs very much.
_BATCHED_ELEMENTS = 40_000
_TRIED_ELEMENTS_A_SECOND = 4e7  # steps a second, times the elements, when each move is tried
_ENOUGH_STEPS_AN_ELEMENT = 0.1
_BATCHED_STAGES = (
    Stage(0.45, 1, 2.3, 4, 0.0, (1.5, 0.3), True),
    Stage(0.8, 2, 2.6, 4, 0.0, (0.4, 0.08), True),
    Stage(1.0, 3, 3.2, 4, 0.0, (0.1, 0.02), True),
)
_SOFT_BATCHED_STAGES = (_BATCHED_STAGES[0]._replace(end=1.0, mobility=(1.5, 0.02)),)


def batching_pays(spec: Specification, seconds: float) -> bool:
    """Trying each move gives the lower level, if there is time to reach every tile at all."""
    size = spec.aperture.size
    is_short = seconds * _TRIED_ELEMENTS_A_SECOND / size < _ENOUGH_STEPS_AN_ELEMENT * size
    return is_short and size >= _BATCHED_ELEMENTS and spec.antenna.axis is None


def stages_for(spec: Specification, is_restart: bool, is_batched: bool) -> tuple[Stage, ...]:
    if is_batched:
        return _SOFT_BATCHED_STAGES if spec.weight_spec else _BATCHED_STAGES
    return _SOFT_STAGES if spec.weight_spec else _RESTART_STAGES if is_restart else STAGES


def stage_at(position: float, stages: tuple[Stage, ...]) -> tuple[Stage, float]:
    """The stage, and the mobility to aim for."""
    start = 0.0
    for stage in stages:
        if position < stage.end or stage is stages[-1]:
            break
        start = stage.end
    first, last = stage.mobility
    return stage, first * (last / first) ** min(1, (position - start) / (stage.end - start))

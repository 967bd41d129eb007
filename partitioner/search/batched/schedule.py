"""How a batched anneal cools. Its temperatures are in dB, times the number of subarrays."""

from partitioner.model.specification import Specification
from partitioner.search.annealing.schedule import Stage

# The softest cost lowers the floor of the sidelobes, and the sharper ones level their peaks.
_STAGES = (
    Stage(0.2, 1, 2.0, 4, 0.0, (1.8, 0.6)),
    Stage(0.6, 2, 2.5, 8, 0.0, (1.0, 0.3)),
    Stage(0.88, 3, 3.0, 12, 0.0, (0.6, 0.17)),
    Stage(1.0, 4, 4.0, 16, 0.0, (0.35, 0.12)),
)
# Weights can level the peaks, so a partition for them only lowers the floor.
_SOFT_STAGES = (Stage(1.0, 1, 2.0, 4, 0.0, (2.0, 0.15)),)


def batched_stages(spec: Specification) -> tuple[Stage, ...]:
    return _SOFT_STAGES if spec.weight_spec.fixed == "elements" else _STAGES

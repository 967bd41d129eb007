"""How an impossible problem is explained."""

from partitioner.errors import InfeasibleError
from partitioner.model.tiling.layout import Layout

WAYS_OUT = 'set aperture.edge = "gaps" or "clip", or add a filler tile such as I1'


def impossible(reason: str, fix: str) -> InfeasibleError:
    return InfeasibleError(f"no tiling exists: {reason}. To get one, {fix}.")


def ways_out(layout: Layout) -> str:
    return "raise aperture.max_gaps, or add a smaller tile" if layout.edge == "gaps" else WAYS_OUT


def ruled_out(layout: Layout) -> InfeasibleError:
    limits = ["the counts"] * bool(layout.rules) + ["the symmetry"] * (layout.symmetry != "none")
    limits += ["the panels"] * (layout.panels is not None)
    relax = f"relax {' or '.join(limits)}, " * bool(limits)
    return impossible(
        "an exhaustive search ruled out every arrangement",
        f"{relax}change the size, {ways_out(layout)}",
    )

"""Partition phased-array antennas into irregular subarrays with low sidelobes."""

import importlib
from typing import TYPE_CHECKING, Any

from partitioner.version import VERSION

if TYPE_CHECKING:
    from partitioner.api.counting import count, tilings
    from partitioner.api.loading import load, load_run
    from partitioner.api.output import describe, export
    from partitioner.api.reporting import (
        plot_coverage,
        plot_cuts,
        plot_frequencies,
        plot_margin,
        plot_pattern,
        plot_phases,
        plot_progress,
        plot_saf,
        plot_scans,
        plot_tiling,
        plot_weights,
        write_report,
    )
    from partitioner.api.results import Case, Ranking
    from partitioner.api.scoring import peak_sidelobe_db, score, tolerance
    from partitioner.api.searching import generate, optimise, study, tune
    from partitioner.api.watching import status
    from partitioner.designs.design import Design
    from partitioner.designs.score import Score
    from partitioner.errors import (
        InfeasibleError,
        InputError,
        NotFoundError,
        PartitionerError,
        PartitionerWarning,
    )
    from partitioner.model.beam.element import load_element
    from partitioner.model.geometry.catalogue import shapes
    from partitioner.problem import Problem
    from partitioner.search.progress import Progress

__version__ = VERSION

# Names load on first use, so that the command starts without numba, scipy or matplotlib.
_HOMES = {
    "errors": "InfeasibleError InputError NotFoundError PartitionerError PartitionerWarning",
    "problem": "Problem",
    "designs.design": "Design",
    "designs.score": "Score",
    "api.results": "Case Ranking",
    "api.loading": "load load_run",
    "api.counting": "count tilings",
    "api.output": "describe export",
    "api.reporting": "plot_coverage plot_cuts plot_frequencies plot_margin plot_pattern "
    "plot_phases plot_progress plot_saf plot_scans plot_tiling plot_weights write_report",
    "api.scoring": "peak_sidelobe_db score tolerance",
    "api.searching": "generate optimise study tune",
    "model.geometry.catalogue": "shapes",
    "api.watching": "status",
    "model.beam.element": "load_element",
    "search.progress": "Progress",
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    found = getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
    return globals().setdefault(name, found)


def __dir__() -> list[str]:
    return __all__

"""Partition phased-array antennas into irregular subarrays with low sidelobes."""

import importlib
from typing import TYPE_CHECKING, Any

from partitioner.version import VERSION

if TYPE_CHECKING:
    from partitioner.api.calls.count import count, tilings
    from partitioner.api.calls.export import export
    from partitioner.api.calls.load_run import load_run
    from partitioner.api.calls.report import (
        plot_coverage,
        plot_cuts,
        plot_frequencies,
        plot_pattern,
        plot_progress,
        plot_saf,
        plot_scans,
        plot_tiling,
        plot_weights,
        write_report,
    )
    from partitioner.api.calls.score import peak_sidelobe_db, score
    from partitioner.api.calls.search import generate, optimise
    from partitioner.api.calls.status import status
    from partitioner.api.calls.study import study
    from partitioner.api.calls.tolerance import tolerance
    from partitioner.api.calls.tune import tune
    from partitioner.api.case import Case
    from partitioner.api.design import Design
    from partitioner.api.problem import Problem, load
    from partitioner.api.ranking import Ranking
    from partitioner.api.score import Score
    from partitioner.errors import (
        InfeasibleError,
        InputError,
        NotFoundError,
        PartitionerError,
        PartitionerWarning,
    )
    from partitioner.model.beam.element import load_element
    from partitioner.search.state.progress import Progress

__version__ = VERSION

# Names load on first use, so that the command starts without numba, scipy or matplotlib.
_HOMES = {
    "errors": "InfeasibleError InputError NotFoundError PartitionerError PartitionerWarning",
    "api.case": "Case",
    "api.design": "Design",
    "api.problem": "Problem load",
    "api.ranking": "Ranking",
    "api.score": "Score",
    "api.calls.count": "count tilings",
    "api.calls.export": "export",
    "api.calls.load_run": "load_run",
    "api.calls.report": "plot_coverage plot_cuts plot_frequencies plot_pattern plot_progress "
    "plot_saf plot_scans plot_tiling plot_weights write_report",
    "api.calls.score": "peak_sidelobe_db score",
    "api.calls.search": "generate optimise",
    "api.calls.status": "status",
    "api.calls.study": "study",
    "api.calls.tolerance": "tolerance",
    "api.calls.tune": "tune",
    "model.beam.element": "load_element",
    "search.state.progress": "Progress",
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

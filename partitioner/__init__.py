"""Partition phased-array antennas into irregular subarrays with low sidelobes."""

import importlib
from typing import TYPE_CHECKING, Any

from partitioner.version import VERSION

if TYPE_CHECKING:
    from partitioner.errors import InfeasibleError, InputError, NotFoundError, PartitionerError
    from partitioner.faces.design import Design
    from partitioner.faces.problem import Problem, load
    from partitioner.faces.score import Score
    from partitioner.jobs.enumeration import count, tilings
    from partitioner.jobs.exporting import export
    from partitioner.jobs.inquiring import status
    from partitioner.jobs.loading import load_run
    from partitioner.jobs.reporting import (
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
    from partitioner.jobs.scoring import peak_sidelobe_db, score
    from partitioner.jobs.searching import generate, optimise
    from partitioner.jobs.studying import study
    from partitioner.jobs.tolerancing import tolerance
    from partitioner.jobs.tuning import tune
    from partitioner.model.element import load_element

__version__ = VERSION

# Names load on first use, so that the command starts without numba, scipy or matplotlib.
_HOMES = {
    "errors": ("InfeasibleError", "InputError", "NotFoundError", "PartitionerError"),
    "faces.design": ("Design",),
    "faces.problem": ("Problem", "load"),
    "faces.score": ("Score",),
    "jobs.exporting": ("export",),
    "jobs.loading": ("load_run",),
    "jobs.reporting": (
        *("plot_coverage", "plot_cuts", "plot_frequencies", "plot_pattern", "plot_progress"),
        *("plot_saf", "plot_scans", "plot_tiling", "plot_weights", "write_report"),
    ),
    "jobs.enumeration": ("count", "tilings"),
    "jobs.scoring": ("peak_sidelobe_db", "score"),
    "jobs.searching": ("generate", "optimise"),
    "jobs.tolerancing": ("tolerance",),
    "jobs.tuning": ("tune",),
    "model.element": ("load_element",),
    "jobs.inquiring": ("status",),
    "jobs.studying": ("study",),
}
__all__ = [
    "Design",
    "InfeasibleError",
    "InputError",
    "NotFoundError",
    "PartitionerError",
    "Problem",
    "Score",
    "count",
    "export",
    "generate",
    "load",
    "load_element",
    "load_run",
    "optimise",
    "peak_sidelobe_db",
    "plot_coverage",
    "plot_cuts",
    "plot_frequencies",
    "plot_pattern",
    "plot_progress",
    "plot_saf",
    "plot_scans",
    "plot_tiling",
    "plot_weights",
    "score",
    "status",
    "study",
    "tilings",
    "tolerance",
    "tune",
    "write_report",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

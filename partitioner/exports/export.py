"""Write designs to a folder."""

import importlib
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from partitioner.errors import InputError, suggestion, warn
from partitioner.scoring.evaluated import Evaluated
from partitioner.writing import refuse_existing, write_files

# Each format's extension and module. Modules load on use, since some import slow libraries.
_FORMATS = {
    "csv": ("csv", "exports.label_grid"),
    "npz": ("npz", "scoring.arrays"),
    "mat": ("mat", "exports.matlab"),
    "json": ("json", "exports.record"),
    "dxf": ("dxf", "exports.dxf"),
    "svg": ("svg", "exports.svg"),
    "png": ("png", "exports.png"),
    "table": ("csv", "exports.element_table"),
    "bom": ("bom.csv", "exports.parts"),
    "beams": ("beams.csv", "exports.beam_table"),
}

_DRAWINGS = ("dxf", "svg", "png")


def write_exports(
    listed: Sequence[Evaluated], out: Path, format: str, force: bool, numbers: bool
) -> list[Path]:
    name = format.lower()
    if name not in _FORMATS:
        raise InputError(f"unknown format {format!r}; {suggestion(format, _FORMATS)}")
    extension, module = _FORMATS[name]
    render = getattr(importlib.import_module(f"partitioner.{module}"), f"{name}_bytes")
    if numbers and name not in _DRAWINGS:
        raise InputError(f"--numbers is for drawings, not {name}; choose {', '.join(_DRAWINGS)}")
    render = partial(render, numbers=True) if numbers else render
    paths = [out / f"rank-{n:03}.{extension}" for n in range(1, len(listed) + 1)]
    if name == "csv" and any(design.tuned for design in listed):
        warn("a label grid holds no weights; export npz, mat, json or table to keep them")
    if not force:
        refuse_existing(paths)
    write_files(zip(paths, map(render, listed)))
    return paths

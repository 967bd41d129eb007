"""Write designs to a folder."""

import importlib
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from partitioner.errors import InputError, suggestion, warn
from partitioner.scoring.solution import Solution
from partitioner.support.writing import refuse_existing, write_files

# Each format's extension and module. Modules load on use, since some import slow libraries. One has
# a function NAME_bytes; or without an extension, NAME_files.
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
    "hfss": ("", "exports.hfss"),
}

_DRAWINGS = ("dxf", "svg", "png")


def write_exports(
    listed: Sequence[Solution], out: Path, format: str, force: bool, numbers: bool
) -> list[Path]:
    name = format.lower()
    if name not in _FORMATS:
        raise InputError(f"unknown format {format!r}; {suggestion(format, _FORMATS)}")
    extension, module = _FORMATS[name]
    render = getattr(
        importlib.import_module(f"partitioner.{module}"),
        f"{name}_{'bytes' if extension else 'files'}",
    )
    if numbers and name not in _DRAWINGS:
        raise InputError(f"--numbers is for drawings, not {name}; choose {', '.join(_DRAWINGS)}")
    render = partial(render, numbers=True) if numbers else render
    files: dict[Path, Callable[[], bytes]] = {}
    for rank, design in enumerate(listed, 1):
        if extension:
            files[out / f"rank-{rank:03}.{extension}"] = partial(render, design)
        else:
            files |= {
                out / f"rank-{rank:03}.{end}": partial(bytes, data)
                for end, data in render(design).items()
            }
    if name == "csv" and any(design.tuned for design in listed):
        warn("a label grid holds no weights; export npz, mat, json or table to keep them")
    if not force:
        refuse_existing(files)
    write_files((path, contents()) for path, contents in files.items())
    return list(files)

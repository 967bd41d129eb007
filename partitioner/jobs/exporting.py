"""Write designs for other tools."""

import os
from collections.abc import Iterable
from pathlib import Path

from partitioner.exports.export import write_exports
from partitioner.faces.design import Design, inner_designs


def export(
    designs: Design | Iterable[Design],
    out: str | os.PathLike[str],
    format: str = "csv",
    *,
    force: bool = False,
    numbers: bool = False,
) -> list[Path]:
    """Write rank-001, rank-002, … into the folder `out`: all of them, or on a failure none.

    The formats are csv, npz, mat, json, dxf, svg, png, table, bom and beams.
    `force` replaces files. `numbers` writes each subarray's number in a drawing.
    """
    return write_exports(inner_designs(designs), Path(out), format, force, numbers)

"""Write designs for other tools."""

import os
from collections.abc import Iterable
from pathlib import Path

from partitioner.api.design import Design, inner_designs
from partitioner.exports.export import write_exports


def export(
    designs: Design | Iterable[Design],
    out: str | os.PathLike[str],
    format: str = "csv",
    *,
    force: bool = False,
    numbers: bool = False,
) -> list[Path]:
    """Write designs for other tools. If one file fails, none is written.

    Args:
        designs: One design, or several. Their files are named rank-001, rank-002 and so on.
        out: The folder to write into.
        format: "csv", "npz", "mat", "json", "dxf", "svg", "png", "table", "bom", "beams" or "hfss".
        force: Whether to replace files that exist.
        numbers: Whether a drawing shows each subarray's number.

    Returns:
        The paths that were written.

    Raises:
        InputError: The format is unknown, or a file exists or cannot be written.
    """
    return write_exports(inner_designs(designs), Path(out), format, force, numbers)

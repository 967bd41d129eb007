"""The bill of materials."""

from partitioner.model.geometry import shapes
from partitioner.scoring.solution import Solution
from partitioner.support.writing import csv_bytes, inert


def bom_bytes(design: Solution) -> bytes:
    aperture, kinds = design.spec.aperture, design.tiles.kinds
    rows: list[list[object]] = [
        ["part", "tile", "flipped", "clipped", "elements", "quantity", "orientations", "drawing"]
    ]
    for number, (part, copies) in enumerate(design.tiles.parts.items(), 1):
        marks = ["yes" if flag else "no" for flag in (part.is_flipped, part.is_clipped)]
        used = sorted({kind[1] for copy in copies if (kind := kinds[copy])})
        listed = " ".join(f"N{n}" for n in used)
        is_drawn = aperture.free_positions is None
        drawing = "/".join(shapes.draw(part.shape, aperture.lattice)) if is_drawn else ""
        rows.append(
            [number, inert(part.tile), *marks, len(part.shape), len(copies), listed, drawing]
        )
    return csv_bytes(rows)

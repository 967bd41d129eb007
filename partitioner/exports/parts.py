"""The bill of materials."""

import numpy as np

from partitioner.model.geometry import shapes
from partitioner.scoring.solution import Solution
from partitioner.scoring.tiles import Part
from partitioner.support.writing import csv_bytes, inert


def bom_bytes(design: Solution) -> bytes:
    aperture, kinds = design.spec.aperture, design.tiles.kinds
    rows: list[list[object]] = [
        ["part", "tile", "flipped", "clipped", "elements", "quantity", "orientations", "drawing"]
    ]
    has_feeds = design.tuned is not None and design.spec.weight_spec.fixed == "parts"
    rows[0] += ["feed_power_percent"] * has_feeds
    for number, (part, copies) in enumerate(design.tiles.parts.items(), 1):
        marks = ["yes" if flag else "no" for flag in (part.is_flipped, part.is_clipped)]
        used = sorted({kind[1] for copy in copies if (kind := kinds[copy])})
        listed = " ".join(f"N{n}" for n in used)
        is_drawn = aperture.free_positions is None
        drawing = "/".join(shapes.draw(part.shape, aperture.lattice)) if is_drawn else ""
        rows.append(
            [number, inert(part.tile), *marks, len(part.shape), len(copies), listed, drawing]
        )
        rows[-1] += [_feed(design, part, copies[0], drawing)] if has_feeds else []
    return csv_bytes(rows)


def _feed(design: Solution, part: Part, copy: int, drawing: str) -> str:
    """The part's drawing, with each cell's share of the power in its place."""
    aperture, elements = design.spec.aperture, design.members[copy]
    turned = (
        aperture.lattice.turn(aperture.points[elements], n) for n in aperture.lattice.rotations
    )
    upright = next((one for one in turned if shapes.normalise(one.tolist()) == part.shape), None)
    powers = (
        design.weights[elements if upright is None else elements[np.lexsort(upright.T[::-1])]] ** 2
    )
    shares = (f"{share:.3f}" for share in 100 * powers / powers.sum())
    return " ".join(next(shares) if mark == "#" else mark for mark in drawing or "#" * len(powers))

"""The bill of materials. A flipped tile is another part, and so is each way of clipping one."""

from collections import defaultdict

from partitioner.model.geometry import shapes
from partitioner.scoring.solution import Solution
from partitioner.support.writing import csv_bytes, inert


def parts_of(design: Solution) -> dict[tuple[str, bool, bool, shapes.Shape], list[int]]:
    """Orientations in use, for each part: its tile, whether clipped and flipped, and its shape."""
    layout, tiles = design.spec.layout, design.tiles
    lattice, points = layout.aperture.lattice, layout.aperture.points
    orientations = defaultdict(list)
    for elements, kind, lost in zip(design.members, tiles.kinds, tiles.lost_cells):
        name, flipped = "other", False
        if kind:
            name, flipped = layout.tiles[kind[0]].name, kind[1] in layout.tiles[kind[0]].flipped
        turned = (lattice.turn(points[elements], n).tolist() for n in lattice.rotations)
        part = (name, bool(lost), flipped, min(map(shapes.normalise, turned)))
        orientations[part].append(kind[1] if kind else 0)
    return orientations


def bom_bytes(design: Solution) -> bytes:
    lattice, orientations = design.spec.aperture.lattice, parts_of(design)
    rows: list[list[object]] = [
        ["part", "tile", "flipped", "clipped", "elements", "quantity", "orientations", "drawing"]
    ]
    for number, ((name, clipped, flipped, shape), used) in enumerate(
        sorted(orientations.items()), 1
    ):
        marks = ["yes" if flag else "no" for flag in (flipped, clipped)]
        listed = " ".join(f"N{n}" for n in sorted(set(used)) if n)
        drawing = "/".join(shapes.draw(shape, lattice))
        rows.append([number, inert(name), *marks, len(shape), len(used), listed, drawing])
    return csv_bytes(rows)

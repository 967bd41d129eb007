"""Tiles drawn side by side in text."""

from itertools import zip_longest

from partitioner.model.geometry import catalogue, shapes
from partitioner.model.geometry.lattice import SQUARE, TRIANGULAR, Lattice
from partitioner.model.geometry.shapes import Shape

_WIDTH = 78


def whole_catalogue() -> str:
    return "\n\n".join(
        [
            "Polyominoes",
            _side_by_side(catalogue.drawings(SQUARE), SQUARE),
            'Polyhexes, for lattice = "triangular"',
            _side_by_side(catalogue.drawings(TRIANGULAR), TRIANGULAR),
            "Also: bars (I7), rectangles (R2x4 is 2 rows by 4 columns), and families of one size\n"
            "(pentominoes, polyominoes6, polyhexes5) with their members (P6_12, H5_3).",
        ]
    )


def of_name(name: str) -> str:
    lattice = catalogue.natural_lattice(name)
    found = catalogue.look_up(name, lattice)
    if len(found) > 1:
        return _side_by_side(found, lattice)
    ((title, shape),) = found.items()
    images = shapes.all_orientations(shape, lattice)
    lowest = shapes.lowest_numbers(images)
    distinct = {str(n): images[n - 1] for n in lowest.values()}
    rotations = sorted({lowest[n] for n in lattice.rotations})
    heading = f"{title}: {len(shape)} cells; the rotations are {', '.join(map(str, rotations))}"
    return f"{heading}\n\n{_side_by_side(distinct, lattice)}"


def _side_by_side(named: dict[str, Shape], lattice: Lattice) -> str:
    bands: list[list[list[str]]] = [[]]
    for name, shape in named.items():
        lines = shapes.draw(shape, lattice)
        if lattice.shear:
            lines = [" " * (row % 2) + " ".join(line) for row, line in enumerate(lines)]
        width = max(map(len, [name, *lines])) + 3
        if bands[-1] and sum(len(block[0]) for block in bands[-1]) + width > _WIDTH:
            bands.append([])
        bands[-1].append([line.ljust(width) for line in (name, *lines)])
    return "\n\n".join(
        "\n".join(
            "".join(line.ljust(len(block[0])) for line, block in zip(row, band)).rstrip()
            for row in zip_longest(*band, fillvalue="")
        )
        for band in bands
    )

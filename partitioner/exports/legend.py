"""What every drawing of a tiling shares: its colours, their legend, and its scale."""

import colorsys

import numpy as np

from beamcore.types import Ints
from partitioner.model.tiling.rules import Kind
from partitioner.scoring.solution import Solution
from partitioner.support.writing import one_line

# Okabe and Ito's colours, then some of Paul Tol's; both sets suit colour-blind readers.
_COLOURS = (
    *("#e69f00", "#56b4e9", "#009e73", "#f0e442", "#0072b2", "#d55e00"),
    *("#cc79a7", "#999999", "#332288", "#882255", "#aaddcc", "#eeccaa"),
)
_OTHER_COLOUR = "#dddddd"
_LONGEST_NAME = 24
# Viridis from its light end, and the least size that takes each colour where there are many sizes.
_SIZE_COLOURS = (
    *("#fde725", "#bddf26", "#7ad151", "#44bf70", "#22a884"),
    *("#21918c", "#2a788e", "#355f8d", "#414487", "#6a4a9c"),
)
_LEAST_SIZES = (1, 3, 4, 5, 7, 9, 13, 17, 25, 33)


class Legend:
    """One kind of tile is coloured by orientation. Several are by tile, and paler if flipped.

    Free-form subarrays are coloured by size.
    """

    def __init__(self, design: Solution) -> None:
        tiles, used = design.spec.layout.tiles, sorted(design.tiles.counts)
        numbers = list(dict.fromkeys(tile for tile, _ in used))
        self.title = "Tile" if len(numbers) > 1 else "Orientation"
        self._colours: dict[Kind | None, str] = {None: _OTHER_COLOUR}
        self.entries: dict[str, str] = {}  # a label for each colour
        for tile, orientation in used:
            colour, label = _COLOURS[orientation - 1], str(orientation)
            if len(numbers) > 1:
                is_flipped = orientation in tiles[tile].flipped
                colour = _tile_colour(numbers.index(tile), is_flipped)
                label = one_line(tiles[tile].name)[:_LONGEST_NAME] + " flipped" * is_flipped
            self._colours[tile, orientation], self.entries[colour] = colour, label
        self.colours = [self._colours[kind] for kind in design.tiles.kinds]  # of each subarray
        if design.spec.layout.free_form:
            self._colour_by_size(np.bincount(design.element_labels)[1:])
        elif None in design.tiles.kinds:
            self.entries[_OTHER_COLOUR] = "other"

    def _colour_by_size(self, sizes: Ints) -> None:
        self.title, distinct = "Elements", np.unique(sizes)
        ranks = np.searchsorted(_LEAST_SIZES, sizes, side="right") - 1
        if len(distinct) <= len(_SIZE_COLOURS):
            ranks = (
                np.searchsorted(distinct, sizes)
                * (len(_SIZE_COLOURS) - 1)
                // max(len(distinct) - 1, 1)
            )
        self.colours = [_SIZE_COLOURS[rank] for rank in ranks]
        for rank in np.unique(ranks):
            ends = dict.fromkeys(map(str, (sizes[ranks == rank].min(), sizes[ranks == rank].max())))
            self.entries[_SIZE_COLOURS[rank]] = " to ".join(ends)


def _tile_colour(number: int, is_pale: bool) -> str:
    if number < len(_COLOURS):
        shares = np.array(list(bytes.fromhex(_COLOURS[number][1:]))) / 255
    else:
        shares = np.array(
            colorsys.hls_to_rgb(number * 0.381966 % 1, 0.35 + 0.1 * (number % 3), 0.7)
        )
    return (
        "#"
        + bytes(np.rint(255 * (1 - (1 - shares) * (0.5 if is_pale else 1))).astype(np.uint8)).hex()
    )


def scale_bar(design: Solution) -> tuple[float, str]:
    """A round length of about a sixth of the aperture's width, in wavelengths and in words."""
    metres, spec = design.spec.antenna.wavelength_m, design.spec
    unit, name = (metres * 1000, "mm") if metres else (1.0, "λ")
    wanted = (np.ptp(spec.positions[:, 0]) + spec.aperture.pitches[0]) * unit / 4
    decade = 10.0 ** np.floor(np.log10(wanted))
    length = float(decade * max(step for step in (1, 2, 5) if decade * step <= wanted * (1 + 1e-9)))
    return length / unit, f"{length:g} {name}"

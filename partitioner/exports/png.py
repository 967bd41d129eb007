"""A tiling on matplotlib axes, and as a PNG."""

import io
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from partitioner.designs.design import Design
from partitioner.designs.wording import level_text
from partitioner.exports.drawing import (
    Legend,
    Outline,
    number_places,
    outlines,
    panel_loops,
    scale_bar,
)


def subarray_paths(design: Design) -> tuple[list[Outline], list[Path]]:
    shapes = outlines(design)
    return shapes, [
        Path.make_compound_path(*(Path([*loop, loop[0]], closed=True) for loop in shape.loops))
        for shape in shapes
    ]


def draw_subarrays(design: Design, ax: Any, numbers: bool = False) -> None:
    (shapes, paths) = subarray_paths(design)
    positions = design.problem.aperture.coordinates
    legend = Legend(design)
    line = min(1.0, 14 / len(shapes) ** 0.5)
    ax.add_collection(PathCollection(paths, facecolors=legend.colours, edgecolors="#222", lw=line))
    handles = [Patch(color=colour, label=label) for colour, label in legend.entries.items()]
    if design.score.unused_elements:
        handles += ax.plot(*positions[design.element_labels == 0].T, "xk", ms=3, label="unused")
    if (changed := design.changed) is not None and changed.any():
        new = [path for path, is_new in zip(paths, changed) if is_new]
        ax.add_collection(
            PathCollection(new, facecolors="none", edgecolors="#222", lw=1.5 * line, hatch="////")
        )
        handles.append(Patch(fc="white", ec="#222", hatch="////", label="changed"))
    if chips := design.chips:
        feeds: Any = np.stack([chips.positions[chips.of_subarrays], design.phase_centres], axis=1)
        ax.add_collection(LineCollection(feeds, colors="white", lw=2.4 * line))
        ax.add_collection(LineCollection(feeds, colors="black", lw=1.2 * line))
        handles += ax.plot(
            *chips.positions.T, "s", c="black", mec="white", ms=1 + 5 * line, label="chip"
        )
    borders = [ax.fill(*loop.T, fill=False, lw=2, label="panel")[0] for loop in panel_loops(design)]
    handles += borders[:1]
    drawn = ax.legend(
        handles,
        [handle.get_label() for handle in handles],
        title=legend.title,
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        frameon=False,
        fontsize="small",
        title_fontsize="small",
        ncols=1 + len(handles) // 18,
    )
    for text in drawn.get_texts():
        text.set_parse_math(False)
    if numbers:
        _draw_numbers(design, ax)
    length, words = scale_bar(design)
    place = {"bbox_to_anchor": (1, 1), "bbox_transform": ax.transAxes, "borderpad": 0.1}
    ax.add_artist(
        AnchoredSizeBar(
            ax.transData, length, words, "lower right", frameon=False, label_top=True, **place
        )
    )
    frame_aperture(design, ax)


def _draw_numbers(design: Design, ax: Any) -> None:
    """As outlines, which scale with the cells."""
    size = 1.3 * min(design.problem.aperture.pitches) / max(len(str(design.subarrays)), 2)
    glyphs = []
    for number, place in enumerate(number_places(design), 1):
        text = TextPath((0, 0), str(number), size=1)
        shift = (-0.318 * len(str(number)), -0.365)  # to the middle of the digits
        glyphs.append(text.transformed(Affine2D().translate(*shift).scale(size).translate(*place)))
    ax.add_collection(PathCollection(glyphs, facecolors="black", lw=0))


def frame_aperture(design: Design, ax: Any) -> None:
    positions = design.problem.aperture.coordinates
    margin = np.array(design.problem.aperture.pitches)
    x_limits, y_limits = zip(positions.min(axis=0) - margin, positions.max(axis=0) + margin)
    ax.set(xlim=x_limits, ylim=y_limits, aspect="equal")
    across, up = design.problem.aperture.plane.names
    ax.set(xlabel=f"{across} (wavelengths)", ylabel=f"{up} (wavelengths)")


def png_bytes(design: Design, numbers: bool = False) -> bytes:
    figure, buffer = Figure(figsize=(9, 7)), io.BytesIO()
    ax = figure.subplots()
    draw_subarrays(design, ax, numbers)
    ax.set_title(f"{design.score.subarrays} subarrays, {level_text(design)}", loc="left")
    if faults := Legend(design).faults:
        place: Any = {"xycoords": ax.xaxis.label, "ha": "center", "va": "top"}
        ax.annotate("\n".join(faults), (0.5, -0.5), color="#b00", parse_math=False, **place)
    dpi = int(
        np.clip(
            max(design.problem.mask.shape) * (5 if numbers else 1), 150, 600 if numbers else 400
        )
    )
    figure.savefig(buffer, format="png", dpi=dpi, bbox_inches="tight")
    return buffer.getvalue()

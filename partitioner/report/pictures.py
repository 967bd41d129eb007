"""The pictures of a page: asked for first, and then drawn together."""

import base64
import io
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator, MaxNLocator
from PIL import Image

_DPI = 120
PLOT_SIZE = (5.4, 4.9)
# Left, bottom, right and top of the axes, with any colour bar, as shares of a usual plot. Fitting
# them to the labels would take as long as the drawing.
_PLOT_FRAME = {"left": 0.15, "bottom": 0.21, "right": 0.95, "top": 0.9}


@dataclass
class Picture:
    title: str = ""
    data: str = ""  # WebP, which keeps a page of some forty plots small enough to send by mail


class PictureQueue:
    def __init__(self, progress: Callable[[int, int], None] | None = None) -> None:
        self._progress = progress or (lambda done, total: None)
        self._done = 0
        self._wanted: list[tuple[Picture, Callable[[Any], Any], tuple[float, float], int]] = []

    def add(
        self,
        plot: Callable[..., Any],
        *subjects: Any,
        size: tuple[float, float] = PLOT_SIZE,
        dpi: int = _DPI,
        **options: Any,
    ) -> Picture:
        """A plot takes its subjects and then the axes. The picture is blank until `draw`."""
        self._wanted.append((Picture(), lambda ax: plot(*subjects, ax, **options), size, dpi))
        return self._wanted[-1][0]

    def draw(self, total: int = 0) -> None:
        """matplotlib keeps to this thread, and another packs what it has drawn.

        `total` counts the page's pictures, if more are to come.
        """
        total = max(total, self._done + len(self._wanted))
        with ThreadPoolExecutor(1) as packer:
            packing = []
            for picture, plot, size, dpi in self._wanted:
                figure = Figure(size, dpi, layout=None if size == PLOT_SIZE else "compressed")
                canvas = FigureCanvasAgg(figure)
                picture.title = plot(figure.subplots(gridspec_kw=_PLOT_FRAME)).get_title()
                _thin_ticks(figure)
                canvas.draw()
                image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())
                packing.append(packer.submit(_pack, picture, image.convert("RGB")))
                self._done += 1
                self._progress(self._done, total)
            for future in packing:
                future.result()
        self._wanted.clear()


def _thin_ticks(figure: Figure) -> None:
    """Text takes most of the time that a plot does."""
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):
            if isinstance(axis.get_major_locator(), AutoLocator):
                axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))


def _pack(picture: Picture, image: Image.Image) -> None:
    packed = io.BytesIO()
    image.save(packed, "WEBP", quality=88, method=2)
    picture.data = base64.b64encode(packed.getvalue()).decode()

"""Unknowns for identical tiles, of which each part has one optimised feed."""

import numpy as np

from beamcore.synthesis.unknowns import DB_A_NEPER, Terms, Unknowns
from beamcore.types import Floats, Ints
from beamcore.weights import Weights, WeightSpec, subarray_amplitudes


class PartFeeds(Unknowns):
    """The vector ends with the logarithm of each cell of each part.

    A feed is lossless, so its amplitudes have a root mean square of 1. Elements with the same
    number in `cells` are the same cell of the same part.
    """

    def __init__(
        self,
        weight_spec: WeightSpec,
        labels: Ints,
        taper: Floats,
        ties: Ints,
        terms: Terms | None,
        cells: Ints,
    ) -> None:
        super().__init__(weight_spec, labels, taper, ties, terms)
        self._labels, self._cells, self._sizes = labels, cells, np.maximum(np.bincount(labels), 1)
        scales = np.sqrt(np.bincount(cells, (taper / taper.max()) ** 2))
        self._cell_scales = np.maximum(scales, 0.1 * scales.max())
        self._feeds = slice(self.size, self.size + len(scales))
        self.size = self._feeds.stop

    def bounds(self) -> tuple[Floats, Floats]:
        low, high = super().bounds()
        high[self._feeds] = self._cell_scales * self.weight_spec.range_db / DB_A_NEPER / 2
        low[self._feeds] = -high[self._feeds]
        return low, high

    def _shares(self, x: Floats) -> Floats:
        shares = np.exp(x[self._feeds] / self._cell_scales)[self._cells]
        return shares / np.sqrt(np.bincount(self._labels, shares**2) / self._sizes)[self._labels]

    def amplitudes(self, x: Floats) -> Floats:
        return super().amplitudes(x) * self._shares(x)

    def by_entries(self, x: Floats, by_amplitudes: Floats) -> Floats:
        shares, labels = self._shares(x), self._labels
        gradient, by_logs = (
            super().by_entries(x, by_amplitudes * shares),
            by_amplitudes * self.amplitudes(x),
        )
        by_logs -= shares**2 * (np.bincount(labels, by_logs) / self._sizes)[labels]
        gradient[self._feeds] = np.bincount(self._cells, by_logs) / self._cell_scales
        return gradient

    def vector(self, weights: Weights) -> Floats:
        drives = np.append(0, subarray_amplitudes(self._labels, weights.amplitudes))[self._labels]
        x = super().vector(weights._replace(amplitudes=drives))
        logs = np.log(np.maximum(weights.amplitudes, 1e-12) / np.maximum(drives, 1e-12))
        means = np.bincount(self._cells, logs * drives**2) / (
            np.bincount(self._cells, drives**2) + 1e-300
        )
        x[self._feeds] = means * self._cell_scales
        return x.clip(*self.bounds())

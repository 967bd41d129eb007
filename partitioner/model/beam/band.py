"""The keys beam.band and beam.frequency_ratios, and the frequencies at which a band is sampled."""

from typing import NamedTuple

import numpy as np

from beamcore.types import Floats
from partitioner.model.parsing import units
from partitioner.model.parsing.section import Section, is_number
from partitioner.support import size_limits


class Band(NamedTuple):
    ratios: tuple[float, ...]  # f/f_c, as listed; or the sample of a range that a search uses
    is_range: bool = False  # every frequency between them is judged too

    def sampled(self, count: int) -> "Band":
        """A range with about this many frequencies, of which f_c is one if it lies inside."""
        low, high = min(self.ratios), max(self.ratios)
        ratios = np.linspace(low, high, count)
        if low < 1 < high:
            ratios[1 + np.abs(ratios[1:-1] - 1).argmin()] = 1
        return self._replace(ratios=tuple(np.unique(ratios.round(12)).tolist()))


def read_band(beam: Section, frequency_hz: float | None) -> Band:
    key = "band" if "band" in beam else "frequency_ratios"
    if key == "band" and "frequency_ratios" in beam:
        raise beam.error("band", "cannot be used with frequency_ratios; remove one")
    given = beam.get(key, [1.0])
    ratios = given if isinstance(given, list) else [given]
    if is_range := isinstance(given, dict):
        ends = beam.table(key, ("from", "to"))
        if len(ends.values) < 2:
            raise beam.expected(key, "both ends, as { from = ..., to = ... }")
        ratios = [ends.get("from"), ends.get("to")]
    if key == "band":
        if frequency_hz is None:
            raise beam.error("band", "needs the centre frequency; set beam.frequency")
        with beam.at("band"):
            ratios = [units.hertz(entry) / frequency_hz for entry in ratios]
    in_range = all(is_number(ratio) and 0.02 <= ratio <= 50 for ratio in ratios)
    if not in_range or not 1 <= len(ratios) <= size_limits.FREQUENCIES:
        raise beam.expected(
            key, f"1 to {size_limits.FREQUENCIES} values with f/f_c from 0.02 to 50"
        )
    if is_range and ratios[0] > ratios[1]:
        raise beam.error(key, "is backwards; exchange from and to")
    band = Band(tuple(dict.fromkeys(map(float, ratios))))
    return band._replace(is_range=True).sampled(3) if is_range and len(band.ratios) > 1 else band


def lobes_swept(band: Band, edge: Floats, peaks: Floats, extent: Floats) -> float:
    """How many sidelobes pass a point of a zone's edge, at most, across a band.

    The pattern shrinks toward one of the `peaks` as the frequency rises.
    """
    furthest = np.maximum(
        edge.max(axis=0) - peaks.min(axis=0), peaks.max(axis=0) - edge.min(axis=0)
    )
    return float(np.ptp(band.ratios) * np.hypot(*(furthest * extent)))

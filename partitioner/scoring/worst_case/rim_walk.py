"""The worst beam of a region, where that lies on its edge: search a few scans, and follow lobes.

Subarrays steer worse the further the scan, so for plain weights the edge is nearly always worst.
A walk checks that as it goes, and says when it cannot vouch for its result.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from beamcore.fast.partitions import GAIN_LOSS_DB, LEVEL_DB, LOBE_U, LOBE_V
from beamcore.fast.scorer import PartitionScorer
from beamcore.metrics import Metric
from beamcore.types import Bools, Floats, Ints
from partitioner.model.beam.antenna import Antenna
from partitioner.scoring.worst_case.crossings import Crossings
from partitioner.scoring.worst_case.scan_paths import ScanPath, new_scan_path

_SEARCHED = (8, 16, 32)  # scans along half of the edge that may be searched in full
_MOST_SLACK = 0.25  # in ln power, between two of those
_MOST_SWING = 1.5  # radians, within a subarray; beyond it, lobes fall again toward the edge
_AT_HORIZON = 0.99**2


class RimResult(NamedTuple):
    """For each partition."""

    beam_rows: Floats  # (partitions, 2, 3): the beams of the worst level, and of the worst loss
    measured: Floats  # the scorer's columns: the former's level, and the latter's loss
    is_usable: Bools  # it is as good an estimate as the usual sample
    is_exact: Bools


class RimWalk:
    def __init__(self, antenna: Antenna, cell_area: float) -> None:
        self._antenna, self._cell_area = antenna, cell_area
        self._paths: dict[tuple[float, int, bool], ScanPath] = {}

    @staticmethod
    def suits(antenna: Antenna) -> bool:
        is_area = antenna.scan.listed is None and antenna.axis is None
        is_smooth = (
            not (antenna.hardware.phase_bits or antenna.hardware.delay_step)
            and antenna.hardware.phase != "element"
        )
        return (
            is_area
            and is_smooth
            and not antenna.taper.is_equal_power
            and min(antenna.scan.box_deg or [antenna.scan.cone_deg or 0]) > 0
        )

    def __call__(self, scorer: PartitionScorer, partitions: Ints, metric: Metric) -> RimResult:
        own, ratios = np.arange(len(partitions)), self._antenna.frequency_ratios
        beams, rows, fair, inner_db = map(
            np.array, zip(*(self._walk(scorer, partitions, metric, ratio) for ratio in ratios))
        )
        worst, weakest = (rows[..., n].argmax(axis=0) for n in (LEVEL_DB, GAIN_LOSS_DB))
        measured = np.hstack([rows[worst, own, :GAIN_LOSS_DB], rows[weakest, own, GAIN_LOSS_DB:]])
        is_usable = np.logical_and.reduce(fair)
        is_exact = is_usable & (inner_db.max(axis=0) < measured[:, LEVEL_DB])
        is_exact &= measured[:, LOBE_U] ** 2 + measured[:, LOBE_V] ** 2 < _AT_HORIZON
        return RimResult(
            np.stack([beams[worst, own, 0], beams[weakest, own, 1]], 1),
            measured,
            is_usable,
            is_exact,
        )

    def _walk(
        self, scorer: PartitionScorer, partitions: Ints, metric: Metric, ratio: float
    ) -> tuple[Floats, Floats, Bools, Floats]:
        """At one frequency: as `RimResult`, but lastly the most that the level may be inside."""
        hardware, own = self._antenna.hardware, np.arange(len(partitions))
        path = self._path(ratio, partitions, bool(metric.zones))
        found, spreads = scorer.follow(partitions, hardware, path.scans, ratio, path.tree, metric)
        found[np.isnan(found)], spreads = -np.inf, np.minimum(spreads, 1e30)
        worst, weakest = (found[..., n].argmax(axis=1) for n in (LEVEL_DB, GAIN_LOSS_DB))
        rows = np.hstack([found[own, worst, :GAIN_LOSS_DB], found[own, weakest, GAIN_LOSS_DB:]])
        beam_rows = np.insert(path.scans[np.column_stack([worst, weakest])], 2, ratio, axis=2)
        inside = found[..., LEVEL_DB] + np.where(path.on_spokes, 0.0, path.doubts_db)
        inner_db = inside[:, ~path.on_edge].max(axis=1)
        swing = np.abs(hardware.slopes(path.scans, ratio)[1] @ (1, 1j)).max() * spreads**0.5
        is_usable = (path.slack(spreads) < 3 * _MOST_SLACK) & (swing < _MOST_SWING)

        def measure(labels: Ints, scans: Floats) -> Floats:
            return scorer.measure(labels[None], hardware, np.insert(scans, 2, ratio, 1), metric)[0]

        if metric.zones:
            for n in np.flatnonzero(is_usable & path.on_edge[worst]):
                crossings = Crossings(path, found[n], partial(measure, partitions[n]))
                level_db, beam_rows[n, 0, :2], rows[n, :GAIN_LOSS_DB] = crossings.worst_on_edge(
                    metric.zones
                )
                inner_db[n] = max(inner_db[n], crossings.highest_on_spokes(level_db))
        return beam_rows, rows, is_usable, inner_db

    def _path(self, ratio: float, partitions: Ints, for_zones: bool) -> ScanPath:
        """The one with the fewest full searches that suits these subarrays, if they are compact."""
        spread = self._cell_area * partitions.shape[1] / partitions.max(axis=1).min() / 4
        for count in _SEARCHED:
            if (key := (ratio, count, for_zones)) not in self._paths:
                self._paths[key] = new_scan_path(self._antenna, *key)
            if self._paths[key].slack(spread) < _MOST_SLACK:
                break
        return self._paths[key]

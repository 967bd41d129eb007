"""Look between the scans of a walk, where a high lobe crosses the edge of a zone."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from beamcore.fast.partitions import GAIN_LOSS_DB, LEVEL_DB, LOBE_U, LOBE_V
from beamcore.types import Floats, Ints
from beamcore.zones import Zone
from partitioner.scoring.worst_case.scan_paths import ScanPath

_MOST_ON_EDGE, _WITHIN_DB = 4, 0.25  # the scans to look beside
_MOST_ON_SPOKES = 8
_LOOKS = np.array([-2, -1, 1, 2]) / 3  # in steps
_ROUNDS, _SETTLED_DB = 3, 0.1
_AROUND = np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]])


class ScanLevel(NamedTuple):
    level_db: float
    scan: Floats
    place: Floats  # the level again, and its lobe's u and v


class Crossings:
    """`found` is one partition's measurement on a path, and `measure` gives that at any scans."""

    def __init__(self, path: ScanPath, found: Floats, measure: Callable[[Floats], Floats]) -> None:
        self._path, self._found, self._measure = path, found, measure
        self._levels_db = found[:, LEVEL_DB]

    def worst_on_edge(self, zones: tuple[Zone, ...]) -> ScanLevel:
        path, levels_db = self._path, self._levels_db
        highest = np.argsort(-levels_db[path.on_edge])[:_MOST_ON_EDGE]
        highest = highest[levels_db[highest] >= levels_db[highest[0]] - _WITHIN_DB]
        reach = 1.5 * np.abs(path.steps[highest]).max()
        u, v = (self._found[highest, None][..., [LOBE_U, LOBE_V]] + reach * _AROUND).T
        is_crossing = np.zeros(len(highest), bool)
        for inside in (zone.region.contains(u, v) for zone in zones if zone.region.has_outline):
            is_crossing |= inside.any(axis=0) & ~inside.all(axis=0)
        looks = [self._at(highest[0]), *map(self._beside, self._apart(highest[is_crossing], reach))]
        return max(looks, key=lambda look: look.level_db)

    def highest_on_spokes(self, worst_db: float) -> float:
        """Of the lobes that come into a zone as the scan moves inward, and might pass this."""
        path, levels_db = self._path, self._levels_db
        is_rising = path.on_spokes & (levels_db > levels_db[path.tree.parents[:, 0]])
        doubtful = np.flatnonzero(is_rising & (levels_db + path.doubts_db > worst_db))
        if len(doubtful) > _MOST_ON_SPOKES:
            return np.inf
        return max((self._beside(beam).level_db for beam in doubtful.tolist()), default=-np.inf)

    def _apart(self, beams: Ints, distance: float) -> list[int]:
        scans, kept = self._path.scans, list[int]()
        for beam in beams.tolist():
            if all(np.abs(scans[beam] - scans[other]).max() > distance for other in kept):
                kept.append(beam)
        return kept

    def _at(self, beam: int) -> ScanLevel:
        return ScanLevel(
            self._levels_db[beam], self._path.scans[beam], self._found[beam, :GAIN_LOSS_DB]
        )

    def _beside(self, beam: int) -> ScanLevel:
        """The worst between the scans before and after, in ever smaller steps until it is flat."""
        best, middle, steps = self._at(beam), 0.0, self._path.steps[beam]
        for scale in 3.0 ** -np.arange(_ROUNDS):
            shares = middle + scale * _LOOKS
            moves = np.abs(shares)[:, None] * steps[(shares > 0).astype(int)]
            scans = self._path.scans[beam] + moves
            measured = self._measure(scans)
            levels_db, top = measured[:, LEVEL_DB], measured[:, LEVEL_DB].argmax()
            if levels_db[top] > best.level_db:
                best = ScanLevel(levels_db[top], scans[top], measured[top, :GAIN_LOSS_DB])
                middle = shares[top]
            if best.level_db - levels_db[np.abs(shares - middle) < 0.4 * scale].min() < _SETTLED_DB:
                break
        return best

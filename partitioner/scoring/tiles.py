"""Which tile each subarray is, and the constraints that a partition breaks."""

from collections import Counter
from functools import cached_property

import numpy as np

from beamcore.types import Ints
from partitioner.cover.matrix.placements import Placements
from partitioner.model.tiling.rules import OTHER, Kind
from partitioner.scoring.labels import is_symmetric


class Tiles:
    """Subarrays of other shapes have no kind."""

    def __init__(self, placements: Placements, labels: Ints) -> None:
        self.layout, self.labels, self.placements = placements.layout, labels, placements
        self.found = self.placements.of_subarrays(labels)
        self.kinds: list[Kind | None] = [
            self.layout.kinds[self.placements.kinds[p]] if p >= 0 else None for p in self.found
        ]
        self.counts = Counter(kind for kind in self.kinds if kind)
        self.unused = int((labels == 0).sum())

    @cached_property
    def lost_cells(self) -> Ints:
        """How many cells each subarray lost to the outline."""
        sizes = np.bincount(self.labels)[1:]
        full = [self.layout.tiles[k[0]].size if k else size for k, size in zip(self.kinds, sizes)]
        return np.array(full) - sizes

    @cached_property
    def panels(self) -> Ints | None:
        """Each subarray's panel, or −1 if it lies in several."""
        if (panels := self.layout.panels) is None:
            return None
        found = np.zeros(len(self.found) + 1, int)
        found[self.labels] = panels
        found[self.labels[found[self.labels] != panels]] = -1
        return found[1:]

    def orientation_counts(self, tile: int) -> list[int]:
        orientations = len(self.layout.aperture.lattice.orientations)
        return [self.counts[tile, n] for n in range(1, orientations + 1)]

    def violations(self) -> list[str]:
        layout, broken = self.layout, []
        crossing = self.panels < 0 if self.panels is not None else np.zeros(len(self.found), bool)
        if crossing.any():
            broken.append(f"{crossing.sum()} subarrays cross a panel's border")
        if layout.tiles and (strangers := ((self.found < 0) & ~crossing).sum()):
            broken.append(f"{strangers} subarrays are not tiles in an allowed orientation")
        allowed = layout.max_gaps if layout.edge == "gaps" else 0
        if allowed is not None and self.unused > allowed:
            broken.append(f"{unused_text(self.unused)}, where {allowed} may be")
        counts = self.counts + Counter({OTHER: self.kinds.count(None)})
        broken += dict.fromkeys(rule.text for rule in layout.rules if not rule.holds(counts))
        images = layout.symmetry_images
        if images is None or not is_symmetric(self.labels, images):
            broken.append(f"{layout.symmetry} symmetry")
        if missing := int((~np.isin(self.placements.fixed, self.found)).sum()):
            broken.append(f"{missing} fixed tiles are not in place")
        return broken


def unused_text(count: int) -> str:
    return "1 element is unused" if count == 1 else f"{count} elements are unused"

"""One partition of a problem's aperture, and the array that it makes."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from beamcore import PhasedArray
from beamcore.monopulse import Difference
from beamcore.steering import Beam
from beamcore.types import Bools, Complexes, Floats, Ints, Membership
from beamcore.weights import Weights
from partitioner.model.limits import Worst
from partitioner.scoring.changes import ChangeLimit
from partitioner.scoring.chips import Chips
from partitioner.scoring.figures.all_figures import Figures
from partitioner.scoring.prepared import PreparedProblem
from partitioner.scoring.tiles import Tiles


class Solution:
    """`element_labels` are already checked, and numbered by first element.

    `tuned` are its optimised weights; without them it has the taper. `known` are its verified
    figures, where a search has found them already.
    """

    def __init__(
        self,
        prepared: PreparedProblem,
        element_labels: Ints,
        tuned: Weights | None = None,
        known: Worst | None = None,
        seed: int | None = None,
        file: str | None = None,
    ) -> None:
        self.prepared, self.spec, self.tuned, self._known = prepared, prepared.spec, tuned, known
        self.seed, self.file = seed, file  # of the search that found it; that it was read from
        self.start: ChangeLimit | None = None  # of a search that could change only so much
        self.subarrays = int(element_labels.max())
        self.element_labels: Ints = element_labels.astype(
            np.uint16 if self.subarrays < 2**16 - 1 else np.int32
        )

    def __reduce__(self) -> Any:
        return Solution, (
            self.prepared,
            self.element_labels,
            self.tuned,
            None,
            self.seed,
            self.file,
        )

    @cached_property
    def score(self) -> Figures:
        return Figures(self, self._known)

    @property
    def under_taper(self) -> "Solution":
        return self._without_weights if self.tuned else self

    @cached_property
    def _without_weights(self) -> "Solution":
        return Solution(self.prepared, self.element_labels)

    @property
    def labels(self) -> Ints:
        return self.spec.aperture.grid(self.element_labels.astype(np.int64))

    @property
    def T0(self) -> Membership:
        """With the elements in the order that users see."""
        labels = self.spec.aperture.to_list(self.element_labels)
        used = np.flatnonzero(labels)
        shape = (len(labels), self.subarrays)
        return sparse.csr_array((np.ones(len(used)), (used, labels[used] - 1)), shape)

    @property
    def members(self) -> list[Ints]:
        return self.tiles.members

    @cached_property
    def tiles(self) -> Tiles:
        return Tiles(self.prepared.placements, self.element_labels)

    @cached_property
    def array(self) -> PhasedArray:
        return self.prepared.evaluator.scorer.array(self.element_labels, self.tuned)

    @property
    def weights(self) -> Floats:
        weights = np.zeros(len(self.element_labels))
        weights[self.element_labels > 0] = self.array.weights
        return weights

    @property
    def phase_centres(self) -> Floats:
        return self.array.phase_centres + self.spec.aperture.centre

    @cached_property
    def chips(self) -> Chips | None:
        has_chips = self.spec.antenna.chip_channels
        return self.prepared.evaluator.chips(self.element_labels, self.tuned) if has_chips else None

    @property
    def changed(self) -> Bools | None:
        """Which subarrays the search's start did not have, if the changes were bounded."""
        return None if self.start is None else ~self.start.kept(self.element_labels)

    @cached_property
    def difference_factors(self) -> dict[Difference, Floats]:
        """For each difference beam, what multiplies each subarray."""
        labels, differences = self.element_labels, self.spec.antenna.differences
        return {one: one.factors_of(labels, self.weights) for one in differences}

    def excitation(self, beam: Beam) -> Complexes:
        """Each element's source, with 0 for an unused one."""
        sources = np.zeros(len(self.element_labels), complex)
        sources[self.element_labels > 0] = self.array.excitation(beam)
        return sources

    def has_settings_for(self, u: float, v: float) -> bool:
        """Per-beam settings hold only for the scans that they were fitted to."""
        trims = self.tuned and self.tuned.trims
        antenna = self.spec.antenna
        scan = np.array([[u, v]])
        if not trims:
            return True
        if trims.is_table or antenna.scan.listed is not None:
            return trims.covers(scan)
        return bool(np.abs(antenna.scan.nearest(scan, None) - scan).max() < 1e-4)

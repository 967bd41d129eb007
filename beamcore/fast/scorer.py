"""Peak sidelobe levels of many partitions of one array."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from beamcore import lobes
from beamcore.arrays import PhasedArray
from beamcore.elements import ISOTROPIC, Element
from beamcore.fast import lattice, plan
from beamcore.fast.partitions import (
    CENTRES,
    ELEMENTS,
    WEIGHTED_CENTRES,
    Elements,
    Steering,
    measure_partitions,
)
from beamcore.patterns import line_axis
from beamcore.simd import padded
from beamcore.steering import Beam, element_phases
from beamcore.tapers import at_subarray_level
from beamcore.types import FLOOR_DB, Floats, Ints

RADIATORS = {"psl": ELEMENTS, "saf": CENTRES, "weighted-saf": WEIGHTED_CENTRES}
# Columns of a measurement.
LEVEL_DB, LOBE_U, LOBE_V, GAIN_LOSS_DB = range(4)
_CACHED_PHASORS = 2_000_000


class PartitionScorer:
    """Measures partitions, each a subarray number for every element (0 leaves it out).

    Any number of threads may use one scorer.
    """

    def __init__(
        self,
        positions: Floats,
        weights: Floats,
        element: Element = ISOTROPIC,
        subarray_level: bool = False,
        mirrored: Any = None,
    ) -> None:
        self.positions, self.weights = positions, weights
        self.element, self.subarray_level, self.mirrored = element, subarray_level, mirrored
        self._exact = lattice.exact_lattice(positions)
        self._axis = line_axis(positions)
        self._plans: dict[tuple[bool, float], Any] = {}
        self._steerings: dict[tuple[bool, Beam], Steering] = {}
        self._local = threading.local()

    def array(self, labels: Ints) -> PhasedArray:
        """One partition's used elements, for the plain float64 analysis."""
        used = np.flatnonzero(labels)
        columns = np.unique(labels[used], return_inverse=True)[1]
        t0 = sparse.csr_array((np.ones(len(used)), (np.arange(len(used)), columns)))
        weights = self.weights[used]
        if self.subarray_level:
            weights = at_subarray_level(weights, t0)
        mirrored = None if self.mirrored is None else self.mirrored[used]
        return PhasedArray(self.positions[used], weights, t0, self.element, mirrored)

    def measure(self, partitions: Ints, beams: Sequence[Beam], figure: str = "psl") -> Floats:
        """Shape (partitions, beams, 4): the figure, its lobe's u and v, and the gain loss."""
        partitions = np.ascontiguousarray(partitions, np.int32)
        results = np.full((len(beams), len(partitions), 4), np.nan)
        radiators = RADIATORS[figure]
        if self._has_kernel(radiators):
            table = np.empty((partitions.max(initial=0) + 1, 6))
            drives = np.empty(len(table), complex)
            for beam, rows in zip(beams, results):
                elements, work = self._workspace(radiators == ELEMENTS, beam.frequency_ratio)
                steering = self._steering(radiators == ELEMENTS, beam)
                measure_partitions(
                    elements, steering, radiators, work, table, drives, partitions, rows
                )
        for b, k in np.argwhere(np.isnan(results[..., LEVEL_DB])):
            results[b, k] = self.measure_plainly(partitions[k], beams[b], figure)
        return results.transpose(1, 0, 2)

    def measure_plainly(self, labels: Ints, beam: Beam, figure: str = "psl") -> list[float]:
        """One measurement in float64, without the kernels."""
        array = self.array(labels)
        pattern = array.pattern(beam) if figure == "psl" else array.saf(beam, figure != "saf")
        lobe = (lobes.sidelobes(pattern, 1) or [lobes.Lobe(beam.u, beam.v, FLOOR_DB)])[0]
        return [lobe.level_db, lobe.u, lobe.v, array.gain_loss_db(beam)]

    def _has_kernel(self, radiators: int) -> bool:
        """Kernels need one element pattern, and a linear array to lie along an axis."""
        if len(self.positions) < 2 or (radiators == ELEMENTS and self.mirrored is not None):
            return False
        if self._axis is None or abs(self._axis[1]) < 1e-9:
            return True
        return abs(self._axis[0]) < 1e-9 and radiators == ELEMENTS and self._exact is not None

    def _steering(self, full: bool, beam: Beam) -> Steering:
        if known := self._steerings.get((full, beam)):
            return known
        phases = element_phases(self.positions, beam)
        shifters = np.exp(-1j * phases) * (1 if self.subarray_level else self.weights)
        arriving = np.exp(1j * (self.positions @ beam.wavevector - phases))
        if full:
            slope = beam.subarray_slope * (beam.phase != "element")
            states = 2.0**beam.subarray_bits if beam.subarray_bits else 0.0
            method = (beam.phase == "ideal", beam.phase == "gspc")
        else:
            slope, states, method = beam.subarray_slope + beam.element_slope, 0.0, (False, True)
        steering = Steering(
            float(beam.u), float(beam.v), slope, states, *method, shifters, arriving
        )
        if len(self._steerings) * len(phases) < _CACHED_PHASORS:
            self._steerings[full, beam] = steering
        return steering

    def _workspace(self, full: bool, ratio: float) -> tuple[Elements, Any]:
        if (full, ratio) not in self._plans:
            self._plans[full, ratio] = self._plan(full, ratio)
        elements, grid, gain, samples = self._plans[full, ratio]
        # Each thread keeps the work arrays of its latest plan only, which bounds the memory.
        if getattr(self._local, "key", None) != (full, ratio):
            sources = plan.new_sources(grid.shape, grid.pitches * ratio)
            self._local.work = (sources, gain, samples, plan.new_scratch(sources, samples))
            self._local.key = (full, ratio)
        return elements, self._local.work

    def _plan(self, full: bool, ratio: float) -> Any:
        if full and self._exact:
            grid, sites = self._exact
            flat = sites[:, 1] * padded(grid.shape[0]) + sites[:, 0]
        else:
            grid, flat = lattice.fine_lattice(self.positions, ratio), np.zeros(0, int)
        inverse = np.divide(1, grid.pitches, out=np.zeros(2), where=grid.pitches > 0)
        # A ring or a pair of islands has narrower lobes than a full aperture of its size.
        widths = np.maximum(np.ptp(self.positions, axis=0), 12**0.5 * self.positions.std(axis=0))
        element = self.element if full else ISOTROPIC
        samples = plan.plan_samples(
            grid.shape, grid.pitches * ratio, widths * inverse, element, ratio
        )
        x, y = self.positions.T.copy()
        elements = Elements(
            x,
            y,
            np.array(self.weights, float),
            flat.astype(np.uint32),
            grid.origin,
            inverse,
            lattice.tap_table(),
            self.subarray_level,
        )
        return elements, grid, plan.element_gain(element, ratio), samples

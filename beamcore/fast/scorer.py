"""Sidelobe levels of many partitions of one array."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from beamcore import lobes
from beamcore.arrays import PhasedArray, TrimmedArray, pattern_behind
from beamcore.checks import line_axis
from beamcore.elements import ISOTROPIC, Element, element_kinds, pattern_of
from beamcore.fast.candidate_lobes import UNRELATED, ScanTree, new_candidates
from beamcore.fast.masks import MaskScorer
from beamcore.fast.partitions import (
    CENTRES,
    COLUMNS,
    ELEMENTS,
    GAIN_LOSS_DB,
    LEVEL_DB,
    LOBE_U,
    LOBE_V,
    PEAK_U,
    WEIGHTED_CENTRES,
    measure_partitions,
)
from beamcore.fast.steer import Elements, Steering, steer_beams
from beamcore.fast.workspaces import View, Workspaces, new_work
from beamcore.feed import Amplifiers, Taper
from beamcore.figures import directivity_dbi
from beamcore.monopulse import twin_peaks
from beamcore.off_axis import highest_in_ring
from beamcore.patterns import Pattern
from beamcore.regions import Ring
from beamcore.steering import Beam
from beamcore.types import Complexes, Floats, Ints, decibels
from beamcore.weights import Weights, split_phases
from beamcore.zones import PSL, Metric, Zone, highest_in

_ELEMENTS_A_CALL = 2_000_000  # so that a kernel returns often enough for Ctrl-C
_MOST_TABULATED_BITS = 10  # a table of the states is quicker still than `phasor`
_MOST_LAYER_SAMPLES = 30_000_000
_NO_OFFSETS = np.zeros((0, 2))


class PartitionScorer:
    """Measures partitions, each a subarray number for every element (0 leaves it out).

    Any number of threads may use one scorer. `main_lobe_outline` gives the ideal array's, in
    offsets from the peak at f_c. The zones of a beam that `is_shaped` are relative to its highest
    point. Those in dBW need the `amplifiers`.
    """

    def __init__(
        self,
        positions: Floats,
        taper: Taper,
        element: Element = ISOTROPIC,
        mirrored: Any = None,
        main_lobe_outline: Callable[[], Floats] = lambda: _NO_OFFSETS,
        amplifiers: Amplifiers | None = None,
        is_shaped: bool = False,
    ) -> None:
        self._main_lobe_outline = main_lobe_outline
        self.positions = positions
        self.taper = taper
        self.element = element
        self.mirrored = mirrored
        self._kinds, self._axis = element_kinds(element, mirrored), line_axis(positions)
        mean = self._kinds.mean if self._kinds else element
        self.workspaces = Workspaces(positions, taper, mean, self._kinds)
        self.masks = MaskScorer(positions, mean, self._kinds, amplifiers, is_shaped)
        self.layers = len(self._kinds.factors) if self._kinds else 1
        self._flank = 3 / max(np.ptp(positions, axis=0).min(), 1.0)  # a wide lobe's, in u or v

    def array(self, labels: Ints, tuned: Weights | None = None) -> PhasedArray:
        """One partition's used elements, for the plain float64 analysis."""
        used, weights = np.flatnonzero(labels), tuned or self.taper.of(labels)
        mirrored = None if self.mirrored is None else self.mirrored[used]
        t0, element = _membership(labels[used]), pattern_of(self.element, used)
        parts = (self.positions[used], weights.values[used], t0, element, mirrored)
        return TrimmedArray(weights.trims, *parts) if weights.trims else PhasedArray(*parts)

    def measure(
        self,
        partitions: Ints,
        hardware: Beam,
        beam_rows: Floats,
        metric: Metric = PSL,
        tuned: Weights | None = None,
        floor_db: float = -np.inf,
    ) -> Floats:
        """Shape (partitions, beams, COLUMNS), with the columns that LEVEL_DB and the like name.

        Each row of `beam_rows` is a scan's u and v and a frequency ratio. `tuned` replaces the
        taper. A level below `floor_db` may come out lower than it is, which saves time. With an
        infinite floor, only the main beam is sought, and the level is its own.
        """
        if self._needs_sources(metric):
            found = (
                self.measure_zones(one, hardware, beam_rows, metric, tuned) for one in partitions
            )
            rows = np.arange(len(beam_rows))
            return np.array([one[one[..., LEVEL_DB].argmax(axis=0), rows] for one in found])
        if self.taper.phases is not None and len(partitions) > 1:
            shared = (hardware, beam_rows, metric, tuned, floor_db)
            return np.vstack([self.measure(one[None], *shared) for one in partitions])
        results = np.full((len(partitions), len(beam_rows), COLUMNS), np.nan)
        size = _ELEMENTS_A_CALL // max(np.size(partitions) * self.layers, 1)
        for ratio, some in by_frequency(beam_rows, size) if self.has_kernel(metric) else ():
            beams = self._steering(
                hardware, beam_rows[some, :2], ratio, metric, tuned, partitions[0]
            )
            beams = beams._replace(floor=float(floor_db * np.log(10) / 10))
            results[:, some] = self._run(partitions, beams, metric, tuned)[0]
        if metric.at_centres and hardware != Beam() and self.has_kernel(metric):
            # Sources at the centres are steered exactly, and the hardware's loss is not theirs.
            true = self.measure(partitions, hardware, beam_rows, PSL, tuned)
            results[..., GAIN_LOSS_DB:] = true[..., GAIN_LOSS_DB:]
        for k, row in np.argwhere(np.isnan(results[..., LEVEL_DB])):
            u, v, ratio = beam_rows[row].tolist()
            beam = replace(hardware, u=u, v=v, frequency_ratio=ratio)
            results[k, row] = self.measure_plainly(partitions[k], beam, metric, tuned)
        return results

    def _needs_sources(self, metric: Metric) -> bool:
        return any(self.masks.takes(zone) or zone.unit == "dbw" for zone in metric.zones)

    def measure_zones(
        self, labels: Ints, hardware: Beam, beam_rows: Floats, metric: Metric, tuned: Weights | None
    ) -> Floats:
        """As `measure`, for one partition, and with each zone apart on the first axis."""
        results = np.empty((len(metric.zones), len(beam_rows), COLUMNS))
        if not self.masks.is_shaped:
            results[:] = self.measure(labels[None], hardware, beam_rows, self._lobed(metric), tuned)
        for ratio, some in by_frequency(beam_rows, _ELEMENTS_A_CALL // len(labels)):
            scans, own = beam_rows[some, :2], results[:, some]
            sources, own[..., GAIN_LOSS_DB:PEAK_U] = self.sources(
                labels, hardware, scans, ratio, tuned
            )
            self.masks.complete(own, sources, labels, scans, ratio, metric.zones)
            results[:, some] = own
        return results

    def _lobed(self, metric: Metric) -> Metric:
        """What the kernel can say of a lone zone in dBW; or else just the main beam's place."""
        zone = metric.zones[0]
        return PSL if self.masks.takes(zone) else replace(metric, zones=(replace(zone, unit="db"),))

    def sources(
        self, labels: Ints, hardware: Beam, scans: Floats, ratio: float, tuned: Weights | None
    ) -> tuple[Complexes, Floats]:
        """For each scan: every element's, and the gain loss and the efficiency."""
        labels = np.ascontiguousarray(labels, np.int32)
        beams = self._steering(hardware, scans, ratio, PSL, tuned, labels)
        elements = self._weighted(self.workspaces.elements, labels, tuned)
        found = np.empty((len(scans), len(labels)), np.complex64), np.empty((len(scans), 2))
        steer_beams(elements, beams, labels, new_work(elements, labels.max() + 1), *found)
        return found

    def _own_weights(self, labels: Ints, tuned: Weights | None) -> Weights | None:
        """The kernel works out a real taper's for itself."""
        return tuned or (None if self.taper.phases is None else self.taper.of(labels))

    def _weighted(self, elements: Elements, labels: Ints, tuned: Weights | None) -> Elements:
        if not (own := self._own_weights(labels, tuned)):
            return elements
        weights = np.array(own.amplitudes, float)
        return elements._replace(weights=weights, subarray_level=False, equal_power=False)

    def follow(
        self,
        partitions: Ints,
        hardware: Beam,
        scans: Floats,
        ratio: float,
        tree: ScanTree,
        metric: Metric,
    ) -> tuple[Floats, Floats]:
        """As `measure_partitions` does for a tree of scans, under the taper, with NaN left."""
        beams = self._steering(hardware, scans, ratio, metric, None, partitions[0])
        return self._run(partitions, beams, metric, None, tree)

    def measure_sources(
        self, sources: Complexes, labels: Ints, beam: Beam, metric: Metric, is_tuned: bool
    ) -> Floats:
        """A row, without the losses, for each row of whole excitations: steering included."""
        ratio, is_tuned = beam.frequency_ratio, is_tuned or self.taper.is_equal_power
        scans = np.tile([beam.u, beam.v], (len(sources), 1))
        results = np.zeros((max(len(metric.zones), 1), len(sources), COLUMNS))
        if self._needs_sources(metric):
            if not self.masks.is_shaped:
                results[:] = self.measure_sources(
                    sources, labels, beam, self._lobed(metric), is_tuned
                )
            self.masks.complete(results, sources, labels, scans, ratio, metric.zones)
            return results[results[..., LEVEL_DB].argmax(axis=0), np.arange(len(sources))]
        outline = self._outline(metric, is_tuned) / ratio
        if not self.has_kernel(metric):
            parts = ((beam.u, beam.v), ratio, self.element, self.mirrored)
            for row, pattern in zip(
                results[0], (Pattern(self.positions, c, *parts) for c in sources)
            ):
                row[[LOBE_U, LOBE_V, LEVEL_DB]] = _highest(pattern, metric, outline, is_tuned)
                row[PEAK_U:] = lobes.main_beam(pattern)
            return results[0]
        whole = np.ones((1, sources.shape[1]), int)
        beams = self._steering(beam, scans, ratio, metric, None, whole[0])._replace(
            outline=outline,
            counts_shoulders=is_tuned and not metric.difference,
            given=np.ascontiguousarray(sources, np.complex64),
        )
        return self._run(whole, beams, metric)[0][0]

    def measure_plainly(
        self, labels: Ints, beam: Beam, metric: Metric = PSL, tuned: Weights | None = None
    ) -> list[float]:
        """One measurement in float64, without the kernels."""
        array = self.array(labels, tuned)
        if difference := metric.difference:
            factors = difference.factors(
                array.t0.T @ (array.weights * difference.wanted[labels > 0]),
                array.t0.T @ array.weights**2,
            )
            if tuned and tuned.differences is not None:
                factors = tuned.differences[difference.axis]
            pattern = pattern_behind(array, beam, factors)
        else:
            pattern = array.saf(beam, metric.tapered) if metric.at_centres else array.pattern(beam)
        is_shaped = self.counts_shoulders(metric, tuned)
        outline = self._outline(metric, is_shaped) / beam.frequency_ratio
        lobe = _highest(pattern, metric, outline, is_shaped)
        sources = array.excitation(beam)
        reached = sources @ np.exp(1j * array.positions @ beam.wavevector)
        efficiency = abs(reached) ** 2 / (len(labels) * np.vdot(sources, sources).real)
        losses = (array.gain_loss_db(beam), decibels(efficiency))
        return [lobe.level_db, lobe.u, lobe.v, *losses, *lobes.main_beam(pattern)]

    def counts_shoulders(self, metric: Metric, tuned: Weights | None) -> bool:
        """Whether a search shapes the main lobe, and so could widen it."""
        return bool(tuned or self.taper.is_equal_power) and not (
            metric.at_centres or metric.difference
        )

    def has_kernel(self, metric: Metric = PSL) -> bool:
        """A linear array must lie along an axis, and elements that differ on a lattice."""
        if metric.zones and all(map(self.masks.takes, metric.zones)):
            return True
        of_elements, exact = not metric.at_centres, self.workspaces.exact
        if len(self.positions) < 2 or (metric.lone_zone and self._axis is not None):
            return False
        if of_elements and self._kinds:
            samples = 16 * np.prod(np.ptp(self.positions, axis=0) + 6)
            if exact is None or self.layers * samples > _MOST_LAYER_SAMPLES:
                return False
        if self._axis is None or abs(self._axis[1]) < 1e-9:
            return True
        return abs(self._axis[0]) < 1e-9 and of_elements and exact is not None

    def _outline(self, metric: Metric, is_tuned: bool) -> Floats:
        if metric.zones and all(zone.judges_main_lobe for zone in metric.zones):
            return _NO_OFFSETS
        is_needed = any(zone.needs_outline for zone in metric.zones)
        if metric.difference:
            return metric.difference.outline if is_needed else _NO_OFFSETS
        is_needed |= is_tuned and not metric.at_centres
        return self._main_lobe_outline() if is_needed else _NO_OFFSETS

    def _run(
        self,
        partitions: Ints,
        beams: Steering,
        metric: Metric,
        tuned: Weights | None = None,
        tree: ScanTree = UNRELATED,
    ) -> tuple[Floats, Floats]:
        labels = np.ascontiguousarray(partitions, np.int32)
        radiators, zones = ELEMENTS, metric.zones
        if metric.at_centres:
            radiators = WEIGHTED_CENTRES if metric.tapered else CENTRES
        view = View(radiators == ELEMENTS, beams.frequency_ratio, zones)
        if zones and len(tree.parents):
            reach = np.abs(beams.scans - tree.centre).max()
            view = view._replace(margin=float(1.5 * reach + self._flank / beams.frequency_ratio))
        plan, space = self.workspaces.of(view)
        elements = self._weighted(plan.elements, labels[0], tuned)
        if len(tree.parents):
            space = space._replace(candidates=new_candidates(len(tree.parents), bool(zones)))
        work = new_work(elements, labels.max(initial=0) + 1)
        out = np.full((len(labels), len(beams.scans), COLUMNS), np.nan), np.empty(len(labels))
        # Each kind of zone compiles the kernel again, which the main beam alone can be spared.
        judged = (plan.zones, plan.envelope) if beams.floor < np.inf else (None, None)
        measure_partitions(elements, beams, tree, radiators, space, *judged, work, labels, *out)
        return out

    def _steering(
        self,
        hardware: Beam,
        scans: Floats,
        ratio: float,
        metric: Metric,
        tuned: Weights | None,
        labels: Ints,
    ) -> Steering:
        """The `labels` matter only with fixed phases, or optimised difference factors."""
        scans = np.ascontiguousarray(scans, float)
        at_elements, behind = hardware.slopes(scans, ratio)
        if metric.at_centres:  # these take the whole steering, exactly
            at_elements, behind, hardware, tuned = 0 * scans, at_elements + behind, Beam(), None
        gains: Floats = np.zeros((0, 0))
        phases = gains
        if tuned and tuned.trims:
            gains, phases = tuned.trims.at(scans, hardware)
        lines: Complexes = np.zeros(0, complex)
        offsets: Floats = np.zeros(0)
        own = None if metric.at_centres else self._own_weights(labels, tuned)
        if own and own.phases is not None:
            members = sparse.csr_array((labels > 0, (np.arange(len(labels)), labels)), dtype=float)
            shared, apart = split_phases(own.values, members)
            lines = np.exp(1j * apart) if apart.any() else lines
            if hardware.mode == "wbws" and hardware.element_bits:
                offsets = shared
            else:
                gains = gains if gains.size else np.ones((len(scans), len(shared) - 1))
                phases = shared[1:] + (phases if phases.size else np.zeros_like(gains))
        states = 2 ** (hardware.phase_bits or 0)
        states *= 1 < states <= 2**_MOST_TABULATED_BITS
        difference = metric.difference
        wanted, by_sign = (
            (difference.wanted, difference.by_sign) if difference else (np.zeros(0), False)
        )
        if difference and tuned and tuned.differences is not None:
            wanted = np.append(0, tuned.differences[difference.axis])[labels] * tuned.amplitudes
            by_sign = False
        return Steering(
            scans,
            at_elements,
            behind,
            float(ratio),
            2.0**hardware.element_bits if hardware.element_bits else 0.0,
            2.0**hardware.subarray_bits if hardware.subarray_bits else 0.0,
            np.exp(-2j * np.pi * np.arange(states) / max(states, 1)),
            hardware.phase == "ideal",
            hardware.phase != "geometric",
            hardware.phase == "element",
            gains,
            phases,
            self._outline(metric, self.counts_shoulders(metric, tuned)) / ratio,
            self.counts_shoulders(metric, tuned),
            wanted,
            by_sign,
            difference.split / ratio if difference else np.zeros(2),
            np.zeros((0, 0), np.complex64),
            float(hardware.delay_step),
            lines,
            offsets,
        )


def _membership(labels: Ints) -> Any:
    columns = np.unique(labels, return_inverse=True)[1]
    return sparse.csr_array((np.ones(len(labels)), (np.arange(len(labels)), columns)))


def by_frequency(beam_rows: Floats, most: int) -> Iterator[tuple[float, Ints]]:
    for ratio in np.unique(beam_rows[:, 2]).tolist():
        chosen = np.flatnonzero(beam_rows[:, 2] == ratio)
        for some in np.split(chosen, range(max(most, 1), len(chosen), max(most, 1))):
            yield ratio, some


def _highest(pattern: Pattern, metric: Metric, outline: Floats, is_tuned: bool) -> lobes.Lobe:
    """In float64."""
    split = metric.difference.split / pattern.frequency_ratio if metric.difference else None
    found = []
    for zone in metric.zones or [Zone(0.0)]:
        is_outlined = zone.needs_outline or (is_tuned and not metric.difference)
        if isinstance(zone.region, Ring):
            lobe = highest_in_ring(pattern, zone, outline, split)
        else:
            excused = outline if is_outlined else _NO_OFFSETS
            lobe = highest_in(
                pattern, zone.region, None if zone.judges_main_lobe else excused, split
            )
        if zone.is_absolute:
            aimed = pattern if split is None else twin_peaks(pattern, split)[0]
            lobe = lobe._replace(level_db=lobe.level_db + directivity_dbi(aimed))
        found.append(lobe._replace(level_db=lobe.level_db - zone.limit_db))
    return max(found, key=lambda one: one.level_db)

"""Lay the weights out as one vector, scaled so that each entry moves the pattern about as much."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from beamcore.monopulse import Difference
from beamcore.types import Floats, Ints
from beamcore.weights import (
    Trims,
    Weights,
    WeightSpec,
    deepest_db,
    subarray_gains,
    subarray_sums,
    term_values,
)

DB_A_NEPER = 20 / np.log(10)
_LEAST_STRENGTH = 0.1  # of the strongest subarray's, so that the weakest take no wild steps
_LEAST_PHASED = 0.03  # the same, for fixed phases
# For a table's gains to rise into. Once one is at the bound, all the others would have to fall.
_HEADROOM_DB = 10.0


class Terms(NamedTuple):
    """The functions of the scan that per-beam settings are sums of. See `Trims`."""

    terms: Floats
    is_table: bool
    for_gain: Floats  # (M, K): K combinations of the terms, each of mean square 1 over the scans
    for_phase: Floats


def table_terms(scans: Floats) -> Terms:
    scans = scans[np.sort(np.unique(scans, axis=0, return_index=True)[1])]
    each = np.eye(len(scans)) * len(scans) ** 0.5
    return Terms(scans, True, each, each)


def polynomial_terms(scans: Floats, degree: int, opposites_alike: bool) -> Terms:
    """Where opposite scans are alike, gains are even in the scan and phases odd."""
    terms = np.array([(a, n - a) for n in range(degree + 1) for a in range(n + 1)], float)
    values = term_values(terms, False, scans)
    sizes, is_odd = np.sqrt((values**2).mean(axis=0)), terms.sum(axis=1) % 2 == 1
    combinations = []
    for wanted in (~is_odd, is_odd):
        used = (sizes > 0) & (wanted | (not opposites_alike))
        _, strengths, axes = np.linalg.svd(values[:, used] / sizes[used], full_matrices=False)
        kept = strengths > 1e-6 * strengths.max(initial=0)
        mixed = np.zeros((len(terms), kept.sum()))
        mixed[used] = axes[kept].T / strengths[kept] * len(scans) ** 0.5 / sizes[used, None]
        combinations.append(mixed)
    return Terms(terms, False, *combinations)


class Unknowns:
    """The vector holds the fixed amplitudes' factors, the gain terms, the phase terms, what is
    added to the fixed phases, and the difference factors.

    `stated` is what the partition has without optimised weights, and `typical` the amplitudes that
    it will come near. Elements with the same number in `ties` share a factor.
    """

    def __init__(
        self,
        weight_spec: WeightSpec,
        labels: Ints,
        stated: Weights,
        typical: Floats,
        ties: Ints,
        terms: Terms | None,
        differences: Sequence[Difference],
    ) -> None:
        taper, self._labels, self.stated = stated.amplitudes, labels.astype(int), stated
        self.weight_spec, self.terms, self.used = weight_spec, terms, labels > 0
        self.count = int(labels.max())
        # One attenuator that sets a subarray's whole amplitude leaves nothing to a fixed one.
        has_whole_gains = weight_spec.binds_whole_amplitude and weight_spec.per_beam == "complex"
        self.has_factors = weight_spec.fixed != "taper" and not has_whole_gains
        self.base = taper * self.used
        if weight_spec.fixed == "elements":
            self.base = 1.0 * self.used
        elif weight_spec.replaces_taper and self.has_factors:
            # The factor is an attenuator's, and a divider shares what that passes.
            self.base = self.used / np.sqrt(np.maximum(np.bincount(labels), 1))[labels]
        # What the gain terms include of each subarray's fixed amplitude.
        self.included_nepers = np.zeros(self.count)
        if has_whole_gains:
            whole = subarray_gains(labels, taper)
            self.included_nepers = np.log(whole / whole.max())
        self.groups = np.zeros(len(labels), int)
        self.groups[self.used] = np.unique(ties[self.used], return_inverse=True)[1]
        self._norms = np.sqrt(np.bincount(self.groups, self.base**2))
        self._norms = np.maximum(self._norms, _LEAST_STRENGTH * self._norms.max())
        self.factor_scales = self._norms[: len(self._norms) * self.has_factors]
        strengths = np.sqrt(np.bincount(labels, (typical / typical.max()) ** 2)[1:])
        self.trim_scales = np.maximum(strengths, _LEAST_STRENGTH * strengths.max())
        gains = terms.for_gain.shape[1] if terms and weight_spec.per_beam == "complex" else 0
        phases = terms.for_phase.shape[1] if terms else 0
        self._phase_scales = {
            "taper": np.zeros(0),
            "subarrays": np.maximum(strengths, _LEAST_PHASED * strengths.max()),
            "elements": np.maximum(typical / typical.max(), _LEAST_PHASED),
        }[weight_spec.phases]
        self.differences = differences if weight_spec.frees_differences else ()
        sizes = [len(self.factor_scales), gains * self.count, phases * self.count]
        ends = np.cumsum([*sizes, len(self._phase_scales), len(self.differences) * self.count])
        self.factors, self.gains, self.phases, self._fixed, self._behind = map(
            slice, [0, *ends], ends
        )
        self.size = int(ends[-1])
        self.deepest_db = deepest_db(weight_spec.range_db, weight_spec.step_db)

    def bounds(self) -> tuple[Floats, Floats]:
        low, high = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        high[self.factors] = self.factor_scales
        low[self.factors] = self.factor_scales * 10 ** (-self.deepest_db / 20)
        if self.terms and self.terms.is_table:
            high[self.gains] = 0
            low[self.gains] = -self.deepest_db / DB_A_NEPER * self.table_scales(self.gains)
        return low, high

    def table_scales(self, part: slice) -> Floats:
        """Entries of the vector for each neper or radian of a table's settings."""
        rows = (part.stop - part.start) // self.count
        return np.tile(self.trim_scales, rows) / max(rows, 1) ** 0.5

    def amplitudes(self, x: Floats) -> Floats:
        if not self.has_factors:
            return self.base
        return self.base * (x[self.factors] / self.factor_scales)[self.groups]

    def added_phases(self, x: Floats) -> Floats:
        """For each subarray or each element, whichever has free phases; or else empty."""
        return x[self._fixed] / self._phase_scales

    def difference_factors(self, x: Floats) -> dict[Difference, Floats]:
        return dict(zip(self.differences, self.coefficients(x, self._behind)))

    def set_slopes(self, gradient: Floats, by_phases: Floats, by_factors: list[Floats]) -> None:
        """Fill in those by the added phases, and by the free difference factors."""
        gradient[self._fixed] = by_phases / self._phase_scales
        gradient[self._behind] = np.ravel([one / self.trim_scales for one in by_factors])

    def by_entries(self, x: Floats, by_amplitudes: Floats) -> Floats:
        """Carry a gradient from the amplitudes to the vector."""
        gradient, summed = np.zeros(self.size), np.bincount(self.groups, by_amplitudes * self.base)
        gradient[self.factors] = summed[: len(self.factor_scales)] / self.factor_scales
        return gradient

    def coefficients(self, x: Floats, part: slice) -> Floats:
        """Shape (K, L), in nepers or radians."""
        return x[part].reshape(-1, self.count) / self.trim_scales

    def vector(self, weights: Weights) -> Floats:
        """The nearest to these weights that is within the bounds."""
        x = np.zeros(self.size)
        if len(self.factor_scales):
            matched = np.bincount(self.groups, self.base * weights.amplitudes)
            factors = matched / np.maximum(np.bincount(self.groups, self.base**2), 1e-300)
            x[self.factors] = factors / factors.max() * self.factor_scales
        added = weights.values * self.stated.values.conj() + 0j
        shared = subarray_sums(self._labels, added)[1:]
        if len(self._phase_scales):
            x[self._fixed] = np.angle(added if self.weight_spec.phases == "elements" else shared)
            x[self._fixed] *= self._phase_scales
        behind = [
            one.factors_of(self._labels, self.amplitudes(x), weights) for one in self.differences
        ]
        x[self._behind] = np.ravel([one * self.trim_scales for one in behind])
        terms, trims = self.terms, weights.trims
        if terms and trims and np.array_equal(trims.terms, terms.terms):
            fixed = (trims.fixed_db / DB_A_NEPER) * self._constant_terms
            x[self.gains] = self._entries(
                terms.for_gain, trims.gain_db / DB_A_NEPER + fixed, self.gains
            )
            x[self.phases] = self._entries(
                terms.for_phase, np.radians(trims.phase_deg), self.phases
            )
        elif terms:  # they take up what the fixed weights cannot give
            nepers = self.included_nepers.copy()
            if not self.has_factors:
                nepers += np.log(
                    np.abs(shared) / subarray_gains(self._labels, self.base) ** 2 + 1e-9
                )
            nepers -= nepers.max()
            if terms.is_table and nepers.min() > -1e-6:
                nepers -= min(_HEADROOM_DB, self.deepest_db / 2) / DB_A_NEPER
            phases = np.angle(shared) * (not len(self._phase_scales))
            x[self.gains] = self._entries(terms.for_gain, nepers * self._constant_terms, self.gains)
            x[self.phases] = self._entries(
                terms.for_phase, phases * self._constant_terms, self.phases
            )
        return x.clip(*self.bounds())

    @property
    def _constant_terms(self) -> Floats:
        """Shape (M, 1): the terms that add up to 1 at every scan."""
        assert self.terms
        return np.where(
            self.terms.terms.any(axis=1, keepdims=True), float(self.terms.is_table), 1.0
        )

    def _entries(self, mixed: Floats, values: Floats, part: slice) -> Floats:
        """The part of the vector that comes nearest to settings (M, L)."""
        if part.stop == part.start:
            return np.zeros(0)
        sizes = np.maximum(np.abs(mixed).max(axis=1, keepdims=True), 1e-300)
        solved = np.linalg.lstsq(mixed / sizes, values / sizes, rcond=None)[0]
        return (solved * self.trim_scales).ravel()

    def weights(self, x: Floats) -> Weights:
        trims = None
        if terms := self.terms:
            phases = terms.for_phase @ self.coefficients(x, self.phases)
            gains = np.zeros_like(phases)
            if self.weight_spec.per_beam == "complex":
                gains = terms.for_gain @ self.coefficients(x, self.gains)
                gains = gains - self.included_nepers * self._constant_terms
            limits = (self.weight_spec.range_db, self.weight_spec.step_db)
            trims = Trims(
                terms.terms,
                terms.is_table,
                gains * DB_A_NEPER,
                np.degrees(phases),
                *limits,
                self.included_nepers * DB_A_NEPER,
            )
        fixed, added, differences = self.stated.phases, self.added_phases(x), None
        if len(added):
            added = added if self.weight_spec.phases == "elements" else added[self._labels - 1]
            fixed = np.angle(np.exp(1j * (added + (0 if fixed is None else fixed)))) * self.used
        if free := {one.axis: factors for one, factors in self.difference_factors(x).items()}:
            differences = np.array([free.get(axis, np.zeros(self.count)) for axis in (0, 1)])
        return Weights(self.amplitudes(x), trims, fixed, differences)


class PartFeeds(Unknowns):
    """The vector ends with the logarithm of each cell of each part.

    A feed is lossless, so its amplitudes have a root mean square of 1. Elements with the same
    number in `cells` are the same cell of the same part.
    """

    def __init__(self, cells: Ints, *unknowns: Any) -> None:
        super().__init__(*unknowns)
        self._cells, self._sizes = cells, np.maximum(np.bincount(self._labels), 1)
        taper = self.stated.amplitudes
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
        gradient = super().by_entries(x, by_amplitudes * shares)
        by_logs = by_amplitudes * self.amplitudes(x)
        by_logs -= shares**2 * (np.bincount(labels, by_logs) / self._sizes)[labels]
        gradient[self._feeds] = np.bincount(self._cells, by_logs) / self._cell_scales
        return gradient

    def vector(self, weights: Weights) -> Floats:
        gains = np.append(0, subarray_gains(self._labels, weights.amplitudes))
        drives = (gains / np.sqrt(self._sizes))[self._labels]
        x = super().vector(weights._replace(amplitudes=drives))
        logs = np.log(np.maximum(weights.amplitudes, 1e-12) / np.maximum(drives, 1e-12))
        means = np.bincount(self._cells, logs * drives**2) / (
            np.bincount(self._cells, drives**2) + 1e-300
        )
        x[self._feeds] = means * self._cell_scales
        return x.clip(*self.bounds())

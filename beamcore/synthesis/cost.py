"""The cost as a function of the weights, with penalties on the limits, and its gradient."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from beamcore.array_factor import waves
from beamcore.compile.jit import kernel
from beamcore.cost.gain import GainFloors
from beamcore.cost.mask import MaskCost
from beamcore.cost.sampling import Sampling
from beamcore.cost.sidelobes import Channel, Cost, twin_waves
from beamcore.fast.point import phasor
from beamcore.monopulse import Difference
from beamcore.synthesis.unknowns import DB_A_NEPER, Unknowns
from beamcore.types import DB, Bools, Complexes, Floats, Ints
from beamcore.weights import split_phases, term_values

_NULL_STIFFNESS = 0.3  # dB of cost for a null whose field is twice what is allowed
STIFFNESS = 20.0  # dB of cost for a limit that one beam passes by 1 dB
_DRIFT_STIFFNESS = 3.0  # and for a phase that strays a whole state from the one it is held to
_DRIFT_ALLOWED = 0.42  # of a state


@kernel
def drive_sources(
    owner: Ints,
    amplitudes: Floats,
    waves: Complexes,
    gains: Floats,
    phases: Floats,
    drives: Complexes,
    sources: Complexes,
) -> None:
    """Fill in drives = gains·exp(−j·phases), and sources = amplitudes·waves·drives[:, owner]."""
    for beam in range(len(sources)):
        for n in range(drives.shape[1]):
            drives[beam, n] = gains[beam, n] * phasor(-phases[beam, n])
        for i in range(len(owner)):
            unit = waves[beam, i] * drives[beam, np.uint64(owner[i])]
            size = np.float32(amplitudes[i])
            sources[beam, i] = complex(size * unit.real, size * unit.imag)


@kernel
def add_drive_slopes(
    owner: Ints,
    amplitudes: Floats,
    waves: Complexes,
    drives: Complexes,
    slopes: Complexes,
    by_amplitudes: Floats,
    by_nepers: Floats,
    by_phases: Floats,
) -> None:
    """Add to the slopes by each setting, if a change δ in a source is worth Re(slopes·δ)."""
    for beam in range(len(slopes)):
        for i in range(len(owner)):
            n = np.uint64(owner[i])
            slope = slopes[beam, i] * waves[beam, i] * drives[beam, n]
            by_amplitudes[i] += slope.real
            by_nepers[beam, n] += amplitudes[i] * slope.real
            by_phases[beam, n] += amplitudes[i] * slope.imag


class DifferenceBeam:
    """One evaluation. `members` is the sparse (L, N) matrix that sums over subarrays."""

    def __init__(
        self,
        channel: Channel,
        members: Any,
        owner: Ints,
        amplitudes: Floats,
        sources: Complexes,
        free_factors: Floats | None,
    ) -> None:
        difference = channel.difference
        self._members, self._owner, self._sources = members, owner, sources
        squares = members @ amplitudes**2
        factors = difference.factors(members @ (amplitudes * difference.wanted), squares)[owner]
        factors = factors if free_factors is None else free_factors[owner]
        self._factors = factors.astype(np.float32)
        self._factors_by_amplitudes = (
            (difference.wanted - 2 * factors * amplitudes)
            / squares[owner]
            * (not difference.by_sign and free_factors is None)
        )
        self.sources, self.is_judged = sources * self._factors, channel.sampling is not None
        self._find_nulls(self.sources, twin_waves(difference), difference)

    def _find_nulls(self, own: Complexes, probes: Complexes, difference: Difference) -> None:
        """Near its null the field is a + b·t, of which no real t removes |b|·Im(a/b)."""
        places = difference.positions[:, difference.axis]
        self._ramp = 1j * (places - places.mean()).astype(np.float32)
        scale = abs(difference.perfect @ self._ramp / (difference.perfect @ probes[0]))
        gradients = (own @ self._ramp).astype(complex) + 1e-20
        self._offsets = own.sum(axis=1, dtype=complex) / gradients
        self._null_fields, self._by_offsets = scale * self._offsets.imag, -1j * scale / gradients

    def slopes(self, slopes: Complexes, null_depth_db: float) -> tuple[float, Any, Floats]:
        """Given the cost's slopes by this beam's sources: the penalty on shallow nulls, and the
        slopes of both by the sum beam's sources, and by the amplitudes through the factors.
        """
        allowed = 10 ** (null_depth_db / 20)
        past = np.maximum(np.abs(self._null_fields) / allowed - 1, 0)
        if past.any():
            pulls = 2 * _NULL_STIFFNESS * past * np.sign(self._null_fields) / allowed
            slopes += (pulls * self._by_offsets)[:, None] * (
                1 - np.outer(self._offsets, self._ramp)
            )
        self.by_factors = self._members @ (slopes * self._sources).real.sum(axis=0)
        by_amplitudes = self.by_factors[self._owner] * self._factors_by_amplitudes
        return _NULL_STIFFNESS * float(past @ past), slopes * self._factors, by_amplitudes


class PenaltyStarts(NamedTuple):
    """Where the penalties start."""

    gains: GainFloors
    widths_db: Floats | None  # as `WeightCost.widths_db`; None for a shaped beam
    null_depth_db: float


class HeldPhases(NamedTuple):
    """Phase shifters that are held at states, in radians. NaN leaves a subarray's free."""

    elements: Floats | None = None  # (beams, N)
    subarrays: Floats | None = None  # (beams, L)


class Beams(NamedTuple):
    """One evaluation. `sources` are moved to broadside, so their sum is the main beam's field."""

    amplitudes: Floats
    totals: Floats  # each subarray's weight
    centres: Floats
    steered: Floats  # (beams, L): the phases that the subarrays want, before their trims
    gains: Floats
    is_clipped: Bools
    phases: Floats  # as applied
    waves: Complexes  # with the elements' own fixed phases
    drives: Complexes  # the gains with those phases
    sources: Complexes


class WeightCost:
    def __init__(
        self,
        sampling: Sampling,
        labels: Ints,
        unknowns: Unknowns,
        half_widths: Floats,
        held: HeldPhases,
    ) -> None:
        self.sampling, self.unknowns, self.held = sampling, unknowns, held
        hardware, beams = sampling.hardware, sampling.beam_rows
        self.positions, self.method = sampling.geometry.positions, hardware.phase
        self.owner, used = np.maximum(labels, 1).astype(np.int64) - 1, np.flatnonzero(labels)
        shape = (unknowns.count, len(labels))
        self._members = sparse.csr_array(
            (np.ones(len(used), np.float32), (self.owner[used], used)), shape
        )
        # The elements' exact shifters cancel their part of the slope, and leave the subarrays'.
        self.slopes = sampling.subarray_slopes * (self.method != "element")
        if held.elements is not None:
            self.slopes = sampling.slopes
        self.waves = waves(self.slopes, self.positions)
        if held.elements is not None:
            self.waves *= np.exp(-1j * held.elements)
        offsets = np.vstack([np.zeros(2), np.diag(half_widths), -np.diag(half_widths)])
        self._probes = waves(2 * np.pi * offsets, self.positions)
        self._offsets, self._lines = split_phases(
            unknowns.stated.values, self._members.T.astype(float)
        )
        self._bases = []
        if terms := unknowns.terms:
            values = term_values(terms.terms, terms.is_table, beams[:, :2])
            self._bases = [values @ terms.for_gain, values @ terms.for_phase]

    def _by_subarray(self, values: Any) -> Any:
        return (self._members @ values.T).T

    def _totals(self, values: Floats) -> Any:
        """As `_by_subarray`, but quicker, for one row that is 0 at unused elements."""
        return np.bincount(self.owner, values, self.unknowns.count)

    def beams(self, x: Floats, amplitudes: Floats | None = None) -> Beams:
        """With `amplitudes`, the beams of those alone."""
        unknowns, included = self.unknowns, self.unknowns.included_nepers * (amplitudes is None)
        amplitudes = unknowns.amplitudes(x) if amplitudes is None else amplitudes
        pull = unknowns.used * 1.0 if self.method == "geometric" else amplitudes
        totals = self._totals(pull)
        centres = np.array([self._totals(pull * axis) / totals for axis in self.positions.T]).T
        steered = self.slopes @ centres.T
        if self.method == "ideal":
            steered = np.angle(self._by_subarray(self.waves * amplitudes))
        added, of_elements = unknowns.added_phases(x), unknowns.weight_spec.phases == "elements"
        steered = steered - self._offsets - (added if len(added) and not of_elements else 0)
        lines = self._lines + added if of_elements else self._lines
        own_waves = (
            self.waves * np.exp(1j * lines).astype(np.complex64) if lines.any() else self.waves
        )
        nepers, phases = np.zeros(steered.shape), steered
        if self._bases:
            phases = steered - self._bases[1] @ unknowns.coefficients(x, unknowns.phases)
        if unknowns.weight_spec.per_beam == "complex":
            nepers = self._bases[0] @ unknowns.coefficients(x, unknowns.gains)
            nepers -= nepers.max(axis=1, keepdims=True)
        if self.held.subarrays is not None:
            phases = np.where(np.isnan(self.held.subarrays), phases, self.held.subarrays)
        lowest = -unknowns.deepest_db / DB_A_NEPER
        gains = np.exp(np.maximum(nepers, lowest) - included)
        drives, sources = np.empty(gains.shape, np.complex64), np.empty_like(self.waves)
        drive_sources(self.owner, amplitudes, own_waves, gains, phases, drives, sources)
        is_clipped = nepers < lowest - 1e-9
        return Beams(
            amplitudes,
            totals,
            centres,
            steered,
            gains,
            is_clipped,
            phases,
            own_waves,
            drives,
            sources,
        )

    def widths_db(self, probed: Complexes) -> Floats:
        """(beams, 3, 2): the level at the taper's half-power points, along u and along v.

        The mean of the two sides comes first. Each side alone also rises if the beam turns.
        """
        levels = DB * np.log(np.abs(probed) ** 2 + 1e-30)
        sides = (levels[:, 1:] - levels[:, :1]).reshape(-1, 2, 2)
        return np.concatenate([sides.mean(axis=1, keepdims=True), sides], axis=1)

    def probed(self, beams: Beams) -> Complexes:
        """Each beam's field at its peak, and at the taper's four half-power points."""
        return (beams.sources @ self._probes.T).astype(complex) + 1e-20

    def __call__(
        self,
        x: Floats,
        cost: Cost | MaskCost,
        log2_q: int,
        limits: PenaltyStarts,
        channels: Sequence[Channel] = (),
    ) -> tuple[float, Floats]:
        """In dB. Inside, a change δ in a source changes it by Re(slopes·δ)."""
        beams = self.beams(x)
        shared = (self._members, self.owner, beams.amplitudes, beams.sources)
        free = self.unknowns.difference_factors(x)
        differences = [DifferenceBeam(one, *shared, free.get(one.difference)) for one in channels]
        judged = [one.sources for one in differences if one.is_judged]
        found = cost(np.vstack([beams.sources, *judged]) if judged else beams.sources, log2_q)
        slopes, *others = np.split(found.gradient, 1 + len(judged))

        penalty = (
            0.0 if limits.widths_db is None else self._add_widening(beams, limits.widths_db, slopes)
        )
        for_gain, by_amplitudes, by_nepers = self._add_weakness(beams, limits.gains, slopes)
        for one in differences:
            for_null, by_sources, through_factors = one.slopes(
                others.pop(0) if one.is_judged else np.zeros_like(slopes), limits.null_depth_db
            )
            penalty += for_null
            slopes += by_sources
            by_amplitudes += through_factors
        by_settings = (by_amplitudes, by_nepers, np.zeros_like(by_nepers))
        add_drive_slopes(
            self.owner, beams.amplitudes, beams.waves, beams.drives, slopes, *by_settings
        )
        strayed, gradient, by_steering = self._gradient(x, beams, *by_settings)
        by_added = -by_steering.sum(axis=0)[: len(self.unknowns.added_phases(x))]
        if self.unknowns.weight_spec.phases == "elements":
            by_added = -(slopes * beams.sources).imag.sum(axis=0)
        self.unknowns.set_slopes(
            gradient, by_added, [one.by_factors for one in differences if free]
        )
        return float(found.cost_db + penalty + for_gain + strayed), gradient

    def _add_widening(self, beams: Beams, most_db: Floats, slopes: Complexes) -> float:
        """The penalty on beams that are too wide. Its slopes are added."""
        probed = self.probed(beams)
        wider = np.maximum(self.widths_db(probed) - most_db, 0)
        if wider.any():
            # By the logarithm of the power at each point.
            pulls = (STIFFNESS * DB * (wider[:, :1] + 2 * wider[:, 1:])).reshape(-1, 4)
            by_logs = np.column_stack([-pulls.sum(axis=1), pulls])
            slopes += (2 * by_logs / probed).astype(np.complex64) @ self._probes
        return STIFFNESS * float((wider**2).sum())

    def _add_weakness(
        self, beams: Beams, floors: GainFloors, slopes: Complexes
    ) -> tuple[float, Floats, Floats]:
        """The same for the floors on the gain; with the norms' slopes by w and by ln gain."""
        by_amplitudes, by_nepers = np.zeros(len(self.owner)), np.zeros(beams.gains.shape)
        norms = [
            one.norm.smoothed(self.owner, beams.amplitudes, beams.gains) for one in floors.floors
        ]
        fields = floors.fields(beams.sources)
        short = np.maximum(floors.excesses_db(fields, [norm.level_db for norm in norms]), 0)
        floors.add_slopes(slopes, fields, 2 * STIFFNESS * short)
        for norm, pulls in zip(norms, 4 * STIFFNESS * DB * short):
            by_nepers += pulls[:, None] * norm.shares
            by_amplitudes += (pulls @ norm.shares)[self.owner] * norm.by_amplitudes
        return STIFFNESS * float((short**2).sum()), by_amplitudes, by_nepers

    def _gradient(
        self, x: Floats, beams: Beams, by_amplitudes: Floats, by_nepers: Floats, by_phases: Floats
    ) -> tuple[float, Floats, Floats]:
        """The penalty on drift, and the slopes by the unknowns and by the steered phases."""
        unknowns, gradient = self.unknowns, np.zeros(self.unknowns.size)
        if self.held.subarrays is not None:
            by_phases = by_phases * np.isnan(self.held.subarrays)
        if self._bases:
            gradient[unknowns.phases] = (
                -self._bases[1].T @ by_phases / unknowns.trim_scales
            ).ravel()
        if unknowns.weight_spec.per_beam == "complex":
            at_floor = (by_nepers * beams.is_clipped).sum(axis=1)
            by_nepers = by_nepers * ~beams.is_clipped
            strongest = (beams.gains * np.exp(unknowns.included_nepers)).argmax(axis=1)
            by_nepers[np.arange(len(at_floor)), strongest] += at_floor
            gradient[unknowns.gains] = (self._bases[0].T @ by_nepers / unknowns.trim_scales).ravel()
        penalty, by_centres = 0.0, np.zeros(beams.centres.shape)
        if self.held.subarrays is not None and not self._bases:
            penalty, pull = self._drift(beams.steered, self.held.subarrays)
            by_phases = by_phases + pull
        if not unknowns.has_factors:
            return penalty, gradient, by_phases
        offsets = self.positions - beams.centres[self.owner]
        if self.held.elements is not None:
            shifted = self.sampling.element_slopes
            penalty, pull = self._drift(shifted @ offsets.T, self.held.elements)
            by_centres -= self._by_subarray(pull).T @ shifted
        if self.method == "ideal":
            fields = self._by_subarray(self.waves * beams.amplitudes)
            by_amplitudes += ((by_phases / fields)[:, self.owner] * self.waves).imag.sum(axis=0)
        else:
            by_centres += by_phases.T @ self.slopes
        if self.method != "geometric":
            by_amplitudes += ((by_centres / beams.totals[:, None])[self.owner] * offsets).sum(
                axis=1
            )
        return penalty, gradient + unknowns.by_entries(x, by_amplitudes), by_phases

    def _drift(self, wanted: Floats, held: Floats) -> tuple[float, Floats]:
        """A shifter keeps its state only while the phase that it wants stays nearest to that."""
        state = 2 * np.pi / 2 ** (self.sampling.hardware.phase_bits or 0)
        away = (np.nan_to_num(wanted - held) + np.pi) % (2 * np.pi) - np.pi
        past = np.sign(away) * np.maximum(np.abs(away) / state - _DRIFT_ALLOWED, 0)
        return _DRIFT_STIFFNESS * (past**2).sum(), 2 * _DRIFT_STIFFNESS * past / state

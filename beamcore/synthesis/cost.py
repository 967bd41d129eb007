"""What weight synthesis minimises, and its gradient. docs/architecture.md has the formulas."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from beamcore.synthesis.differences import Channel, DifferenceCost
from beamcore.synthesis.drives import add_drive_slopes, drive_sources
from beamcore.synthesis.sampling import Sampling, Sidelobes, waves
from beamcore.synthesis.unknowns import DB_A_NEPER, Unknowns
from beamcore.trims import term_values
from beamcore.types import Bools, Complexes, Floats, Ints

DB = 10 / np.log(10)
STIFFNESS = 20.0  # dB of cost for a limit that one beam passes by 1 dB
_DRIFT_STIFFNESS = 3.0  # and for a phase that strays a whole state from the one it is held to
_PEAK_ORDER = 48
_DRIFT_ALLOWED = 0.42  # of a state


class PenaltyStarts(NamedTuple):
    """Where the penalties start, in dB."""

    efficiency_db: float
    gain_loss_db: float
    widths_db: Floats  # as `Cost.widths_db`
    null_depth_db: float
    eirp_fields_db: Floats | None = None  # the least |F|²/M in each beam
    has_subarray_amplifiers: bool = False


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
    drives: Complexes  # the gains with those phases
    sources: Complexes


class Cost:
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
        # In LFOV, away from f_c, the beam is not where it was commanded.
        squints = 2 * np.pi * beams[:, :2] * beams[:, 2:] - sampling.slopes
        self._squint = waves(squints, self.positions) if np.abs(squints).max() > 1e-9 else None
        offsets = np.vstack([np.zeros(2), np.diag(half_widths), -np.diag(half_widths)])
        self._probes = waves(2 * np.pi * offsets, self.positions)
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
        drive_sources(self.owner, amplitudes, self.waves, gains, phases, drives, sources)
        is_clipped = nepers < lowest - 1e-9
        return Beams(
            amplitudes, totals, centres, steered, gains, is_clipped, phases, drives, sources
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
        sidelobes: Sidelobes,
        squarings: int,
        limits: PenaltyStarts,
        channels: Sequence[tuple[Channel, Sidelobes | None]] = (),
    ) -> tuple[float, Floats]:
        """The cost in dB. Inside, a change δ in a source changes it by Re(slopes·δ)."""
        beams = self.beams(x)
        probed = self.probed(beams)
        levels, slopes = sidelobes(beams.sources, squarings)
        shared: Any = (self._members, self.owner, beams.amplitudes, beams.sources, squarings)
        differences = [DifferenceCost(*channel, *shared) for channel in channels]
        logs = np.log(levels[:, 1] / np.abs(probed[:, 0]) ** 2)
        logs = (1 << squarings) * np.array([logs, *(one.logs for one in differences)])
        shares = np.exp(logs - logs.max())
        cost = DB * (logs.max() + np.log(shares.sum())) / (1 << squarings)
        shares, *other_shares = DB * shares / shares.sum()
        slopes *= shares.astype(np.float32)[:, None]

        wider = np.maximum(self.widths_db(probed) - limits.widths_db, 0)
        cost += STIFFNESS * (wider**2).sum()
        # By the logarithm of the power at each point.
        pulls = (STIFFNESS * DB * (wider[:, :1] + 2 * wider[:, 1:])).reshape(-1, 4)
        by_logs = np.column_stack([-shares - pulls.sum(axis=1), pulls])

        reached = (
            probed[:, 0] if self._squint is None else (beams.sources * self._squint).sum(axis=1)
        )
        penalty, by_reached, by_amplitudes, by_nepers = self._weakness(beams, reached, limits)
        if self._squint is None:
            by_logs[:, 0] += by_reached
        else:
            slopes += (2 * by_reached / reached)[:, None] * self._squint
        slopes += (2 * by_logs / probed).astype(np.complex64) @ self._probes

        for difference, own_shares in zip(differences, other_shares):
            for_null, by_sources, through_factors = difference.slopes(
                own_shares, limits.null_depth_db
            )
            penalty += for_null
            slopes += by_sources
            by_amplitudes += through_factors
        by_settings = (by_amplitudes, by_nepers, np.zeros_like(by_nepers))
        add_drive_slopes(
            self.owner, beams.amplitudes, self.waves, beams.drives, slopes, *by_settings
        )
        strayed, gradient = self._gradient(x, beams, *by_settings)
        return float(cost + penalty + strayed), gradient

    def _weakness(
        self, beams: Beams, reached: Complexes, limits: PenaltyStarts
    ) -> tuple[float, Floats, Floats, Floats]:
        """The penalty on efficiency and gain loss; its slopes by ln|reached|², w and ln gain."""
        penalty, by_reached = 0.0, np.zeros(len(reached))
        by_amplitudes, by_nepers = np.zeros(len(self.owner)), np.zeros(beams.gains.shape)
        reached_db, count = DB * np.log(np.abs(reached) ** 2), len(self.owner)
        # Both set the field against a norm of the amplitudes: the second, and the first.
        for order, least_db in (
            (2, limits.efficiency_db + DB * np.log(count)),
            (1, -limits.gain_loss_db),
        ):
            if not np.isfinite(least_db):
                continue
            gains = beams.gains**order
            parts = gains * self._totals(beams.amplitudes**order)
            norms = parts.sum(axis=1)
            short = np.maximum(least_db + 2 / order * DB * np.log(norms) - reached_db, 0)
            penalty, pull = penalty + STIFFNESS * short @ short, 2 * STIFFNESS * DB * short
            by_reached -= pull
            by_nepers += (2 * pull / norms)[:, None] * parts
            by_amplitudes += (2 * pull / norms @ gains)[self.owner] * beams.amplitudes ** (
                order - 1
            )
        if limits.eirp_fields_db is not None:
            peak_db, parts, by_own = self.amplifier_peaks(beams, limits.has_subarray_amplifiers)
            short = np.maximum(limits.eirp_fields_db + peak_db - reached_db, 0)
            penalty, pull = penalty + STIFFNESS * short @ short, 2 * STIFFNESS * DB * short
            by_reached -= pull
            by_nepers += 2 * pull[:, None] * parts
            by_amplitudes += (2 * pull @ parts)[self.owner] * by_own
        return penalty, by_reached, by_amplitudes, by_nepers

    def amplifier_peaks(
        self, beams: Beams, at_subarrays: bool, order: int = _PEAK_ORDER
    ) -> tuple[Floats, Floats, Floats]:
        """A smooth maximum of the amplifiers' power in dB, for each beam; and for its slopes, each
        subarray's share of it, and the slope of half the logarithm of that share by each amplitude.
        """
        squares = beams.amplitudes**2 + 1e-300
        powers = squares
        if not at_subarrays:
            highest = np.zeros(self.unknowns.count)
            np.maximum.at(highest, self.owner, squares)
            powers = np.exp(np.maximum(order * np.log(squares / highest[self.owner]), -60))
        sums = self._members @ powers
        logs = np.log(sums) if at_subarrays else np.log(highest) + np.log(sums) / order
        logs = order * (logs + 2 * np.log(beams.gains))
        parts = np.exp(logs - logs.max(axis=1, keepdims=True))
        peak_db = DB * (logs.max(axis=1) + np.log(parts.sum(axis=1))) / order
        by_own = powers / sums[self.owner] * beams.amplitudes / squares
        return peak_db, parts / parts.sum(axis=1, keepdims=True), by_own

    def _gradient(
        self, x: Floats, beams: Beams, by_amplitudes: Floats, by_nepers: Floats, by_phases: Floats
    ) -> tuple[float, Floats]:
        """Carry the slopes through the steering to the unknowns. Also the penalty on drift."""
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
        if not unknowns.has_factors:
            return 0.0, gradient

        penalty, by_centres = 0.0, np.zeros(beams.centres.shape)
        if self.held.subarrays is not None and not self._bases:
            penalty, pull = self._drift(beams.steered, self.held.subarrays)
            by_phases = by_phases + pull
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
        return penalty, gradient + unknowns.by_entries(x, by_amplitudes)

    def _drift(self, wanted: Floats, held: Floats) -> tuple[float, Floats]:
        """A shifter keeps its state only while the phase that it wants stays nearest to that."""
        state = 2 * np.pi / 2 ** (self.sampling.hardware.phase_bits or 0)
        away = (np.nan_to_num(wanted - held) + np.pi) % (2 * np.pi) - np.pi
        past = np.sign(away) * np.maximum(np.abs(away) / state - _DRIFT_ALLOWED, 0)
        return _DRIFT_STIFFNESS * (past**2).sum(), 2 * _DRIFT_STIFFNESS * past / state

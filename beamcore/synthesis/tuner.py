"""Lower one partition's sidelobes by its weights, and round them to what the hardware has."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from beamcore.main_lobe import MainLobe
from beamcore.steering import quantise, rounded_behind
from beamcore.synthesis.cost import Cost, HeldPhases, PenaltyStarts
from beamcore.synthesis.differences import Channel
from beamcore.synthesis.noise import leave_room
from beamcore.synthesis.sampling import Mapper, Sampling, Sidelobes
from beamcore.synthesis.unknowns import DB_A_NEPER, Unknowns
from beamcore.trims import nearest_steps
from beamcore.types import Floats, Ints
from beamcore.weights import Weights

# A beam 2% wider is 0.12 dB higher at the half-power points.
MOST_WIDENING_DB, _AIMED_WIDENING_DB = 0.105, 0.08
_AIMED_SLACK_DB = 0.004
WITHIN_NULL = 0.96  # a partition's own first minima lie a little off those of a perfect array
_STALL_STEPS, _STALL_DB = 10, 0.002  # a minimisation ends when so many steps gain less than this
_REMEMBERED_NUMBERS = 4000
_ROUNDED_SHARES = (0.3, 0.55, 0.75, 0.9, 1.0)


@dataclass(frozen=True)
class Margins:
    """How far inside each limit its penalty starts, in dB. They stand for Lagrange multipliers."""

    efficiency_db: float = 0.05
    gain_loss_db: float = 0.05
    width_db: float = 0.0
    eirp_db: float = 0.05
    null_depth_db: float = 1.5

    def at_least(self, other: "Margins") -> "Margins":
        return Margins(*map(max, astuple(self), astuple(other)))

    def adapted(
        self,
        efficiency_db: float,
        gain_loss_db: float,
        widening_db: float,
        eirp_db: float,
        null_depth_db: float,
    ) -> "Margins":
        """Given the last result's widening, and how far it was past each of the other limits."""
        misses = (
            efficiency_db + _AIMED_SLACK_DB,
            gain_loss_db + _AIMED_SLACK_DB,
            widening_db - _AIMED_WIDENING_DB,
            eirp_db + 2 * _AIMED_SLACK_DB,
        )
        near = [
            float(np.clip(a + np.clip(b, -0.05, 0.5), 0, 3)) for a, b in zip(astuple(self), misses)
        ]
        return Margins(*near, min(self.null_depth_db + np.clip(null_depth_db + 0.5, 0, 4), 20))  # type: ignore[call-arg]


class Minimisation(NamedTuple):
    """One run of the minimiser."""

    sampling: Sampling
    squarings: int  # the cost sums the 2^squarings-th power of each sample's power
    iterations: int
    margins: Margins
    halt: Callable[[], bool]
    error_over_level: float = 0.0  # of rounding that changes from one direction to the next
    channels: tuple[Channel, ...] = ()


class SidelobeCosts(NamedTuple):
    """The work arrays of the sum beam, and of each difference beam."""

    sidelobes: Sidelobes
    channels: list[tuple[Channel, Sidelobes | None]]


class TuningLimits(NamedTuple):
    """In dB. Each is infinite where there is none."""

    efficiency_db: float
    gain_loss_db: float
    null_depth_db: float
    # For any beams, the least |F|²/M that gives the EIRP that is asked for.
    eirp_fields_db: Callable[[Floats], Floats] | None = None
    has_subarray_amplifiers: bool = False


class Tuner:
    """`half_widths` are those of the stated taper's beam along u and v, at f_c."""

    def __init__(
        self,
        labels: Ints,
        taper: Floats,
        unknowns: Unknowns,
        half_widths: Floats,
        bounds: TuningLimits,
        threads: tuple[int, Mapper] = (1, map),
    ) -> None:
        self.labels, self.taper, self.unknowns = labels, taper, unknowns
        self.half_widths, self.threads = half_widths, threads
        self._bounds, self.iterations = bounds, 0
        self._free_cost: Cost | None = None  # a round asks for it several times

    def cost(self, sampling: Sampling, held: HeldPhases | None = None) -> Cost:
        parts = (sampling, self.labels, self.unknowns, self.half_widths)
        if held and any(states is not None for states in held):
            return Cost(*parts, held)
        if self._free_cost is None or self._free_cost.sampling is not sampling:
            self._free_cost = Cost(*parts, HeldPhases())
        return self._free_cost

    def limits(self, cost: Cost, margins: Margins, x: Floats | None = None) -> PenaltyStarts:
        plain = cost.widths_db(cost.probed(cost.beams(np.zeros(self.unknowns.size), self.taper)))
        # A beam may turn toward the commanded direction, but no further from it.
        plain[:, 1:] = plain[:, 1:].max(axis=1, keepdims=True)
        bounds, fields_db = self._bounds, None
        if bounds.eirp_fields_db and x is not None:
            # The smooth maximum lies above the true one, by as much as it does at the start.
            soft_db, true_db = (
                cost.amplifier_peaks(cost.beams(x), bounds.has_subarray_amplifiers, *order)[0]
                for order in ((), (100_000,))
            )
            fields_db = (
                bounds.eirp_fields_db(cost.sampling.beam_rows) + margins.eirp_db + true_db - soft_db
            )
        return PenaltyStarts(
            bounds.efficiency_db + margins.efficiency_db,
            bounds.gain_loss_db - margins.gain_loss_db,
            plain + _AIMED_WIDENING_DB - margins.width_db,
            bounds.null_depth_db - margins.null_depth_db,
            fields_db,
            bounds.has_subarray_amplifiers,
        )

    def widening_db(self, x: Floats, sampling: Sampling) -> float:
        """How much higher than under the taper any beam is at the taper's half-power points."""
        cost = self.cost(sampling)
        plain = self.limits(cost, Margins(width_db=_AIMED_WIDENING_DB)).widths_db
        return float((cost.widths_db(cost.probed(cost.beams(x))) - plain).max())

    def main_lobe(self, x: Floats, sampling: Sampling) -> MainLobe:
        """What to leave out of the cost. In any more, the minimiser would hide a sidelobe."""
        stated = sampling.geometry.main_lobe
        assert isinstance(stated, MainLobe)
        widest = stated._replace(radii=WITHIN_NULL * stated.radii)
        return sampling.own_main_lobe(self.cost(sampling).beams(x).sources, widest)

    def improved(self, x: Floats, plan: Minimisation, main_lobe: MainLobe) -> Floats:
        sidelobes = self._sidelobes(x, plan, main_lobe)
        return self._minimised(x, plan, sidelobes, self.cost(plan.sampling), self.unknowns.bounds())

    def _sidelobes(self, x: Floats, plan: Minimisation, main_lobe: MainLobe) -> SidelobeCosts:
        sources = self.cost(plan.sampling).beams(x).sources
        sidelobes = Sidelobes(plan.sampling, main_lobe, *self.threads, sources)
        if plan.error_over_level:
            leave_room(sidelobes, sources, self.labels, plan.error_over_level)
        channels = [
            (one, Sidelobes(own, own.geometry.main_lobe, *self.threads) if own else None)
            for one, own in ((one, one.sampling) for one in plan.channels)
        ]
        return SidelobeCosts(sidelobes, channels)

    def _minimised(
        self,
        x: Floats,
        plan: Minimisation,
        judged: SidelobeCosts,
        cost: Cost,
        bounds: tuple[Floats, Floats],
    ) -> Floats:
        limits = self.limits(cost, plan.margins, x)
        found, taken = minimise(
            lambda trial: cost(trial, judged.sidelobes, plan.squarings, limits, judged.channels),
            x,
            bounds,
            plan.iterations,
            plan.halt,
        )
        self.iterations += taken
        return found

    def rounded(
        self, x: Floats, plan: Minimisation, main_lobe: MainLobe, is_listed: bool
    ) -> Weights:
        """Fix the strongest settings at states first, and let the others make up for each batch.

        Shifters can be held only for listed scans. With no iterations, this is plain rounding.
        """
        unknowns, sampling = self.unknowns, plan.sampling
        hardware, (low, high) = sampling.hardware, unknowns.bounds()
        holds = (
            is_listed
            and hardware.phase != "element"
            and bool(hardware.phase_bits)
            and not hardware.delay_step
        )
        sidelobes, held, x = None, HeldPhases(), x.copy()
        for share in _ROUNDED_SHARES if plan.iterations else (1.0,):
            states, strengths = self._states(
                x, hardware.phase_bits if hardware.mode == "wbws" else None
            )
            due = np.isfinite(states) & (strengths >= 1 - share)
            x[due] = low[due] = high[due] = states[due]
            if holds:
                held = self._held(x, sampling, held, share)
            if plan.iterations and share < 1 and (due.any() or holds) and (low < high).any():
                sidelobes = sidelobes or self._sidelobes(x, plan, main_lobe)
                x = self._minimised(x, plan, sidelobes, self.cost(sampling, held), (low, high))
        return self._normalised(x, sampling, held)

    def _states(self, x: Floats, trim_bits: int | None) -> tuple[Floats, Floats]:
        """Each unknown's nearest state, or NaN if it has none; and its rank from 0 to 1."""
        unknowns, weight_spec = self.unknowns, self.unknowns.weight_spec
        states, ranks = np.full(len(x), np.nan), np.zeros(len(x))
        steps = (weight_spec.range_db, weight_spec.step_db)
        if weight_spec.step_db:
            part, scales = unknowns.factors, unknowns.factor_scales
            states[part] = scales * 10 ** (
                nearest_steps(20 * np.log10(x[part] / scales), *steps) / 20
            )
            ranks[part] = _ranks(x[part])
        if unknowns.terms and unknowns.terms.is_table:
            scales = unknowns.table_scales(unknowns.gains) / DB_A_NEPER
            if weight_spec.step_db:
                states[unknowns.gains] = scales * nearest_steps(x[unknowns.gains] / scales, *steps)
                ranks[unknowns.gains] = _ranks(scales)
            scales = unknowns.table_scales(unknowns.phases)
            if trim_bits:
                states[unknowns.phases] = scales * quantise(x[unknowns.phases] / scales, trim_bits)
                ranks[unknowns.phases] = _ranks(scales)
        return states, ranks

    def _held(self, x: Floats, sampling: Sampling, held: HeldPhases, share: float) -> HeldPhases:
        hardware, cost = sampling.hardware, self.cost(sampling, held)
        beams = cost.beams(x)
        if hardware.element_bits:
            offsets = cost.positions - beams.centres[cost.owner]
            return HeldPhases(
                elements=quantise(sampling.element_slopes @ offsets.T, hardware.element_bits)
            )
        # Without a trim to set, a shifter that has drifted to another state must follow.
        wanted = beams.phases if self.unknowns.terms else beams.steered
        is_due = _ranks(self.unknowns.trim_scales) >= 1 - share
        states = rounded_behind(hardware, wanted, beams.centres)
        return HeldPhases(subarrays=np.where(is_due, states, np.nan))

    def _normalised(self, x: Floats, sampling: Sampling, held: HeldPhases) -> Weights:
        unknowns = self.unknowns
        if len(unknowns.factor_scales):
            x[unknowns.factors] /= (x[unknowns.factors] / unknowns.factor_scales).max()
        amplitudes, trims = unknowns.weights(x)
        if trims and held.subarrays is not None:
            wanted = self.cost(sampling).beams(x).steered - held.subarrays
            rows = [
                (sampling.beam_rows[:, :2] == scan).all(axis=1).argmax() for scan in trims.terms
            ]
            trims = replace(trims, phase_deg=np.angle(np.exp(1j * wanted[rows]), deg=True))
        return Weights(amplitudes, trims)


def _ranks(values: Floats) -> Floats:
    return np.argsort(np.argsort(values, kind="stable")) / max(len(values), 1)


def minimise(
    function: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    bounds: tuple[Floats, Floats],
    iterations: int,
    halt: Callable[[], bool],
) -> tuple[Floats, int]:
    from scipy.optimize import Bounds, minimize

    costs: list[float] = []

    def check(intermediate_result: Any) -> None:  # scipy knows it by its name
        costs.append(intermediate_result.fun)
        has_stalled = len(costs) > _STALL_STEPS and costs[-1 - _STALL_STEPS] - costs[-1] < _STALL_DB
        if has_stalled or halt():
            raise StopIteration

    # A longer memory takes fewer steps, but each costs more, in proportion to the unknowns.
    memory = int(np.clip(_REMEMBERED_NUMBERS // len(start), 12, 30))
    options = {"maxiter": iterations, "ftol": 0, "gtol": 0, "maxcor": memory}
    found = minimize(
        function,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(*bounds),
        callback=check,
        options=options,
    )
    return found.x, found.nit

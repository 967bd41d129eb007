"""Monte Carlo trials of hardware errors. Each trial is one built array, in every beam."""

import functools

import numpy as np

from beamcore import Beam, Pattern
from beamcore.checks import onto_axis
from beamcore.fast.partitions import COLUMNS, LEVEL_DB, PEAK_U
from beamcore.figures import angle_between_deg
from beamcore.monopulse import null_depths_db
from beamcore.types import FLOOR_DB, Bools, Complexes, Floats, decibels
from beamcore.zones import PSL, Metric
from partitioner.designs.design import Design
from partitioner.errors import InputError
from partitioner.model.hardware import Spread
from partitioner.model.limits.eirp import Eirp
from partitioner.model.limits.kinds import GainLimit
from partitioner.model.limits.table import Efficiency, GainLoss
from partitioner.scoring.terms import Term
from partitioner.support import size_limits
from partitioner.support.threads import in_threads

_SOURCES_A_BATCH = 100_000
_KEPT_SOURCES = 10_000_000


Trials = dict[str, Floats]  # each figure's worst over the beams, for each trial


def tried_beams(design: Design) -> list[Beam]:
    """Errors make opposite scans unlike, so a region's sample has both; and its worst beam."""
    antenna = design.problem.antenna
    limiting = design.score.limits.limited if design.problem.objective.zones else []
    worst = map(design.score.limits.beam_of, limiting)
    return list(dict.fromkeys([*antenna.unhalved_beams(), design.score.beam, *worst]))


def error_factors(design: Design, count: int, rng: np.random.Generator) -> Complexes:
    """What multiplies each element's source, shape (count, N)."""
    errors, labels = design.problem.tolerances, design.element_labels
    factors = _factors(errors.element, (count, len(labels)), rng)
    if any(errors.subarray):
        factors *= _factors(errors.subarray, (count, design.subarrays + 1), rng)[:, labels]
    return factors


def _factors(spread: Spread, shape: tuple[int, int], rng: np.random.Generator) -> Complexes:
    gains, phases = rng.standard_normal((2, *shape), np.float32)
    gains = np.exp(gains * np.float32(spread.amplitude_db * np.log(10) / 20))
    gains *= rng.random(shape, np.float32) >= spread.failed
    phases *= np.float32(np.radians(spread.phase_deg))
    return gains * np.cos(phases) + np.complex64(1j) * (gains * np.sin(phases))


class _Trier:
    """Errors come after the amplifiers, so the power that is fed stays as it was meant."""

    def __init__(self, design: Design) -> None:
        self._design, self._antenna = design, design.problem.antenna
        self._evaluator, self._objective = design.problem.evaluator, design.problem.objective
        self._meant = functools.lru_cache(_KEPT_SOURCES // len(design.element_labels))(
            design.sources
        )
        self._behind = {
            one: np.append(0, factors)[design.element_labels].astype(np.float32)
            for one, factors in design.difference_factors.items()
        }
        kinds = [GainLoss, Efficiency, *map(type, self._objective.gain_limits)]
        has_eirp = self._antenna.amplifiers and not self._objective.is_shaped
        self._gains: list[type[GainLimit]] = list(
            dict.fromkeys(kinds + ([Eirp] if has_eirp else []))
        )
        self._terms = {"psl_db": self._evaluator.terms("psl")}
        if self._objective.is_shaped:
            floors, ceilings = (
                [Term(Metric(zones=(zone,))) for zone in zones]
                for zones in (self._objective.floors, self._objective.ceilings)
            )
            self._terms |= {"floor_excess_db": floors, "zone_excess_db": floors + ceilings}
        elif self._objective.zones:
            self._terms["zone_excess_db"] = self._evaluator.terms("zones")

    def _measured(self, sources: Complexes, beam: Beam, metric: Metric) -> Floats:
        labels, scorer = self._design.element_labels, self._evaluator.scorer
        own = sources * self._behind[metric.difference] if metric.difference else sources
        found, radiates = np.zeros((len(own), COLUMNS)), own.any(axis=1)
        found[radiates] = scorer.measure_sources(
            own[radiates], labels, beam, metric, bool(self._design.tuned)
        )
        for zone in metric.zones[:1]:
            found[~radiates, LEVEL_DB] = -FLOOR_DB * zone.is_floor
            if zone.unit == "dbw":
                both = np.vstack([self._meant(beam), sources])
                strongest_db = decibels(
                    scorer.masks.inputs(np.abs(both) ** 2, labels)[0].max(axis=1)
                )
                found[:, LEVEL_DB] += zone.sign * (strongest_db[1:] - strongest_db[0])
        return found

    def in_beam(self, factors: Complexes, beam: Beam) -> Trials:
        antenna = self._antenna
        meant = self._meant(beam)
        positions = self._evaluator.scorer.positions
        sources = factors * meant.astype(np.complex64)
        row = np.array([[beam.u, beam.v, beam.frequency_ratio]])
        measured = functools.cache(functools.partial(self._measured, sources, beam))
        found = {
            name: np.max([measured(term.metric)[:, LEVEL_DB] - term.limit_db for term in terms], 0)
            for name, terms in self._terms.items()
        }
        arriving = np.exp(1j * positions @ beam.wavevector).astype(np.complex64)
        fields_db = decibels(np.abs((sources * arriving).sum(axis=1)) ** 2)
        fed = (
            self._design.element_labels.astype(int),
            np.abs(meant),
            np.ones((1, self._design.subarrays + 1)),
        )
        for kind in self._gains:
            level_db = kind.scales_db(antenna, row) + fields_db - kind.norm(antenna).level_db(*fed)
            found[kind.figure] = level_db if kind.is_floor else -level_db
        if self._objective.is_shaped:
            return found
        peaks, axis = measured(PSL)[:, PEAK_U:], antenna.axis
        aimed = onto_axis(row[0, :2], axis)
        found["worst_pointing_error_deg"] = angle_between_deg(peaks, aimed)
        nulls_db = [
            null_depths_db(positions, sources * behind + 1e-20, peaks * row[0, 2], one.split)
            for one, behind in self._behind.items()
        ]
        return found | ({"null_depth_db": np.max(nulls_db, axis=0)} if nulls_db else {})

    def widths(self, factors: Complexes) -> Trials:
        if not (width := self._objective.beamwidth):
            return {}
        meant, antenna = self._meant(self._antenna.beam(0, 0)), self._antenna
        parts = ((0.0, 0.0), 1.0, antenna.element, antenna.mirrored)
        patterns = (
            Pattern(self._evaluator.scorer.positions, one * meant + 1e-20, *parts)
            for one in factors
        )
        return {width.figure: np.array(list(map(width.excess_deg, patterns)))}


def run_trials(design: Design, count: int, seed: int, workers: int) -> Trials:
    """A seed gives the same trials on any number of workers."""
    beams, elements, trier = tried_beams(design), len(design.element_labels), _Trier(design)
    most = min(size_limits.TRIALS, size_limits.TRIAL_SOURCES // (len(beams) * elements))
    if count > most:
        raise InputError(f"trials is {count:,}; with {len(beams)} beams, give at most {most:,}")
    size, rising = max(1, _SOURCES_A_BATCH // elements), higher_is_better(design)

    def batch(first: int) -> Trials:
        factors = error_factors(
            design, min(size, count - first), np.random.default_rng([seed, first])
        )
        found = [trier.in_beam(factors, beam) for beam in beams]
        worst = {
            name: (np.min if name in rising else np.max)([one[name] for one in found], 0)
            for name in found[0]
        }
        return worst | trier.widths(factors)

    batches = in_threads(batch, range(0, count, size), workers)
    return {name: np.concatenate([one[name] for one in batches]) for name in batches[0]}


def higher_is_better(design: Design) -> set[str]:
    floors = {limit.figure for limit in design.problem.objective.limits if limit.is_floor}
    return floors | {Efficiency.figure, Eirp.figure}


def passed(design: Design, trials: Trials) -> Bools | None:
    """Which trials keep every limit; None if the problem states none that errors can break."""
    passes = [trials["zone_excess_db"] <= 0] if "zone_excess_db" in trials else []
    for limit in design.problem.objective.limits:
        if (values := trials.get(limit.figure)) is not None:
            passes.append(values >= limit.bound if limit.is_floor else values <= limit.bound)
    return np.all(passes, axis=0) if passes else None

"""Monte Carlo trials of hardware errors. Each trial is one built array, in every beam."""

from typing import NamedTuple

import numpy as np

from beamcore import Beam
from beamcore.types import Complexes, Floats, decibels
from partitioner import limits
from partitioner.errors import InputError
from partitioner.model.tolerances import Spread
from partitioner.scoring.evaluated import Evaluated
from partitioner.threads import in_threads

_SOURCES_A_BATCH = 100_000


class Trials(NamedTuple):
    """For each trial, the worst over the beams."""

    psl_db: Floats
    gain_loss_db: Floats


def tried_beams(design: Evaluated) -> list[Beam]:
    """Errors make opposite scans unlike, so a region's sample has both; and its worst beam."""
    return list(dict.fromkeys([*design.spec.antenna.unhalved_beams(), design.score.beam]))


def error_factors(design: Evaluated, count: int, rng: np.random.Generator) -> Complexes:
    """What multiplies each element's source, shape (count, N)."""
    errors, labels = design.spec.tolerances, design.element_labels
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


def run_trials(design: Evaluated, count: int, seed: int, workers: int) -> Trials:
    """A seed gives the same trials on any number of workers."""
    beams, scorer = tried_beams(design), design.prepared.judge.scorer
    elements = len(design.element_labels)
    most = min(limits.TRIALS, limits.TRIAL_SOURCES // (len(beams) * elements))
    if count > most:
        raise InputError(f"trials is {count:,}; with {len(beams)} beams, give at most {most:,}")
    size = max(1, _SOURCES_A_BATCH // elements)

    def batch(first: int) -> Floats:
        factors = error_factors(
            design, min(size, count - first), np.random.default_rng([seed, first])
        )
        worst = np.full((2, len(factors)), -np.inf)
        for beam in beams:
            meant = design.excitation(beam)
            sources = factors * meant.astype(np.complex64)
            reached = np.abs(
                (
                    sources * np.exp(1j * scorer.positions @ beam.wavevector).astype(np.complex64)
                ).sum(axis=1)
            )
            levels, radiates = np.zeros(len(factors)), sources.any(axis=1)
            levels[radiates] = scorer.levels_of(sources[radiates], beam, "psl", bool(design.tuned))
            losses = -decibels((reached / np.abs(meant).sum()) ** 2)
            worst = np.maximum(worst, [levels, losses])
        return worst

    return Trials(*np.hstack(in_threads(batch, range(0, count, size), workers)))

"""A design's least gain and least directivity over its beams."""

from functools import partial
from itertools import starmap

import numpy as np

from beamcore.cost.gain import Norm
from beamcore.elements import mean_of_images
from beamcore.fast.partitions import EFFICIENCY_DB, LEVEL_DB
from beamcore.fast.scorer import PartitionScorer
from beamcore.figures import directivity_dbi
from beamcore.regions import Directions
from beamcore.types import Floats, Ints, decibels
from beamcore.weights import Weights
from beamcore.zones import PSL, Metric, Zone
from partitioner.model.beam.antenna import Antenna
from partitioner.model.limits.kinds import GainLimit
from partitioner.scoring.exploration import BeamMeasurements, few_beams, with_the_worst

_ESTIMATED_RIM_COUNT = 8
_CONFIRMED = 16  # beams, in which the elements' own patterns count too


def _at_broadside(unit: str) -> Metric:
    return Metric(zones=(Zone(0.0, Directions(((0.0, 0.0),)), unit=unit, judges_main_lobe=True),))


def least_gain_db(
    kind: type[GainLimit],
    scorer: PartitionScorer,
    antenna: Antenna,
    labels: Ints,
    tuned: Weights | None,
    is_exact: bool,
) -> float:
    """An estimate takes a few of a region's beams, and leaves some room."""
    amplitudes = tuned.amplitudes if tuned else antenna.taper.amplitudes(labels)
    owner, trims = np.maximum(labels.astype(int), 1) - 1, tuned and tuned.trims

    def level_db(norm: Norm, beam_rows: Floats) -> Floats:
        even = np.ones((1, labels.max()))
        gains = trims.at(beam_rows[:, :2], antenna.hardware)[0] if trims else even
        return norm.level_db(owner, amplitudes, gains)

    def figures_db(beam_rows: Floats, fields_db: Floats) -> Floats:
        norms_db = level_db(kind.norm(antenna), beam_rows)
        return kind.scales_db(antenna, beam_rows) + fields_db - norms_db

    def measure(beam_rows: Floats, floor_db: float = -np.inf) -> BeamMeasurements:
        """With the figure's negative for the level, so that the worst is the highest."""
        found = scorer.measure(labels[None], antenna.hardware, beam_rows, PSL, tuned, np.inf)[0]
        fields_db = found[:, EFFICIENCY_DB] + decibels(len(labels)) + level_db(Norm(2), beam_rows)
        return BeamMeasurements(beam_rows, -figures_db(beam_rows, fields_db)[:, None])

    if not is_exact:
        least_db = -float(measure(antenna.beam_rows(_ESTIMATED_RIM_COUNT)).levels_db.max())
        return least_db - (kind.unseen_db if antenna.scan.listed is None else 0.0)
    has_many_peaks = antenna.level_jumps or bool(trims)
    found = with_the_worst(antenna, antenna.beam_rows(), measure, has_many_peaks=has_many_peaks)
    if not antenna.is_embedded and antenna.mirrored is None:
        return -float(found.levels_db.max())
    # Unlike elements do not add up as their mean pattern does.
    array, mean = scorer.array(labels, tuned), mean_of_images(antenna.element, antenna.mirrored)
    rows = found.beam_rows[np.argsort(-found.levels_db)[:_CONFIRMED]]
    powers = [
        array.pattern(antenna.beam(u, v, ratio)).power(u, v) / mean.power(u, v, ratio)
        for u, v, ratio in rows.tolist()
    ]
    return float(figures_db(rows, decibels(np.ravel(powers))).min())


def peak_levels(
    scorer: PartitionScorer,
    antenna: Antenna,
    labels: Ints,
    tuned: Weights | None,
    beam_rows: Floats,
    unit: str,
) -> Floats:
    """In dBi, the directivity. It is by this that any one direction's level differs from dB."""
    measure = partial(scorer.measure, labels[None], antenna.hardware, beam_rows, tuned=tuned)
    if unit == "dbi" and not scorer.masks.is_shaped:
        if scorer.has_kernel(metric := Metric(zones=(Zone(0.0, unit=unit),))):
            return measure(metric, floor_db=np.inf)[0, :, LEVEL_DB]
        patterns = map(scorer.array(labels, tuned).pattern, starmap(antenna.beam, beam_rows))
        return np.array(list(map(directivity_dbi, patterns)))
    relative, absolute = (measure(_at_broadside(one))[0, :, LEVEL_DB] for one in ("db", unit))
    return absolute - relative


def least_directive_beam(
    scorer: PartitionScorer, antenna: Antenna, labels: Ints, tuned: Weights | None
) -> Floats:
    """Its u, v and f/f_c."""

    def measure(beam_rows: Floats, floor_db: float = -np.inf) -> BeamMeasurements:
        found = peak_levels(scorer, antenna, labels, tuned, beam_rows, "dbi")
        return BeamMeasurements(beam_rows, -found[:, None])

    found = with_the_worst(antenna, few_beams(antenna, 12), measure)
    return found.beam_rows[found.levels_db.argmax()]

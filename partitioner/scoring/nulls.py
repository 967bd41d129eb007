"""The nulls of the difference beams."""

from functools import partial

import numpy as np

from beamcore.arrays import PhasedArray, pattern_behind
from beamcore.fast.partitions import PEAK_U, PEAK_V
from beamcore.fast.scorer import PartitionScorer, by_frequency
from beamcore.monopulse import Difference, null_depths_db, null_figures
from beamcore.types import Floats, Ints
from beamcore.weights import Weights
from beamcore.zones import PSL
from partitioner.model.beam.antenna import Antenna
from partitioner.scoring.exploration import BeamMeasurements, few_beams, with_the_worst

_RIM_COUNT, _MOST_ESTIMATED = 8, 100
_CONFIRMED = 8  # beams, in which the elements' own patterns count too
_SOURCES_A_BATCH = 1_000_000
_UNSEEN_DB = 2.0  # by which rounding may fill a null between the sampled scans


def worst_nulls(
    scorer: PartitionScorer, antenna: Antenna, labels: Ints, tuned: Weights | None, is_exact: bool
) -> list[tuple[float, float]]:
    """For each difference beam, the shallowest null in dB and the least slope.

    An estimate takes a few of a region's beams, and leaves some room.
    """
    array, weights = scorer.array(labels, tuned), np.zeros(len(labels))
    weights[labels > 0] = array.weights
    jumps = antenna.level_jumps or bool(tuned and tuned.trims and tuned.trims.step_db)
    sample = antenna.representatives(few_beams(antenna, _RIM_COUNT), _MOST_ESTIMATED)

    def peaks_in(beam_rows: Floats) -> Floats:
        found = scorer.measure(labels[None], antenna.hardware, beam_rows, PSL, tuned, np.inf)
        return found[0][:, [PEAK_U, PEAK_V]]

    def measure(
        one: Difference, behind: Floats, beam_rows: Floats, floor_db: float = -np.inf
    ) -> BeamMeasurements:
        depths_db = np.empty(len(beam_rows))
        for ratio, some in by_frequency(beam_rows, _SOURCES_A_BATCH // len(labels)):
            sources = scorer.sources(labels, antenna.hardware, beam_rows[some, :2], ratio, tuned)[0]
            sources, peaks = sources[:, labels > 0] * behind, peaks_in(beam_rows[some]) * ratio
            depths_db[some] = null_depths_db(array.positions, sources, peaks, one.split)
        return BeamMeasurements(beam_rows, depths_db[:, None])

    found, sample_peaks = [], peaks_in(sample)
    for one in antenna.differences:
        rows, peaks, factors = sample, sample_peaks, one.factors_of(labels, weights, tuned)
        if is_exact:
            depths = partial(measure, one, (array.t0 @ factors).astype(np.float32))
            seen = with_the_worst(antenna, antenna.beam_rows(), depths, jumps, True)
            worst = seen.beam_rows[np.argsort(-seen.levels_db)[:_CONFIRMED]]
            rows, peaks = np.vstack([rows, worst]), np.vstack([peaks, peaks_in(worst)])
        figures = partial(_figures, array, antenna, one, factors)
        depths_db, slopes = zip(*map(figures, rows, peaks))
        is_lucky = jumps and not is_exact and antenna.scan.listed is None
        found.append((max(depths_db) + (_UNSEEN_DB if is_lucky else 0), min(slopes)))
    return found


def _figures(
    array: PhasedArray,
    antenna: Antenna,
    one: Difference,
    factors: Floats,
    row: Floats,
    peak: Floats,
) -> tuple[float, float]:
    beam = antenna.beam(*row.tolist())
    pattern = pattern_behind(array, beam, factors)
    return null_figures(array.pattern(beam), peak, pattern, one.split / beam.frequency_ratio)

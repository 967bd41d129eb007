"""The nulls of the difference beams."""

import itertools

import numpy as np

from beamcore.arrays import pattern_behind
from beamcore.fast.partitions import PEAK_U, PEAK_V
from beamcore.fast.scorer import PartitionScorer
from beamcore.metrics import PSL
from beamcore.monopulse import null_figures
from beamcore.types import Ints
from beamcore.weights import Weights
from partitioner.model.beam.antenna import Antenna

_RIM_COUNT, _MOST_BEAMS = 8, 100


def worst_nulls(
    scorer: PartitionScorer, antenna: Antenna, labels: Ints, tuned: Weights | None
) -> list[tuple[float, float]]:
    """For each difference beam, the shallowest null in dB and the least slope."""
    scans = antenna.scan.directions(antenna.axis, antenna.opposite_scans_alike, _RIM_COUNT)
    if antenna.scan.listed is None:
        scans = np.vstack([scans, antenna.scan.centre(antenna.axis)])
    beam_rows = np.array([(*scan, ratio) for ratio in antenna.frequency_ratios for scan in scans])
    beam_rows, array = antenna.representatives(beam_rows, _MOST_BEAMS), scorer.array(labels, tuned)
    peaks = scorer.measure(labels[None], antenna.hardware, beam_rows, PSL, tuned)[0][
        :, [PEAK_U, PEAK_V]
    ]
    weights = np.zeros(len(labels))
    weights[labels > 0] = array.weights
    found = []
    for one in antenna.differences:
        factors = one.factors_of(labels, weights)
        depths_db, slopes = zip(
            *(
                null_figures(
                    array.pattern(beam),
                    peak,
                    pattern_behind(array, beam, factors),
                    one.split / beam.frequency_ratio,
                )
                for beam, peak in zip(itertools.starmap(antenna.beam, beam_rows.tolist()), peaks)
            )
        )
        found.append((max(depths_db), min(slopes)))
    return found

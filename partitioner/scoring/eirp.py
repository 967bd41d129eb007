"""The EIRP of a design in the commanded direction."""

import numpy as np

from beamcore.elements import mean_of_images
from beamcore.fast.partitions import EFFICIENCY_DB, LEVEL_DB
from beamcore.fast.scorer import PartitionScorer
from beamcore.metrics import PSL
from beamcore.types import Floats, Ints, decibels
from beamcore.weights import Weights
from partitioner.model.beam.antenna import Antenna
from partitioner.scoring.worst_case.exploration import BeamMeasurements, explore

_ESTIMATED_RIM_COUNT = 8
_UNSEEN_DB = 0.02  # by which the scans between those may be weaker


def worst_eirp_dbw(
    scorer: PartitionScorer, antenna: Antenna, labels: Ints, tuned: Weights | None, is_exact: bool
) -> float:
    """The least over the beams. An estimate takes a few of a region's, and leaves some room."""
    amplifiers, is_listed = antenna.amplifiers, antenna.scan.listed is not None
    assert amplifiers
    amplitudes = tuned.amplitudes if tuned else antenna.taper.amplitudes(labels)
    powers, peaks = np.bincount(labels, amplitudes**2)[1:], np.zeros(labels.max() + 1)
    np.maximum.at(peaks, labels, amplitudes**2)
    peaks = powers if amplifiers.at_subarrays else peaks[1:]

    def measure(beam_rows: Floats, floor_db: float = -np.inf) -> BeamMeasurements:
        """With the EIRP's negative for the level, so that the worst is the highest."""
        # The sidelobes are not wanted, and a floor of 0 dB spares climbing them.
        found = scorer.measure(labels[None], antenna.hardware, beam_rows, PSL, tuned, 0.0)[0]
        gains = (
            tuned.trims.at(beam_rows[:, :2], antenna.hardware)[0] ** 2
            if tuned and tuned.trims
            else np.ones((1, len(powers)))
        )
        shares = len(labels) * (gains @ powers) / (gains * peaks).max(axis=1)
        found[:, LEVEL_DB] = (
            -found[:, EFFICIENCY_DB] - decibels(shares) - antenna.eirp_scales_dbw(beam_rows)
        )
        return BeamMeasurements(beam_rows, found)

    found = measure(antenna.beam_rows(None if is_exact else _ESTIMATED_RIM_COUNT))
    if not is_exact:
        return -float(found.levels_db.max()) - _UNSEEN_DB * (not is_listed)
    if not is_listed:
        found = found.joined(
            explore(
                antenna, found, measure, False, antenna.level_jumps or bool(tuned and tuned.trims)
            )
        )
    if not antenna.is_embedded and antenna.mirrored is None:
        return -float(found.levels_db.max())
    # Unlike elements do not add up as their mean pattern does.
    array, broadside = (
        scorer.array(labels, tuned),
        mean_of_images(antenna.element, antenna.mirrored),
    )
    exact = []
    for u, v, ratio in found.beam_rows[np.argsort(-found.levels_db)[:16]].tolist():
        pattern, sources = (
            array.pattern(antenna.beam(u, v, ratio)),
            np.abs(array.excitation(antenna.beam(u, v, ratio))),
        )
        peak = amplifiers.powers(sources, labels[labels > 0]).max() * broadside.power(
            0.0, 0.0, ratio
        )
        exact.append(amplifiers.scale_dbw + float(decibels(pattern.power(u, v) / peak)))
    return min(exact)

"""The beams whose main lobe covers a whole zone or a listed null, which is then not judged."""

from typing import TYPE_CHECKING

import numpy as np

from beamcore.fast.partitions import LEVEL_DB, PEAK_U, PEAK_V
from beamcore.lobes import Lobe
from beamcore.metrics import Metric
from beamcore.regions import Directions, Region
from beamcore.types import FLOOR_DB, Floats, decibels
from beamcore.zones import Zone
from partitioner.model.beam.antenna import Antenna

if TYPE_CHECKING:
    from partitioner.scoring.solution import Solution


_POINTING_ROOM = 1.5  # times the ideal main lobe, within which a real one might reach a direction
_MOST_NAMED = 100


def covering_beams(design: "Solution", region: Region) -> list[tuple[Lobe, Floats]]:
    """The highest place that is covered, and the beam as (u, v, f/f_c), for each such beam."""
    evaluator = design.prepared.evaluator
    antenna = design.spec.antenna
    labels = design.element_labels
    if not region.is_bounded:
        return []
    edge = region.edge(np.full(2, 0.25 / max(np.ptp(design.spec.positions, axis=0).max(), 6)))
    parts = edge[:, None] if isinstance(region, Directions) else edge[None]
    outline, found = design.spec.aperture.turned(evaluator.taper_main_lobe.edge), []
    for points in parts:
        beam_rows = _nearby_beams(
            antenna, points, _POINTING_ROOM * np.abs(outline).max(axis=0) + 1e-9
        )
        if not len(beam_rows):
            continue
        part = Directions(tuple(map(tuple, points.tolist()))) if len(points) == 1 else region
        measured = evaluator.measure(
            labels, beam_rows, Metric(zones=(Zone(0.0, part),)), design.tuned
        ).measured
        is_covered = measured[:, LEVEL_DB] <= FLOOR_DB + 1
        for beam, peak in zip(
            beam_rows[is_covered][:_MOST_NAMED], measured[is_covered][:, [PEAK_U, PEAK_V]]
        ):
            pattern = design.array.pattern(antenna.beam(*beam.tolist()))
            places = np.vstack([points, peak[None][region.contains(*peak[:, None])]])
            power = pattern.power(*places.T) / pattern.power(*peak)
            u, v = places[power.argmax()].tolist()
            found.append((Lobe(u, v, float(decibels(power.max()))), beam))
    return found


def _nearby_beams(antenna: Antenna, points: Floats, reach: Floats) -> Floats:
    """Those whose peak is within reach of all the points. Of a region, only the nearest count."""
    ratios, scans = np.array(antenna.frequency_ratios), antenna.scan.listed
    if scans is None:
        middle = (points.min(axis=0) + points.max(axis=0)) / 2
        aimed = middle * (
            ratios[:, None] if antenna.hardware.mode == "lfov" else np.ones((len(ratios), 1))
        )
        beam_rows = np.column_stack([antenna.scan.nearest(aimed, antenna.axis), ratios])
    else:
        beam_rows = antenna.beam_rows()
    peaks = np.add(*antenna.hardware.slopes(beam_rows[:, :2], beam_rows[:, 2:])) / (2 * np.pi)
    if antenna.axis is not None:
        peaks = np.outer(peaks @ antenna.axis, antenna.axis)
    gaps = [
        np.abs(beam_rows[:, 2:] * end - peaks) for end in (points.min(axis=0), points.max(axis=0))
    ]
    return beam_rows[(np.maximum(*gaps) <= reach).all(axis=1)]

"""Find the worst direction of a scan region, between the directions that are sampled first."""

import itertools
from typing import NamedTuple, Protocol

import numpy as np

from beamcore.elements import CosineElement
from beamcore.fast.lattice import STAGGER
from beamcore.fast.partitions import LEVEL_DB
from beamcore.regions import Directions
from beamcore.types import Floats
from beamcore.zones import Metric
from partitioner.model.beam.antenna import Antenna

_COMPASS = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
_DIAGONALS = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) / np.sqrt(2)
_CLIMBED, _CLIMB_ROUNDS, _CLIMB_WITHIN_DB = 3, 8, 1.0
_DENSE, _DENSE_WITHIN_DB, _DENSE_FREQUENCIES = 2400, 2.0, 4
_DENSE_PARTS = 6  # they are measured in turn, so that each part can pass over more
_BETWEEN_PEAKS, _BESIDE_A_ZONE = 400, 16
_MOST_SWEPT = 0.5  # of a lobe over the whole region, which the usual sample follows well enough
_BAND_SCANS, _BAND_SCANS_FOR_ZONES = 8, 64
_EDGE_MARGIN = 0.12  # of the unit square, on each side, whose points land on the region's edge
# Each round of zooming: the directions to look around, and the looks around each.
_ZOOMS = ((96, 8), (64, 8), (40, 8), (24, 10), (12, 16), (6, 24))


class BeamMeasurements(NamedTuple):
    """Beams, as rows of (u, v, f/f_c), and the scorer's measurement of each."""

    beam_rows: Floats
    measured: Floats

    def joined(self, other: "BeamMeasurements") -> "BeamMeasurements":
        return BeamMeasurements(*map(np.concatenate, zip(self, other)))

    def rows(self, chosen: object) -> "BeamMeasurements":
        return BeamMeasurements(self.beam_rows[chosen], self.measured[chosen])  # type: ignore[call-overload]

    @property
    def levels_db(self) -> Floats:
        return self.measured[:, LEVEL_DB]


class Measure(Protocol):
    def __call__(self, beam_rows: Floats, floor_db: float = ...) -> BeamMeasurements:
        """A level below `floor_db` may come out lower than it is."""


def is_narrow(metric: Metric, antenna: Antenna) -> bool:
    """Whether a lobe could pass through a zone between one of the usual scans and the next."""
    for region in (zone.region for zone in metric.bounded_zones):
        if not len(edge := region.edge(np.full(2, 0.05))):
            continue
        extent = np.ptp(edge, axis=0)
        width = extent.min() if antenna.axis is None else extent.max()
        if isinstance(region, Directions) or width < antenna.scan.reach(antenna.axis) / 2:
            return True
    return False


def sweeps_lobes(metric: Metric, antenna: Antenna, extent: Floats) -> bool:
    """Whether the scan carries lobes across a zone's edge, in an aperture of this size."""
    rim = antenna.scan.directions(antenna.axis, False, 4)
    ratios = np.array(antenna.frequency_ratios)[:, None, None]
    scans = np.tile([*rim, antenna.scan.centre(antenna.axis)], (len(ratios), 1, 1))
    peaks = np.add(*antenna.hardware.slopes(scans, ratios)) / (2 * np.pi)
    for zone in metric.zones:
        edge = zone.region.placed(zone.traced(0.01, None), *np.moveaxis(scans, 2, 0)[..., None])
        offsets = np.stack(edge, axis=-1) * ratios[..., None] - peaks[:, :, None]
        swept = np.fmax.reduce(offsets, axis=1) - np.fmin.reduce(offsets, axis=1)
        if (swept * extent.max() > _MOST_SWEPT).any():
            return True
    return False


def beams_beside(metric: Metric, antenna: Antenna, reach: Floats) -> Floats:
    """The scans that bring a main lobe of this reach nearest to a zone that judges it."""
    found = [np.zeros((0, 3))]
    judged = [zone.region for zone in metric.bounded_zones if zone.judges_main_lobe]
    for region, ratio in itertools.product(judged, antenna.frequency_ratios):
        edge = region.edge(np.full(2, 0.2 * reach.max()))
        squint = ratio if antenna.hardware.mode == "lfov" else 1.0
        scans = antenna.scan.nearest(edge * squint, antenna.axis)
        gaps = np.hypot(*((scans / squint - edge) * ratio / reach).T)
        nearest = np.argsort(gaps)[:_BESIDE_A_ZONE]
        found.append(np.insert(scans[nearest[gaps[nearest] < 1]], 2, ratio, axis=1))
    return np.vstack(found)


def across_band(
    antenna: Antenna, first: BeamMeasurements, measure: Measure, lobes_swept: float
) -> BeamMeasurements:
    """The worst scans of a survey, at the frequencies between its own."""
    most = 32 if not isinstance(antenna.element, CosineElement) else 128
    count = int(np.clip(8 * lobes_swept, 16, most))
    ratios = np.linspace(min(antenna.frequency_ratios), max(antenna.frequency_ratios), count + 1)
    scans = first.beam_rows[np.argsort(-first.levels_db, kind="stable"), :2]
    scans = scans[np.sort(np.unique(scans, axis=0, return_index=True)[1])]
    scans = scans[: _BAND_SCANS_FOR_ZONES if lobes_swept else _BAND_SCANS]
    found = measure(np.column_stack([np.tile(scans, (len(ratios), 1)), ratios.repeat(len(scans))]))
    u, v, best = found.beam_rows[found.levels_db.argmax()]
    nearby = (best + (ratios[1] - ratios[0]) * np.array([-2, -1, 1, 2]) / 3).clip(*ratios[[0, -1]])
    return found.joined(measure(np.array([(u, v, ratio) for ratio in nearby])))


def explore(
    antenna: Antenna,
    first: BeamMeasurements,
    measure: Measure,
    jumps: bool,
    has_many_peaks: bool = False,
) -> BeamMeasurements:
    """More beams of the region, among which is its worst. `first` is the usual sample.

    `jumps` says that the level is not smooth in the scan, and `has_many_peaks` that it is smooth
    but peaks all over the region.
    """
    if has_many_peaks and not jumps:
        floor_db = first.levels_db.max() - _CLIMB_WITHIN_DB
        first = first.joined(measure(_dense_rows(antenna, first, _BETWEEN_PEAKS), floor_db))
    found = _climb(antenna, first, measure)
    if jumps:
        found = _zoom(antenna, found, _dense_rows(antenna, first, _DENSE), measure)
    return found


def with_the_worst(
    antenna: Antenna,
    beam_rows: Floats,
    measure: Measure,
    jumps: bool = False,
    has_many_peaks: bool = False,
) -> BeamMeasurements:
    """A sample of the beams, and more among which is the worst of the whole region and band."""
    found = measure(beam_rows)
    if antenna.scan.listed is None:
        found = found.joined(explore(antenna, found, measure, jumps, has_many_peaks))
    if antenna.band.is_range:
        found = found.joined(across_band(antenna, found, measure, 0.0))
    return found


def few_beams(antenna: Antenna, rim_count: int) -> Floats:
    """Every listed beam; or some on a region's edge, and its centre."""
    if antenna.scan.listed is not None:
        return antenna.beam_rows()
    centres = [(*antenna.scan.centre(antenna.axis), ratio) for ratio in antenna.frequency_ratios]
    return np.vstack([antenna.beam_rows(rim_count), centres])


def explored_beams(jumps: bool, has_many_peaks: bool) -> int:
    """About how many beams `explore` measures."""
    zoomed = _DENSE + sum(count * looks for count, looks in _ZOOMS)
    return _CLIMBED * _CLIMB_ROUNDS * len(_COMPASS) + (
        zoomed if jumps else _BETWEEN_PEAKS * has_many_peaks
    )


def _inside(antenna: Antenna, centres: Floats, offsets: Floats) -> Floats:
    """Cases at offsets (centres, looks, 2) from each centre, kept within the region."""
    scans = antenna.scan.nearest((centres[:, None, :2] + offsets).reshape(-1, 2), antenna.axis)
    return np.column_stack([scans, centres[:, 2].repeat(offsets.shape[1])])


def highest_apart(survey: BeamMeasurements, count: int, distance: float) -> BeamMeasurements:
    """The highest beams, no two of which are this near at one frequency."""
    order, chosen = np.argsort(-survey.levels_db, kind="stable"), list[int]()
    u, v, ratios = survey.beam_rows[order].T.copy()
    is_free = np.ones(len(order), bool)
    while len(chosen) < count and is_free.any():
        chosen.append(n := int(is_free.argmax()))
        is_free &= ((u - u[n]) ** 2 + (v - v[n]) ** 2 > distance**2) | (ratios != ratios[n])
    return survey.rows(order[chosen])


def _climb(antenna: Antenna, first: BeamMeasurements, measure: Measure) -> BeamMeasurements:
    """Compass search from the highest samples, for a level that is smooth in the scan."""
    reach = antenna.scan.reach(antenna.axis)
    best = highest_apart(first, _CLIMBED, 0.2 * reach)
    best = best.rows(best.levels_db >= best.levels_db[0] - _CLIMB_WITHIN_DB)
    for number in range(_CLIMB_ROUNDS):
        # On the region's edge, the steps of one compass may all lead inward or straight out.
        moves = 0.1 * reach / 1.6**number * (_DIAGONALS if number % 2 else _COMPASS)
        tried = measure(_inside(antenna, best.beam_rows, moves[None]), best.levels_db.min())
        levels = tried.levels_db.reshape(-1, len(moves))
        own = np.arange(len(levels))
        moved = len(own) + own * len(moves) + levels.argmax(axis=1)
        best = best.joined(tried).rows(np.where(levels.max(axis=1) > best.levels_db, moved, own))
    return best


def even_points(count: int) -> Floats:
    """Points that fill the unit square evenly, and never line up with a lattice's directions."""
    return (0.5 + np.arange(1, count + 1)[:, None] * STAGGER) % 1


def _dense_rows(antenna: Antenna, first: BeamMeasurements, count: int) -> Floats:
    shares = (1 + 2 * _EDGE_MARGIN) * even_points(count) - _EDGE_MARGIN
    scans = np.unique(antenna.scan.spread(shares, antenna.axis), axis=0)
    leaders = highest_apart(first, _DENSE_FREQUENCIES, np.inf)
    ratios = leaders.beam_rows[leaders.levels_db >= leaders.levels_db[0] - _DENSE_WITHIN_DB, 2]
    return np.column_stack([np.tile(scans, (len(ratios), 1)), ratios.repeat(len(scans))])


def _zoom(
    antenna: Antenna, found: BeamMeasurements, dense: Floats, measure: Measure
) -> BeamMeasurements:
    """Look ever closer around the highest beams, where only a few shifters change state.

    A beam that is below all of those that lead so far is not the worst, so its level may be rough.
    """
    radius = (
        1.5 * antenna.scan.reach(antenna.axis) * (_DENSE**-0.5 if antenna.axis is None else 1e-3)
    )
    for part in range(min(_DENSE_PARTS, len(dense))):
        leaders = highest_apart(found, _ZOOMS[0][0], radius / 2)
        floor_db = leaders.levels_db[-1] if len(leaders.levels_db) == _ZOOMS[0][0] else -np.inf
        found = found.joined(measure(dense[part::_DENSE_PARTS], floor_db))
    for count, looks in _ZOOMS:
        leaders = highest_apart(found, count, radius / 2)
        offsets = (2 * even_points(len(leaders.beam_rows) * looks) - 1).reshape(-1, looks, 2)
        nearby = _inside(antenna, leaders.beam_rows, radius * offsets)
        found = found.joined(measure(nearby, leaders.levels_db[-1]))
        radius /= 2
    return found

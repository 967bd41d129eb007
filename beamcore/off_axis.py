"""The pattern against the angle from the commanded direction, in float64."""

import numpy as np
from scipy.ndimage import maximum_filter

from beamcore.lobes import FLOOR_DB, Lobe, main_beam
from beamcore.main_lobe import is_within, main_lobe
from beamcore.monopulse import twin_peaks
from beamcore.patterns import Pattern
from beamcore.regions import Ring
from beamcore.types import Floats, decibels
from beamcore.zones import Zone

_SAMPLES_A_LOBE, _REFINED, _ZOOMS = 5, 12, 4


def _azimuths(pattern: Pattern) -> Floats:
    count = int(2 * np.pi * _SAMPLES_A_LOBE * max(pattern.extent.max(), 6)) // 4 * 4
    return np.arange(count) * 2 * np.pi / count


def _power(pattern: Pattern, points: Floats) -> Floats:
    """At unit vectors, with none behind the array."""
    power, is_visible = np.zeros(points.shape[:-1]), points[..., 2] >= 0
    power[is_visible] = pattern.power(*points[is_visible][:, :2].T)
    return power


def off_axis_levels_db(pattern: Pattern, angles: Floats) -> Floats:
    """The highest level at each angle in radians, in any plane, relative to the main beam."""
    points = Ring((0, np.pi), pattern.direction).circles(angles[:, None], _azimuths(pattern))
    return decibels(_power(pattern, points).max(axis=1) / pattern.power(*main_beam(pattern)))


def highest_in_ring(pattern: Pattern, zone: Zone, outline: Floats, split: Floats | None) -> Lobe:
    """As `highest_in`, with the level less what the zone's envelope adds there."""
    ring, scan = zone.region.about(*pattern.direction), pattern.direction
    assert isinstance(ring, Ring)
    peaks = (
        [main_beam(pattern)]
        if split is None
        else [one.direction for one in twin_peaks(pattern, split)]
    )
    centre, own = np.mean(peaks, axis=0), main_lobe(pattern, peaks[0], 0.02)

    def levels_at(angles: Floats, azimuths: Floats) -> Floats:
        points = ring.circles(angles, azimuths)
        offsets = points[..., :2].reshape(-1, 2) - centre
        is_excused = is_within(outline, offsets) & (own.contains(offsets) | (split is not None))
        power = _power(pattern, points) * ~is_excused.reshape(points.shape[:-1])
        return decibels(power / pattern.power(*peaks[0])) - zone.envelope_db(angles)

    azimuths = _azimuths(pattern)
    step = azimuths[1]
    angles = np.linspace(*ring.angles, int(np.ptp(ring.angles) / step) + 2)
    levels = levels_at(angles[:, None], azimuths)
    is_top = (levels == maximum_filter(levels, 3, mode=("nearest", "wrap"))).ravel()
    tops = np.flatnonzero(is_top)[np.argsort(-levels.ravel()[is_top])[:_REFINED]]
    found, zoom = [Lobe(*scan, FLOOR_DB)], np.linspace(-1, 1, 9)
    for row, column in zip(*np.divmod(tops, len(azimuths))):
        angle, azimuth = angles[row], azimuths[column]
        for reach in step / 3.0 ** np.arange(_ZOOMS):
            near = (
                (angle + reach * zoom).clip(*ring.angles),
                azimuth + reach * zoom / max(np.sin(angle), step),
            )
            levels = levels_at(near[0][:, None], near[1])
            i, j = np.unravel_index(levels.argmax(), levels.shape)
            angle, azimuth = near[0][i], near[1][j]
        u, v, _ = ring.circles(angle, azimuth).tolist()
        found.append(Lobe(u, v, float(levels.max())))
    return max(found, key=lambda lobe: lobe.level_db)

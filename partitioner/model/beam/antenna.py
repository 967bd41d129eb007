"""The [beam] table: how the array is driven."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

import numpy as np

from beamcore.checks import line_axis
from beamcore.elements import CosineElement, Element, mean_of_images
from beamcore.embedded import EmbeddedElements
from beamcore.feed import Taper
from beamcore.monopulse import Difference
from beamcore.regions import Directions
from beamcore.steering import MODES, PHASE_METHODS, Beam
from beamcore.transmit import Amplifiers
from beamcore.types import Bools, Floats, decibels
from beamcore.zones import Zone
from partitioner.model.beam.band import Band, lobes_swept, read_band
from partitioner.model.beam.difference import read_differences
from partitioner.model.beam.element import read_element
from partitioner.model.beam.taper import read_taper_table
from partitioner.model.geometry.aperture import Aperture
from partitioner.model.geometry.scan import Scan
from partitioner.model.parsing import units
from partitioner.model.parsing.scan_section import read_direction, read_scan
from partitioner.model.parsing.section import KeyedError, Section
from partitioner.support import size_limits

KEYS = (
    *("mode", "scan", "element_scan", "frequency", "frequency_ratios", "band"),
    *("taper", "element", "phase", "phase_bits", "delay_step", "difference"),
)
_MOST_SEARCHED_A_RIM_SCAN = 16


@dataclass(frozen=True, eq=False)
class Antenna:
    hardware: Beam  # at broadside and the centre frequency
    scan: Scan
    frequency_hz: float | None
    band: Band
    taper: Taper
    element: Element
    mirrored: Bools | None
    axis: Floats | None  # of a linear array
    differences: tuple[Difference, ...]
    has_lopsided_zones: bool = False
    amplifiers: Amplifiers | None = None
    chip_channels: int = 0  # 0 without chips

    def eirp_scales_dbw(self, beam_rows: Floats) -> Floats:
        """In each beam, the EIRP of an array factor whose |F|²/M is 1."""
        assert self.amplifiers
        element, scales_dbw = mean_of_images(self.element, self.mirrored), np.zeros(len(beam_rows))
        for ratio in np.unique(beam_rows[:, 2]).tolist():
            own = beam_rows[:, 2] == ratio
            u, v, _ = beam_rows[own].T
            power = element.power(u, v, ratio) / element.power(0.0, 0.0, ratio)
            scales_dbw[own] = self.amplifiers.scale_dbw + decibels(power)
        return scales_dbw

    @property
    def weights(self) -> Floats:
        return self.taper.weights

    @property
    def frequency_ratios(self) -> tuple[float, ...]:
        return self.band.ratios

    def lobes_swept(self, zones: Iterable[Zone], extent: Floats) -> float:
        """How many sidelobes pass a point of some bounded zones, at most, across the band."""
        edges = [zone.region.edge(np.full(2, 0.05)) for zone in zones]
        peaks = self.scan.directions(self.axis, False) * (self.hardware.mode != "lfov")
        return max((lobes_swept(self.band, edge, peaks, extent) for edge in edges), default=0.0)

    @property
    def is_embedded(self) -> bool:
        """Whether each element has a pattern of its own."""
        return isinstance(self.element, EmbeddedElements)

    @property
    def opposite_scans_alike(self) -> bool:
        """With real weights and a symmetric element, opposite scans give mirror-image patterns."""
        is_lopsided = any(self.hardware.element_scan + self.hardware.tilt) or self.scan.is_lopsided
        is_lopsided |= self.has_lopsided_zones
        return isinstance(self.element, CosineElement) and not is_lopsided

    @property
    def wavelength_m(self) -> float | None:
        return units.SPEED_OF_LIGHT / self.frequency_hz if self.frequency_hz else None

    def beam(self, u: float, v: float, frequency_ratio: float = 1.0) -> Beam:
        return replace(self.hardware, u=float(u), v=float(v), frequency_ratio=frequency_ratio)

    @property
    def level_jumps(self) -> bool:
        """Whether rounded phases make the level jump from one direction of a region to the next."""
        hardware = self.hardware
        rounds = hardware.subarray_bits or (hardware.mode == "wbws" and hardware.element_bits)
        return (
            bool(rounds or (hardware.delay_step and self.frequency_ratios != (1.0,)))
            and self.scan.listed is None
        )

    def beam_rows(self, rim_count: int | None = None) -> Floats:
        """u, v and f/f_c of every scan at every frequency. `rim_count` thins them out."""
        directions = self.scan.directions(self.axis, self.opposite_scans_alike, rim_count)
        ratios = np.repeat(self.frequency_ratios, len(directions))
        beam_rows = np.column_stack([np.tile(directions, (len(self.frequency_ratios), 1)), ratios])
        if rim_count and len(beam_rows) > _MOST_SEARCHED_A_RIM_SCAN * rim_count:
            return self.representatives(beam_rows, _MOST_SEARCHED_A_RIM_SCAN // 2 * rim_count)
        return beam_rows

    def representatives(self, beam_rows: Floats, count: int) -> Floats:
        """A few beams that lie far apart, and mostly among those that the subarrays steer worst."""
        if len(beam_rows) <= count:
            return beam_rows
        slopes = self.hardware.slopes(beam_rows[:, :2], beam_rows[:, 2:])[1] / (2 * np.pi)
        points = np.column_stack([slopes, 0.3 * beam_rows])
        harm = (slopes**2).sum(axis=1) + 0.1 * (beam_rows[:, :2] ** 2).sum(axis=1) + 1e-6
        gaps, chosen = np.ones(len(beam_rows)), []
        for _ in range(count):
            chosen.append((gaps * harm).argmax())
            gaps = np.minimum(gaps, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
        return beam_rows[np.unique(chosen)]

    def beams(self, rim_count: int | None = None) -> list[Beam]:
        return [self.beam(*beam) for beam in self.beam_rows(rim_count).tolist()]

    def unhalved_beams(self) -> list[Beam]:
        """Scan by scan, with both of each opposite pair even where they are alike."""
        scans = self.scan.directions(self.axis, False)
        return [self.beam(u, v, ratio) for u, v in scans for ratio in self.frequency_ratios]


def read_frequency(beam: Section) -> float | None:
    with beam.at("frequency"):
        return units.hertz(beam.get("frequency")) if "frequency" in beam else None


def _read_delay_step(beam: Section, hardware: Beam, frequency_hz: float | None) -> float:
    if str(beam.get("delay_step", "exact")).lower() == "exact":
        return 0.0
    step = units.periods(beam.get("delay_step"), frequency_hz)
    states = step * 2 ** (hardware.phase_bits or 0)
    if hardware.phase_bits and round(states) and abs(states - round(states)) < 0.02:
        beam.warn(
            "delay_step",
            f"is {round(states)} steps of the phase shifters, so their rounding errors repeat "
            "across "
            "the aperture and add up in lobes; choose a step that is no such multiple",
        )
    return step


def read_antenna(beam: Section, aperture: Aperture, frequency_hz: float | None) -> Antenna:
    mode = beam.choice("mode", MODES)
    if "element_scan" in beam and mode == "wbws":
        raise beam.error("element_scan", 'needs mode = "lfov" or "msb"; set that, or remove it')
    unlimited = str(beam.get("phase_bits", "unlimited")).lower() == "unlimited"
    fixed = read_direction(beam, "element_scan", beam.get("element_scan", [0, 0]))
    hardware = Beam(
        mode=mode,
        phase=beam.choice("phase", PHASE_METHODS),
        phase_bits=None if unlimited else beam.integer("phase_bits", None, 1, 24),
        element_scan=fixed if mode == "msb" else (0.0, 0.0),
        tilt=fixed if mode == "lfov" else (0.0, 0.0),
    )
    with beam.at("delay_step"):
        hardware = replace(hardware, delay_step=_read_delay_step(beam, hardware, frequency_hz))
    band, extent = read_band(beam, frequency_hz), np.ptp(aperture.positions, axis=0)
    area = np.prod(extent * max(band.ratios) + 10)
    if area > size_limits.APERTURE_WAVELENGTHS_SQUARED:
        is_band = np.prod(extent + 10) <= size_limits.APERTURE_WAVELENGTHS_SQUARED
        band_key = "beam.band" if "band" in beam else "beam.frequency_ratios"
        raise KeyedError(
            band_key if is_band else "aperture.spacing",
            f"the aperture covers {area:,.0f} square wavelengths, over the limit of "
            f"{size_limits.APERTURE_WAVELENGTHS_SQUARED:,}; its pitch is {aperture.pitches[0]:.4g} "
            "wavelengths, so check the units",
        )
    scan, taper = read_scan(beam), read_taper_table(beam, aperture)
    return Antenna(
        hardware,
        scan,
        frequency_hz,
        band,
        taper,
        *read_element(beam, aperture, frequency_hz, band.ratios),
        line_axis(aperture.positions),
        read_differences(beam, aperture, taper.weights),
    )


def fitted_to_zones(antenna: Antenna, zones: Collection[Zone], aperture: Aperture) -> Antenna:
    """A lobe could pass through a small zone between a band's samples, so that takes more."""
    bounded, band = [zone for zone in zones if zone.region.is_bounded], antenna.band
    extent = np.ptp(aperture.positions, axis=0)
    if band.is_range and bounded:
        sizes = (np.ptp(zone.region.edge(np.full(2, 0.05)), axis=0) * extent for zone in bounded)
        is_small = min(size.max() for size in sizes) < 4 or any(
            isinstance(zone.region, Directions) for zone in bounded
        )
        scans = 1 if antenna.scan.listed is None else len(antenna.scan.listed)
        most = min(25 if is_small else 5, size_limits.TUNED_BEAMS // scans)
        band = band.sampled(max(3, min(int(4 * antenna.lobes_swept(bounded, extent)) + 2, most)))
    is_lopsided = not all(zone.region.is_centred for zone in zones)
    return replace(antenna, band=band, has_lopsided_zones=is_lopsided)

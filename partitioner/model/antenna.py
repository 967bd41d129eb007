"""The [beam] table: how the array is driven."""

from dataclasses import dataclass, replace

import numpy as np

from beamcore.elements import CosineElement, Element
from beamcore.embedded import EmbeddedElements
from beamcore.monopulse import Difference
from beamcore.patterns import line_axis
from beamcore.steering import MODES, PHASE_METHODS, Beam
from beamcore.types import Bools, Floats
from partitioner import limits
from partitioner.model import units
from partitioner.model.aperture import Aperture
from partitioner.model.difference import read_differences
from partitioner.model.element import read_element
from partitioner.model.scan import Scan
from partitioner.model.scan_section import read_direction, read_scan
from partitioner.model.section import Section, is_number
from partitioner.model.taper import read_weights

KEYS = (
    *("mode", "scan", "element_scan", "frequency", "frequency_ratios", "band"),
    *("taper", "element", "phase", "phase_bits", "difference"),
)


@dataclass(frozen=True, eq=False)
class Antenna:
    hardware: Beam  # at broadside and the centre frequency
    scan: Scan
    frequency_hz: float | None
    frequency_ratios: tuple[float, ...]
    weights: Floats
    subarray_level: bool
    element: Element
    mirrored: Bools | None
    axis: Floats | None  # of a linear array
    differences: tuple[Difference, ...]
    has_lopsided_zones: bool = False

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
        return bool(rounds) and self.scan.listed is None

    def cases(self, rim_count: int | None = None) -> Floats:
        """u, v and f/f_c of every scan at every frequency. `rim_count` thins a region out."""
        directions = self.scan.directions(self.axis, self.opposite_scans_alike, rim_count)
        return np.array([(u, v, ratio) for ratio in self.frequency_ratios for u, v in directions])

    def beams(self, rim_count: int | None = None) -> list[Beam]:
        return [self.beam(*case) for case in self.cases(rim_count).tolist()]

    def unhalved_beams(self) -> list[Beam]:
        """Scan by scan, with both of each opposite pair even where they are alike."""
        scans = self.scan.directions(self.axis, False)
        return [self.beam(u, v, ratio) for u, v in scans for ratio in self.frequency_ratios]


def read_frequency(beam: Section) -> float | None:
    with beam.at("frequency"):
        return units.hertz(beam.get("frequency")) if "frequency" in beam else None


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
    ratios = _frequency_ratios(beam, frequency_hz)
    area = np.prod(np.ptp(aperture.positions, axis=0) * max(ratios) + 10)
    if area > limits.APERTURE_WAVELENGTHS_SQUARED:
        raise beam.error(
            "frequency",
            f"the aperture covers {area:,.0f} square wavelengths, over the limit of "
            f"{limits.APERTURE_WAVELENGTHS_SQUARED:,}; check the spacing and the frequencies",
        )
    scan, (weights, subarray_level) = read_scan(beam), read_weights(beam, aperture)
    return Antenna(
        hardware,
        scan,
        frequency_hz,
        ratios,
        weights,
        subarray_level,
        *read_element(beam, aperture, frequency_hz, ratios),
        line_axis(aperture.positions),
        read_differences(beam, aperture, weights),
    )


def _frequency_ratios(beam: Section, frequency_hz: float | None) -> tuple[float, ...]:
    key = "band" if "band" in beam else "frequency_ratios"
    given = beam.get(key, [1.0])
    ratios = given if isinstance(given, list) else [given]
    if key == "band":
        if "frequency_ratios" in beam:
            raise beam.error("band", "cannot be used with frequency_ratios; remove one")
        if frequency_hz is None:
            raise beam.error("band", "needs the centre frequency; set beam.frequency")
        with beam.at("band"):
            ratios = [units.hertz(entry) / frequency_hz for entry in ratios]
    in_range = all(is_number(ratio) and 0.02 <= ratio <= 50 for ratio in ratios)
    if not in_range or not 1 <= len(ratios) <= limits.FREQUENCIES:
        raise beam.expected(key, f"1 to {limits.FREQUENCIES} values with f/f_c from 0.02 to 50")
    return tuple(dict.fromkeys(map(float, ratios)))

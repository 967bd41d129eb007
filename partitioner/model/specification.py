"""A whole design problem, checked, with every part open to the code that needs it."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from beamcore.types import Bools, Floats
from beamcore.weights import WeightSpec
from partitioner.model import objective
from partitioner.model.beam import antenna
from partitioner.model.beam.antenna import Antenna
from partitioner.model.beam.transmit import read_amplifiers
from partitioner.model.chips import read_chips
from partitioner.model.geometry.aperture import Aperture
from partitioner.model.objective import Objective
from partitioner.model.parsing import aperture_section
from partitioner.model.parsing.section import Files, Section, plain
from partitioner.model.tiling.layout import Layout, read_layout
from partitioner.model.tolerances import Tolerances, read_tolerances
from partitioner.model.weights import read_weight_spec
from partitioner.model.zones import read_zones

TABLES = (
    *("aperture", "tiles", "constraints", "beam", "objective", "name", "weights", "errors"),
    *("zones", "study", "transmit", "chips"),
)


@dataclass(frozen=True, eq=False)
class Specification:
    name: str
    layout: Layout
    antenna: Antenna
    objective: Objective
    weight_spec: WeightSpec  # of the weights; false if they are the taper's
    tolerances: Tolerances  # they change no design, so a run may go on without them
    tables: dict[str, Any]  # as given, but naming files as `files` has them
    files: dict[str, bytes]
    opened: dict[str, bytes]  # the same files, under the names that they were given
    cautions: tuple[str, ...]  # to pass on as warnings
    is_lenient: bool  # see Files
    folder: Path | None  # that its paths were relative to, for those that a study adds

    @property
    def aperture(self) -> Aperture:
        return self.layout.aperture

    @property
    def mask(self) -> Bools:
        return self.aperture.mask

    @property
    def positions(self) -> Floats:
        """In the user's coordinates. Those of the aperture are from its centre."""
        return self.aperture.positions + self.aperture.centre

    @property
    def weights(self) -> Floats:
        return self.antenna.weights

    @property
    def fingerprint(self) -> str:
        """Equal for problems that mean the same. It may change between releases: never store it."""
        layout, drive = self.layout, self.antenna
        facts = (
            [(t.forms, t.allowed, t.fixed) for t in layout.tiles],
            sorted((sorted(r.factors.items()), r.low, r.high) for r in layout.rules),
            (layout.symmetry, layout.edge, layout.max_gaps, self.aperture.lattice.name),
            (drive.beams(), drive.band, self.objective, self.weight_spec, layout.free_form),
            (drive.taper.is_even, drive.taper.is_equal_power, drive.taper.widening),
            (drive.amplifiers, drive.chip_channels),
            (getattr(drive.element, "exponent", None), drive.frequency_hz, self.mask.shape),
        )
        digest = hashlib.sha256(repr(facts).encode())
        samples = getattr(drive.element, "samples", None)
        for array in (
            self.mask,
            self.positions,
            self.weights,
            samples,
            drive.mirrored,
            layout.panels,
            *(difference.wanted for difference in drive.differences),
        ):
            digest.update(b"-" if array is None else (np.round(array + 0.0, 9) + 0.0).tobytes())
        return digest.hexdigest()

    def __reduce__(self) -> Any:
        return read_specification, (self.tables, self.files, self.is_lenient)


def read_specification(
    given: dict[str, Any],
    origin: Path | dict[str, bytes],
    lenient: bool = False,
    folder: Path | None = None,
) -> Specification:
    """A problem from its tables, with its files in a folder or in memory."""
    tables, files = plain(given), Files(origin, lenient, folder)
    top = Section("", tables, TABLES, files)
    if "aperture" not in top:
        raise top.expected("aperture", "an [aperture] table with columns and rows")
    beam = top.table("beam", antenna.KEYS)
    frequency_hz = antenna.read_frequency(beam)
    section = top.table("aperture", aperture_section.KEYS)
    aperture = aperture_section.read_aperture(section, frequency_hz)
    layout = read_layout(top, section, aperture)
    drive = antenna.read_antenna(beam, aperture, frequency_hz)
    zones = read_zones(top, aperture, drive)
    drive = antenna.fitted_to_zones(drive, zones.values(), aperture)
    channels, feed_limits = read_chips(top, frequency_hz)
    drive = replace(drive, amplifiers=read_amplifiers(top, aperture, drive), chip_channels=channels)
    aim = objective.read_objective(
        top.table("objective", objective.KEYS), drive, zones, feed_limits
    )
    return Specification(
        str(top.get("name", "")),
        layout,
        drive,
        aim,
        read_weight_spec(top, drive, aim),
        read_tolerances(top),
        tables,
        files.kept,
        files.opened,
        tuple(dict.fromkeys(files.cautions)),
        lenient,
        files.folder and files.folder.absolute(),
    )

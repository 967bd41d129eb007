"""The beam.element key."""

import os
from pathlib import Path

import numpy as np

from beamcore.elements import ISOTROPIC, CosineElement, Element
from beamcore.tabulated import TabulatedElement
from beamcore.types import BeamError, Bools
from partitioner import limits
from partitioner.model import units
from partitioner.model.aperture import Aperture
from partitioner.model.section import Section
from partitioner.readers.far_field import read_far_field
from partitioner.readers.source import Source

_MIRRORS = {"none": (0, 0), "left-right": (1, 0), "up-down": (0, 1), "both-mirrors": (1, 1)}


def load_element(
    path: str | os.PathLike[str], frequency: str | float | None = None
) -> TabulatedElement:
    """An HFSS, CST or CSV pattern for use with `beamcore`. `frequency` is f_c, as in "10 GHz"."""
    source = Source.read(Path(path), limits.PATTERN_BYTES)
    return element_from_file(source, None if frequency is None else units.hertz(frequency))


def element_from_file(source: Source, frequency_hz: float | None) -> TabulatedElement:
    """Without a centre frequency, a file of one frequency is taken to be at it."""
    theta, phi, e_theta, e_phi, frequencies = read_far_field(source)
    ratios = None
    if frequencies is not None:
        if not (np.isfinite(frequencies).all() and frequencies.min() > 0):
            raise source.error("has a frequency that is not above zero; export it again")
        if frequency_hz is None and len(frequencies) > 1:
            raise source.error("holds several frequencies; set beam.frequency to pick the centre")
        ratios = frequencies / (frequency_hz or frequencies[0])
    try:
        return TabulatedElement(theta, phi, e_theta, e_phi, ratios)
    except BeamError as error:
        raise source.error(str(error)) from None


def read_element(
    beam: Section, aperture: Aperture, frequency_hz: float | None, ratios: tuple[float, ...]
) -> tuple[Element, Bools | None]:
    """The element, and which elements are its left-right and up-down mirror images."""
    if not isinstance(beam.get("element"), dict):
        cosine = beam.choice("element", ("isotropic", "cos")) == "cos"
        return CosineElement(1.0) if cosine else ISOTROPIC, None
    section = beam.table("element", ("cos_power", "file", "mirrored"))
    if ("cos_power" in section) == ("file" in section):
        raise beam.expected("element", "either cos_power or file")
    mirrors = np.array(_MIRRORS[section.choice("mirrored", _MIRRORS)], bool)
    if "cos_power" in section:
        return CosineElement(section.number("cos_power", None, 0, 100)), None
    source = section.file("file", "element", limits.PATTERN_BYTES)
    with section.at("file"):
        element = element_from_file(source, frequency_hz)
        for ratio in ratios:
            element.frequency_shares(ratio)
    from_centre = aperture.positions - aperture.positions.mean(axis=0)
    return element, (from_centre * (1, -1) > 1e-9) & mirrors if mirrors.any() else None

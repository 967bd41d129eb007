"""The beam.element key."""

import os
from pathlib import Path

import numpy as np

from beamcore import sphere
from beamcore.elements import ISOTROPIC, CosineElement, Element
from beamcore.tabulated import WIDEST_STEP_DEG, TabulatedElement
from beamcore.types import BeamError, Bools, Floats
from partitioner.errors import InputError, suggestion, warn
from partitioner.model.beam.element_files import read_embedded
from partitioner.model.geometry.aperture import Aperture
from partitioner.model.geometry.planes import FACINGS
from partitioner.model.parsing import units
from partitioner.model.parsing.section import Section
from partitioner.readers.patterns.far_field import FarField
from partitioner.readers.patterns.format_1 import read_unchecked
from partitioner.readers.patterns.formats import read_far_field
from partitioner.readers.source import Source
from partitioner.support import size_limits

_KINDS = ("cos_power", "file", "files")
_MIRRORS = {"none": (0, 0), "left-right": (1, 0), "up-down": (0, 1), "both-mirrors": (1, 1)}
# An element faces away if its power leans this clearly, and this far, from boresight.
_CLEAR_LEAN, _FAR_DEG = 0.15, 55.0
_DEEP_BORESIGHT_DB = 15.0


def load_element(
    path: str | os.PathLike[str], frequency: str | float | None = None, *, faces: str | None = None
) -> TabulatedElement:
    """Read a pattern file for use with `beamcore`.

    Args:
        path: An HFSS, CST or FEKO file, or a table.
        frequency: The centre frequency, such as "10 GHz".
        faces: The axis of the file along which the element radiates, such as "+x".

    Returns:
        A `beamcore.TabulatedElement`.

    Raises:
        InputError: The file cannot be read as a pattern.
    """
    source = Source.read(Path(path), size_limits.PATTERN_BYTES)
    hertz = None if frequency is None else units.hertz(frequency)
    element = _element(source, read_far_field(source), hertz, _facing(faces))
    for caution in dict.fromkeys(source.cautions):
        warn(caution)
    return element


def _facing(given: object) -> str | None:
    name = str(given).strip().lower().replace("−", "-")
    name = name if len(name) > 1 else f"+{name}"
    if given is not None and name not in FACINGS:
        raise InputError(f"{given!r:.40} is not an axis; {suggestion('', FACINGS)}")
    return None if given is None else name


def _element(
    source: Source, found: FarField, frequency_hz: float | None, faces: str | None
) -> TabulatedElement:
    """Without a centre frequency, a file of one frequency is taken to be at it."""
    _check_finite(source, found)
    frequencies, ratios = found.frequencies_hz, None
    if frequencies is not None:
        if frequency_hz is None and len(frequencies) > 1:
            raise source.error("holds several frequencies; set beam.frequency to pick the centre")
        ratios = frequencies / (frequency_hz or frequencies[0])
    faces = faces or found.faces
    advice = _advice_on_facing(found, faces)
    try:
        element = TabulatedElement(*_facing_forward(found, faces)[:4], ratios)
    except BeamError as error:
        raise source.error(f"{error}. It {advice}" if advice else str(error)) from None
    if advice:
        source.warn(advice)
    elif _boresight_dip_db(element) > _DEEP_BORESIGHT_DB:
        source.warn(f"has a null along {faces}, where the array points; check element.faces")
    return element


def _check_finite(source: Source, found: FarField) -> None:
    frequencies = found.frequencies_hz
    if frequencies is not None and not (np.isfinite(frequencies).all() and frequencies.min() > 0):
        raise source.error("has a frequency that is not above zero; export it again")
    if not all(np.isfinite(part).all() for part in found[:4] if part is not None):
        raise source.error("holds NaN or infinity; export it again")


def _to_model(found: FarField) -> Floats:
    return np.eye(3) if found.axes is None else found.axes


def _facing_forward(found: FarField, faces: str) -> FarField:
    axes = FACINGS[faces] @ _to_model(found).T
    if np.allclose(axes, np.eye(3)):
        return found
    return FarField(*sphere.turned(*found[:4], axes, WIDEST_STEP_DEG), found.frequencies_hz)


def _advice_on_facing(found: FarField, faces: str) -> str | None:
    fields = np.array([part for part in found[2:4] if part is not None])
    power = (np.abs(fields / (np.abs(fields).max() or 1)) ** 2).sum(axis=(0, 1))
    lean = sphere.mean_direction(found.theta_deg, found.phi_deg, power) @ _to_model(found)
    length = np.linalg.norm(lean)
    if length < _CLEAR_LEAN or lean @ FACINGS[faces][2] > length * np.cos(np.radians(_FAR_DEG)):
        return None
    nearest = max(FACINGS, key=lambda name: lean @ FACINGS[name][2])
    return (
        f"radiates mainly along {nearest}, but the element is taken to face {faces}; set "
        f'element.faces = "{nearest}" if that is its boresight'
    )


def _boresight_dip_db(element: TabulatedElement) -> float:
    power = (np.abs(element.samples) ** 2).sum(axis=(0, 1))[element.theta_deg <= 90]
    return float(10 * np.log10(power.max() / (power[0].max() + 1e-300)))


def read_element(
    beam: Section, aperture: Aperture, frequency_hz: float | None, ratios: tuple[float, ...]
) -> tuple[Element, Bools | None]:
    """The element, and which elements are its left-right and up-down mirror images."""
    if not isinstance(beam.get("element"), dict):
        cosine = beam.choice("element", ("isotropic", "cos")) == "cos"
        return CosineElement(1.0) if cosine else ISOTROPIC, None
    section = beam.table("element", (*_KINDS, "mirrored", "faces"))
    if sum(kind in section for kind in _KINDS) != 1:
        raise beam.expected("element", "either cos_power or file, or files for a table of them")
    mirrors = np.array(_MIRRORS[section.choice("mirrored", _MIRRORS)], bool)
    with section.at("faces"):
        faces = _facing(section.get("faces"))
    if "cos_power" in section:
        if faces not in (None, "+z"):
            raise section.error("faces", "is only for a pattern file; remove it")
        return CosineElement(section.number("cos_power", None, 0, 100)), None
    if "files" in section:
        if mirrors.any():
            raise section.error("mirrored", "cannot be used with files, which hold it; remove it")
        return _embedded(section, aperture, frequency_hz, ratios, faces), None
    source = section.file("file", "element", size_limits.PATTERN_BYTES)

    def covering(found: FarField) -> TabulatedElement:
        element = _element(source, found, frequency_hz, faces)
        for ratio in ratios:
            try:
                element.frequency_shares(ratio)
            except BeamError as error:
                raise source.error(str(error)) from None
        return element

    element = section.strictly_or_as_stored(
        "file", lambda: covering(read_far_field(source)), lambda: covering(read_unchecked(source))
    )
    from_centre = aperture.positions - aperture.positions.mean(axis=0)
    return element, (from_centre * (1, -1) > 1e-9) & mirrors if mirrors.any() else None


def _embedded(
    section: Section,
    aperture: Aperture,
    frequency_hz: float | None,
    ratios: tuple[float, ...],
    faces: str | None,
) -> Element:
    advised = False

    def read(source: Source) -> FarField:
        nonlocal advised
        _check_finite(source, found := read_far_field(source))
        if not advised and (advice := _advice_on_facing(found, faces or found.faces)):
            advised = True
            source.warn(advice)
        return _facing_forward(found, faces or found.faces)

    elements = read_embedded(section, aperture, frequency_hz, read)
    with section.at("files"):
        for ratio in ratios:
            elements.mean.frequency_shares(ratio)
    return elements

"""The numbers in a design's file that say something other than the design that was read from it."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from beamcore.types import Complexes, Floats
from partitioner.model.parsing.units import SPEED_OF_LIGHT
from partitioner.scoring.solution import Solution

# What our own exports hold for each element, and reading does not need.
_DERIVED = (
    r"(?i)weights|matrix_entries|positions|element\w+"
    r"|(phase_centres|panels|chip_|t0_|trim_|difference_|scans|pattern_of|frequenc).*"
)


def unused_numbers(design: Solution, arrays: Mapping[str, Any]) -> list[str]:
    count, unused = len(design.element_labels), []
    for name, values in arrays.items():
        if (
            not isinstance(values, np.ndarray)
            or values.dtype.kind not in "fc"
            or re.fullmatch(_DERIVED, name)
        ):
            continue
        if column := re.fullmatch(r"(amplitude|phase_deg|power)_(\d+)", name):
            beam = [
                arrays.get(f"{key}_{column[2]}", np.nan) for key in ("u", "v", "frequency_ratio")
            ]
            unused += [name] * (not _column_agrees(design, column[1], values, beam))
        elif name == "excitations":
            unused += [name] * (not _excitations_agree(design, arrays))
        else:
            unused += [name] * (count in values.shape)
    return unused


def _sources(design: Solution, beam: Any) -> Complexes | None:
    try:
        return design.excitation(design.spec.antenna.beam(*map(float, beam)))
    except (ValueError, TypeError):
        return None


def _column_agrees(design: Solution, kind: str, values: Floats, beam: Any) -> bool:
    """To the few digits that a spreadsheet may have kept."""
    if (sources := _sources(design, beam)) is None:
        return False
    sizes = np.abs(sources)
    if kind == "phase_deg":
        return bool(
            np.abs(sizes * np.exp(1j * np.radians(values)) - sources).max() < 0.02 * sizes.max()
        )
    expected = sizes ** (2 if kind == "power" else 1)
    return bool(np.abs(values - expected).max() < 0.006 * expected.max())


def _excitations_agree(design: Solution, arrays: Mapping[str, Any]) -> bool:
    try:
        ratios = np.ravel(arrays["frequencies_hz"] * arrays["wavelength_m"] / SPEED_OF_LIGHT)
        beams, given = np.column_stack([arrays["scans"], ratios]), arrays["excitations"]
        ours = np.array([_sources(design, beam) for beam in beams], complex).T
        return bool(np.allclose(design.spec.aperture.to_list(ours), given, atol=1e-6))
    except (KeyError, ValueError, TypeError):
        return False

"""A design for MATLAB, with all that it needs to reproduce the scored pattern."""

import io
from typing import Any

import numpy as np
from scipy.io import savemat

from beamcore.elements import CosineElement, mean_of_images
from beamcore.types import Floats, decibels
from partitioner.errors import warn
from partitioner.exports.beams import exported_beams
from partitioner.model.parsing.units import SPEED_OF_LIGHT
from partitioner.scoring.arrays import companions, fits_densely
from partitioner.scoring.solution import Solution

_AZIMUTHS, _ELEVATIONS = np.arange(-180.0, 181), np.arange(-90.0, 91)


def mat_bytes(design: Solution) -> bytes:
    plane, buffer = design.spec.aperture.plane, io.BytesIO()
    metres = design.spec.antenna.wavelength_m or 1.0
    t0 = design.T0.tocsc()
    t0 = t0.toarray() if fits_densely(t0) else t0
    x, y, z = plane.axes[2]
    normal = np.arctan2([y, z], [x, np.hypot(x, y)])
    variables = companions(design) | {
        "T0": t0,
        "labels": design.labels.astype(float),
        "SubarraySelection": t0.T,
        "ElementPosition": plane.in_space(design.spec.aperture.to_list(design.spec.positions)).T
        * metres,
        "ElementNormal": np.tile(np.degrees(normal)[:, None], t0.shape[0]),
        "wavelength_m": metres,
    }
    variables |= _beams(design, SPEED_OF_LIGHT / metres, _element_axes(*normal) @ plane.axes.T)
    savemat(buffer, variables, do_compression=True, oned_as="column")
    return buffer.getvalue()


def _element_axes(azimuth: float, elevation: float) -> Floats:
    """MATLAB's element looks along its own x, which it turns in azimuth and then in elevation."""
    level = np.array([np.cos(azimuth), np.sin(azimuth), 0])
    out = np.cos(elevation) * level + np.sin(elevation) * np.eye(3)[2]
    across = np.cross(np.eye(3)[2], level)
    return np.array([out, across, np.cross(out, across)])


def _beams(design: Solution, hertz: float, element_to_plane: Floats) -> dict[str, Any]:
    antenna, beams = design.spec.antenna, exported_beams(design)
    if antenna.mirrored is not None or antenna.is_embedded:
        kind = "embedded" if antenna.is_embedded else "mirrored"
        warn(f"MATLAB gets the mean of the {kind} elements' patterns, so its levels will differ")
    sources = np.transpose(
        [design.spec.aperture.to_list(design.excitation(beam)) for beam in beams]
    )
    ratios = np.array([beam.frequency_ratio for beam in beams])
    is_constant = isinstance(antenna.element, CosineElement)
    tabulated, pages = np.unique(
        np.ones(len(beams)) if is_constant else ratios, return_inverse=True
    )
    azimuth, elevation = np.radians(np.meshgrid(_AZIMUTHS, _ELEVATIONS))
    level = np.cos(elevation)
    own = np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)], axis=-1)
    u, v, height = np.moveaxis(own @ element_to_plane, -1, 0)
    element = mean_of_images(antenna.element, antenna.mirrored)
    gains = [element.power(u, v, ratio) * (height > -1e-9) for ratio in tabulated.tolist()]
    return {
        "scans": np.array([(beam.u, beam.v) for beam in beams]),
        "frequencies_hz": ratios * hertz,
        "excitations": sources,
        "ElementPattern_dB": decibels(np.stack(gains, axis=-1)),
        "pattern_of_beam": pages + 1.0,
    }

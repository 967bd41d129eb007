"""Fields sampled over θ and φ: refile them, turn them to other axes, and see where they point."""

from typing import Any

import numpy as np

from beamcore.types import BeamError, Floats

_SLACK_DEG = 1e-3


def unit_vectors(theta_deg: Any, phi_deg: Any) -> Floats:
    """The radial, θ and φ unit vectors on a grid, shape (3, θ, φ, 3)."""
    theta, phi = np.meshgrid(np.radians(theta_deg), np.radians(phi_deg), indexing="ij")
    outward = np.stack([np.cos(phi), np.sin(phi), 0 * phi], axis=-1)
    up, sin, cos = np.array([0, 0, 1.0]), np.sin(theta)[..., None], np.cos(theta)[..., None]
    return np.array([sin * outward + cos * up, cos * outward - sin * up, np.cross(up, outward)])


def refile(theta_deg: Floats, phi_deg: Floats, values: Any) -> tuple[Floats, Floats, Any]:
    """File values (..., θ, φ) under 0 ≤ θ ≤ 180 and 0 ≤ φ < 360, with NaN where there is none.

    They must be the same whichever angles name their direction, as Cartesian components are.
    """
    polar, azimuth = np.meshgrid((theta_deg + 180) % 360 - 180, phi_deg, indexing="ij")
    azimuth = (
        np.round(np.where((polar < -1e-6) & (polar > -180 + 1e-6), azimuth + 180, azimuth), 4) % 360
    )
    thetas, rows = np.unique(np.round(np.abs(polar), 4), return_inverse=True)
    phis, columns = np.unique(np.round(azimuth, 4), return_inverse=True)
    grid = np.full((*values.shape[:-2], len(thetas), len(phis)), np.nan, complex)
    grid[..., rows.ravel(), columns.ravel()] = values.reshape(*values.shape[:-2], -1)
    if len(thetas) > 1 and 0 < thetas[0] <= (thetas[1] - thetas[0]) / 2 + _SLACK_DEG:
        # Samples that straddle the pole surround it, as closely as any others lie.
        pole = grid[..., :1, :].mean(axis=-1, keepdims=True).repeat(len(phis), axis=-1)
        thetas, grid = np.append(0.0, thetas), np.concatenate([pole, grid], axis=-2)
    for row in np.flatnonzero(thetas % 180 == 0):
        missing = np.isnan(grid[..., row, :]).reshape(-1, len(phis)).any(axis=0)
        if not missing.all():
            grid[..., row, missing] = grid[..., row, ~missing].mean(axis=-1, keepdims=True)
    return thetas, phis, grid


def mean_direction(theta_deg: Floats, phi_deg: Floats, power: Floats) -> Floats:
    """The direction of the radiated power, weighted by it. Its length is 1 for a pencil beam."""
    distinct = phi_deg < phi_deg.min() + 360 - _SLACK_DEG
    weights = power * np.abs(np.sin(np.radians(theta_deg)))[:, None] * distinct
    return np.tensordot(weights, unit_vectors(theta_deg, phi_deg)[0]) / (weights.sum() + 1e-300)


def turned(
    theta_deg: Floats, phi_deg: Floats, e_theta: Any, e_phi: Any, axes: Floats, widest_deg: float
) -> tuple[Floats, Floats, Any, Any]:
    """The front hemisphere of a pattern (frequencies, θ, φ), in a frame with these x, y and z."""
    from scipy.interpolate import RectBivariateSpline

    _, along_theta, along_phi = np.moveaxis(unit_vectors(theta_deg, phi_deg), -1, 1)
    parts = e_theta[:, None]
    if e_phi is not None:
        parts = parts * along_theta + e_phi[:, None] * along_phi
    theta, phi, parts = _source_grid(theta_deg, phi_deg, parts)
    steps = np.concatenate([np.diff(theta), np.diff(phi)])
    if min(len(theta), len(phi)) < 4 or steps.max() > widest_deg:
        raise BeamError(f"the pattern is too coarse; export steps of at most {widest_deg:g}°")
    count = int(np.clip(np.ceil(90 / np.median(steps) - 1e-6), 18, 90))
    new_theta, new_phi = np.linspace(0, 90, count + 1), np.arange(4 * count) * 90 / count
    directions, *tangents = unit_vectors(new_theta, new_phi) @ axes
    at = _angles_within(directions, theta, phi)

    def sampled(values: Floats) -> Floats:
        return RectBivariateSpline(theta, phi, values).ev(*at)

    fields = np.array([[sampled(p.real) + 1j * sampled(p.imag) for p in part] for part in parts])
    if e_phi is not None:
        fields = np.einsum("fcij,tijc->ftij", fields, np.array(tangents))
    # Magnitudes interpolate better than phases, so the power sets the level.
    power = np.array([sampled((np.abs(part) ** 2).sum(axis=0)) for part in parts])
    fields *= np.sqrt(np.maximum(power, 0) / ((np.abs(fields) ** 2).sum(axis=1) + 1e-300))[:, None]
    return new_theta, new_phi, fields[:, 0], None if e_phi is None else fields[:, 1]


def _source_grid(theta: Floats, phi: Floats, values: Any) -> tuple[Floats, Floats, Any]:
    """Ascending axes. Samples that go all round φ are repeated, so that there is no seam."""
    thetas, phis, grid = refile(theta, phi, values)
    gaps = np.diff(phis, append=phis[0] + 360)
    if not np.isnan(grid).any() and gaps.max() <= 2 * np.median(gaps):
        return thetas, np.concatenate([phis - 360, phis, phis + 360]), np.tile(grid, 3)
    (theta, rows), (phi, columns) = np.unique(theta, True), np.unique(phi, True)
    return theta, phi, values[..., rows, :][..., columns]


def _angles_within(directions: Floats, theta: Floats, phi: Floats) -> tuple[Floats, Floats]:
    """Of the angles that name each direction, a pair that the samples surround."""
    x, y, z = np.moveaxis(directions, -1, 0)
    polar, azimuth = np.degrees(np.arccos(z.clip(-1, 1))), np.degrees(np.arctan2(y, x))
    azimuth = np.where(np.hypot(x, y) < 1e-9, phi.mean(), azimuth)
    found = np.full((2, *polar.shape), np.nan)
    for down, half_turn in ((360 - polar, 180), (-polar, 180), (polar, 0)):
        around = (azimuth + half_turn - phi.mean() + 180) % 360 + phi.mean() - 180
        inside = (theta[0] - _SLACK_DEG <= down) & (down <= theta[-1] + _SLACK_DEG)
        inside &= (phi[0] - _SLACK_DEG <= around) & (around <= phi[-1] + _SLACK_DEG)
        found[:, inside] = down[inside], around[inside]
    if np.isnan(found).any():
        raise BeamError(
            "the pattern does not cover the whole front hemisphere of the element; export the "
            "full sphere, or check element.faces"
        )
    return found[0], found[1]

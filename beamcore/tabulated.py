"""Element patterns from a field solver or a range."""

from typing import Any

import numpy as np

from beamcore.elements import Element
from beamcore.sphere import refile
from beamcore.types import BeamError, Complexes, Floats

WIDEST_STEP_DEG = 45.0
_FREQUENCY_TOLERANCE = 1e-3


class TabulatedElement(Element):
    """A pattern sampled on a grid of θ and φ, and interpolated but never extrapolated.

    `e_theta` and `e_phi` have shape (frequencies, θ, φ), or (θ, φ) for one frequency. Without
    `e_phi`, `e_theta` is a scalar field with no polarisation. Without `frequency_ratios`, the
    pattern holds at every frequency. The co-polar axis is x or y, whichever is stronger. A linear
    phase slope, which an embedded pattern takes from its element's position, is removed.

    Args:
        theta_deg: The rising angles from broadside.
        phi_deg: The rising angles from +x toward +y.
        e_theta: The complex θ component.
        e_phi: The complex φ component, or None.
        frequency_ratios: The tabulated values of f/f_c, or None.

    Raises:
        BeamError: The input makes no physical sense.
    """

    def __init__(
        self,
        theta_deg: Any,
        phi_deg: Any,
        e_theta: Any,
        e_phi: Any = None,
        frequency_ratios: Any = None,
    ) -> None:
        theta, phi = np.asarray(theta_deg, float), np.asarray(phi_deg, float)
        self.polarised = e_phi is not None
        self.frequency_ratios = None if frequency_ratios is None else np.ravel(frequency_ratios)
        count = 1 if self.frequency_ratios is None else len(self.frequency_ratios)
        fields = ludwig_components(phi, e_theta, e_phi, (count, len(theta), len(phi)))
        self.theta_deg, self.phi_deg, fields = front_hemisphere(theta, phi, fields)
        strength = (np.abs(fields[:, :, self.theta_deg <= WIDEST_STEP_DEG]) ** 2).sum((0, 2, 3))
        if not strength.max() > 0:
            raise BeamError("the element pattern is zero around boresight; it must face +z")
        if strength[1] > strength[0]:
            fields = fields[:, ::-1]
        if self.frequency_ratios is not None:
            order = np.argsort(self.frequency_ratios)
            self.frequency_ratios, fields = self.frequency_ratios[order], fields[order]
        self.samples = fields / np.abs(fields).max()
        self._splines: dict[float, list[Any]] = {}

    def field(self, u: Any, v: Any, frequency_ratio: float = 1.0) -> Complexes:
        power, *parts = self._evaluate(u, v, frequency_ratio, 5)
        field = np.stack([parts[0] + 1j * parts[1], parts[2] + 1j * parts[3]])
        # Magnitudes interpolate better than phases, so the power spline sets the level.
        return field * np.sqrt(np.maximum(power, 0) / ((np.abs(field) ** 2).sum(0) + 1e-300))

    def power(self, u: Any, v: Any, frequency_ratio: float = 1.0) -> Floats:
        return np.maximum(self._evaluate(u, v, frequency_ratio, 1)[0], 0)

    def frequency_shares(self, ratio: float) -> Floats:
        """How much each tabulated frequency contributes at f/f_c = ratio."""
        known = self.frequency_ratios
        if known is None:
            return np.ones(1)
        if not known[0] - _FREQUENCY_TOLERANCE <= ratio <= known[-1] + _FREQUENCY_TOLERANCE:
            raise BeamError(
                f"the element pattern covers f/f_c from {known[0]:.4g} to {known[-1]:.4g}, not "
                f"{ratio:.4g}; export it at that frequency too, or narrow the band"
            )
        return np.array([np.interp(ratio, known, row) for row in np.eye(len(known))])

    def _evaluate(self, u: Any, v: Any, ratio: float, parts: int) -> list[Floats]:
        if ratio not in self._splines:
            self._splines[ratio] = self._fit(ratio)
        theta = np.degrees(np.arcsin(np.minimum(np.hypot(u, v), 1)))
        phi = (np.degrees(np.arctan2(v, u)) - self.phi_deg[0]) % 360 + self.phi_deg[0]
        return [spline.ev(theta, phi) for spline in self._splines[ratio][:parts]]

    def _fit(self, ratio: float) -> list[Any]:
        from scipy.interpolate import RectBivariateSpline

        power, field = np.zeros(self.samples.shape[2:]), np.zeros(self.samples.shape[1:], complex)
        for share, samples in zip(self.frequency_shares(ratio), self.samples):
            if share:
                power += share * (np.abs(samples) ** 2).sum(axis=0)
                field += share * _without_position(self.theta_deg, self.phi_deg, samples)
        turns = np.concatenate([self.phi_deg - 360, self.phi_deg, self.phi_deg + 360])
        degree = min(3, len(self.theta_deg) - 1)
        return [
            RectBivariateSpline(self.theta_deg, turns, np.tile(part, 3), kx=degree)
            for part in (power, field[0].real, field[0].imag, field[1].real, field[1].imag)
        ]


def ludwig_components(phi_deg: Floats, e_theta: Any, e_phi: Any, shape: tuple[int, ...]) -> Any:
    """The x- and y-polarised fields, shape (frequencies, 2, θ, φ). Both are smooth at the pole."""
    parts = [np.asarray(part, complex) for part in (e_theta, e_phi) if part is not None]
    if any(part.shape not in (shape, shape[1:] if shape[0] == 1 else shape) for part in parts):
        raise BeamError(f"the element's fields must have shape (frequencies, θ, φ) = {shape}")
    if not all(np.isfinite(part).all() for part in parts):
        raise BeamError("the element pattern holds NaN or infinity; export it again")
    along_theta = parts[0].reshape(shape)
    if e_phi is None:
        return np.stack([along_theta, np.zeros(shape)], axis=1)
    along_phi, cos, sin = parts[1], np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg))
    return np.stack([along_theta * cos - along_phi * sin, along_theta * sin + along_phi * cos], 1)


def front_hemisphere(theta: Floats, phi: Floats, fields: Any) -> tuple[Floats, Floats, Any]:
    """Refile the samples under θ ≥ 0 and 0 ≤ φ < 360, and check that they cover the front."""
    thetas, phis, grid = refile(theta, phi, fields)
    complete = ~np.isnan(grid[0, 0]).any(axis=1)
    front = thetas <= 90
    kept = complete & (thetas <= max(120, thetas[thetas >= 90].min(initial=180)))
    steps = np.concatenate([np.diff(thetas[kept]), np.diff(phis, append=phis[0] + 360)])
    if (
        thetas[0] > 0
        or not complete[front].all()
        or thetas[kept].max(initial=0) < 90 - 0.05
        or steps.max() > WIDEST_STEP_DEG
    ):
        raise BeamError(
            f"the element pattern covers θ = {theta.min():g}° to {theta.max():g}° and φ = "
            f"{phi.min():g}° to {phi.max():g}°, but sidelobes need the whole front hemisphere; "
            f"export θ from 0° to 90° all round φ, in steps of at most {WIDEST_STEP_DEG:g}°"
        )
    return thetas[kept], phis, grid[..., kept, :]


def sines_of(theta_deg: Floats, phi_deg: Floats) -> Floats:
    """u and v on a grid, shape (θ, φ, 2)."""
    sine, phi = np.sin(np.radians(theta_deg))[:, None], np.radians(phi_deg)
    return np.stack([sine * np.cos(phi), sine * np.sin(phi)], axis=-1)


def _inner_rows(theta_deg: Floats) -> int:
    return max(2, int((theta_deg <= 60).sum()))


def phase_slope(theta_deg: Floats, phi_deg: Floats, field: Complexes) -> Floats:
    """By u and v: the best fit to how the co-polar field's phase changes along θ."""
    inner = _inner_rows(theta_deg)
    turns = (field[0, 1:inner] * field[0, : inner - 1].conj()).ravel()
    steps = np.diff(sines_of(theta_deg, phi_deg)[:inner], axis=0).reshape(-1, 2)
    trust = np.sqrt(np.abs(turns))
    return np.linalg.lstsq(steps * trust[:, None], np.angle(turns) * trust, rcond=None)[0]


def _without_position(theta_deg: Floats, phi_deg: Floats, field: Complexes) -> Complexes:
    """Refer the phase to the point that best fits its slope."""
    inner, slope = _inner_rows(theta_deg), phase_slope(theta_deg, phi_deg, field)
    centred = field * np.exp(-1j * (sines_of(theta_deg, phi_deg) @ slope))
    return centred * np.exp(-1j * np.angle(centred[0, :inner].sum()))

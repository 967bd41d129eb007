"""Tables and work arrays for finding the lobes of sources on a rectangular lattice."""

from typing import Any, NamedTuple

import numpy as np

from beamcore.compile.jit import bundle, inline, record
from beamcore.compile.simd import LANES, aligned_zeros, padded
from beamcore.elements import CosineElement, Element
from beamcore.fast.fft import Transform, plan_transform
from beamcore.types import Floats, Ints

PATCH = 5 * LANES  # samples along each side of the fine patch around the main beam
_LEAST_SAMPLES = 24  # from boresight to the rim, so that small arrays are sampled finely
_LEAST_COARSENESS = 0.01
_RIM_CELLS = 1.5
# Interpolation: the samples along each axis, the step of its points in cells, and its most error.
TAPS, OFFSET_STEP, TAP_ERROR = 7, 0.25, 0.003
NO_TAPS = aligned_zeros(0)


@bundle
class Gain(NamedTuple):
    """An element's power pattern: cos(θ)^(2·exponent), or a table over θ and φ if it has rows."""

    exponent: float
    table: Floats


@bundle
class Sources(NamedTuple):
    """Excitations on a lattice, with y growing by row. A pitch of 0 marks a linear array."""

    re: Floats  # (rows, padded columns)
    im: Floats
    x_pitch: float  # in working wavelengths
    y_pitch: float
    x_phasors: Floats  # scratch: (2, padded columns)
    y_phasors: Floats  # scratch: (6, padded pairs of opposite rows), times 1, y and y²
    x_offsets: Floats  # of each column from the middle, in pitches
    y_offsets: Floats  # the same of the upper row of each pair


@bundle
class Samples(NamedTuple):
    """A grid that oversamples the pattern twofold and reaches just past what is judged."""

    along_x: Transform
    along_y: Transform
    u: Floats
    v: Floats
    u_rows: Ints  # the transform's output row for each u
    v_rows: Ints
    gain: Floats  # (u, v); 0 outside the visible region
    rim: Ints  # flat indices of the samples near the rim
    rim_gain: Floats  # the highest gain within reach of each
    solid_angles: Floats  # (u, v): of each sample; no rows unless levels are in dBi
    taps: Floats  # as `_plan_taps` gives them
    coarseness: float  # the square of its step over a twofold grid's; below 1 for a small array


@inline
def cell_of(samples: Samples, share: float) -> tuple[float, float]:
    return share * (samples.u[1] - samples.u[0]), share * (samples.v[1] - samples.v[0])


@bundle
class Scratch(NamedTuple):
    first_re: Floats
    first_im: Floats
    second_re: Floats
    second_im: Floats
    raw: Floats  # |array factor|² on the grid
    level: Floats  # the same times the element's gain
    patch_u: Floats
    patch_v: Floats
    patch_level: Floats
    patch_phasors: Floats
    patch_partial: Floats
    patch_field: Floats
    candidates: Ints
    interpolated: Floats


def new_lobe_search() -> Any:
    """The state of the search for one beam's highest lobe. Levels are ln power."""
    return record(
        main_u=float,
        main_v=float,
        main=float,
        twin_u=float,  # the lower lobe beside a difference beam's null; else the main beam again
        twin_v=float,
        sigma_u=float,  # the main beam's standard deviations
        sigma_v=float,
        outline_u=float,  # how far the main lobe's outline reaches
        outline_v=float,
        best_u=float,
        best_v=float,
        best=float,
        rival=float,  # what another beam or zone has reached, below which nothing matters
        slack=float,  # lobes this far below either are kept as candidate lobes for nearby scans
        rim_slack=float,  # and this much further where u² + v² is above rim_from
        rim_from=float,
        lost=float,  # the most that a candidate for which there was no room might have reached
        reach=float,  # how far the scans are that this beam's candidate lobes serve
        scan_u=float,
        scan_v=float,
        out_u=float,  # the scan's offset from the region's centre
        out_v=float,
        is_sampled=bool,  # or else only candidate lobes are followed
        is_inward=bool,  # the scan is further in than its one parent's
        beam=int,
        zone=int,
        limit=float,  # the zone's
    )


def element_gain(element: Element, frequency_ratio: float) -> Gain:
    if isinstance(element, CosineElement):
        return Gain(float(element.exponent), np.zeros((0, 0), np.float32))
    sine = np.sin(np.linspace(0, np.pi / 2, 361))[:, None]
    phi = np.linspace(-np.pi, np.pi, 721)
    table = element.power(sine * np.cos(phi), sine * np.sin(phi), frequency_ratio)
    return Gain(0.0, table.astype(np.float32))


def new_sources(shape: tuple[int, int], pitches: Floats) -> Sources:
    rows, width = shape[1], padded(shape[0])
    pairs = padded((rows + 1) // 2)
    across, up = aligned_zeros(width), aligned_zeros(pairs)
    across[:], up[:] = np.arange(width) - width // 2, np.arange(pairs) + (rows + 1) % 2 / 2
    return Sources(
        aligned_zeros(rows, width),
        aligned_zeros(rows, width),
        float(pitches[0]),
        float(pitches[1]),
        aligned_zeros(2, width),
        aligned_zeros(6, pairs),
        across,
        up,
    )


def plan_samples(
    shape: tuple[int, int],
    pitches: Floats,
    widths: Floats,
    element: Element,
    ratio: float,
    bounds: Floats,
) -> Samples:
    """`widths` are the sizes, in pitches, of a full aperture whose lobes would be as narrow.

    `bounds` are rows of the least and the greatest u and v that are judged.
    """
    along_x, u, u_rows = _plan_axis(shape[0], pitches[0], widths[0], bounds[:, 0], 1)
    along_y, v, v_rows = _plan_axis(shape[1], pitches[1], widths[1], bounds[:, 1], LANES)
    grid_u, grid_v = np.meshgrid(u, v, indexing="ij")
    radius = np.hypot(grid_u, grid_v)
    gain = aligned_zeros(len(u), len(v))
    visible = radius <= 1
    gain[visible] = element.power(grid_u[visible], grid_v[visible], ratio)

    u_step, v_step = (u[1] - u[0]) * (pitches[0] > 0), (v[1] - v[0]) * (pitches[1] > 0)
    reach = _RIM_CELLS * np.hypot(grid_u * u_step, grid_v * v_step) / np.maximum(radius, 0.5)
    near = np.abs(radius - 1) <= reach
    rim_gain = np.zeros(near.sum(), np.float32)
    for share in (0, 0.5, 1):
        scale = np.minimum(radius[near] - share * reach[near], 1) / radius[near]
        inward = element.power(grid_u[near] * scale, grid_v[near] * scale, ratio)
        rim_gain[:] = np.maximum(rim_gain, inward)
    lengths = len(along_x.cos), len(along_y.cos)
    return Samples(
        along_x,
        along_y,
        u,
        v,
        u_rows,
        v_rows,
        gain,
        np.flatnonzero(near),
        rim_gain,
        aligned_zeros(0, 0),
        _plan_taps(shape, lengths) if pitches.all() else NO_TAPS,
        float(np.clip((2 * widths / lengths * (pitches > 0)).max() ** 2, _LEAST_COARSENESS, 1)),
    )


def _plan_taps(shape: tuple[int, int], lengths: tuple[int, int]) -> Floats:
    """Blocks of (TAPS, LANES): the least-squares taps along u and along v, and the real and
    imaginary parts of what refers the samples' phases to the array's middle. Then the offsets.

    There are none if the grid is too coarse for them.
    """
    offsets, parts = OFFSET_STEP * (np.arange(LANES) - (LANES - 1) / 2), []
    for count, length in zip(shape, lengths):
        turns = 2j * np.pi * (np.arange(count)[:, None] - (count - 1) / 2) / length
        known, wanted = np.exp(turns * (np.arange(TAPS) - TAPS // 2)), np.exp(turns * offsets)
        parts.append(np.linalg.lstsq(known, wanted, 1e-4)[0].real)
        if np.abs(known @ parts[-1] - wanted).max() > TAP_ERROR:
            return NO_TAPS
    across, up = np.pi * np.subtract(shape, 1) / lengths
    centring = np.exp(-1j * np.add.outer(across * np.arange(TAPS), up * np.arange(LANES)))
    taps = aligned_zeros((4 * TAPS + 1) * LANES)
    taps[:] = np.vstack([*parts, centring.real, centring.imag, offsets]).ravel()
    return taps


def with_solid_angles(samples: Samples) -> Samples:
    """Each is the mean over its cell's radii, since 1/cosθ has no bound at the horizon."""
    u, v = np.meshgrid(samples.u, samples.v, indexing="ij")
    steps, radius = np.array([u[1, 0] - u[0, 0], v[0, 1] - v[0, 0]]), np.hypot(u, v)
    width = np.hypot(*steps) / 2**0.5
    outer = np.where(radius + width > 1, 1, radius + width / 2)
    solid_angles = aligned_zeros(*u.shape)
    solid_angles[:] = (
        steps.prod() * (np.arcsin(outer) - np.arcsin((radius - width / 2).clip(-1, 1))) / width
    )
    return samples._replace(solid_angles=solid_angles)


def _plan_axis(
    count: int, pitch: float, width: float, bounds: Floats, multiple: int
) -> tuple[Transform, Floats, Ints]:
    if pitch == 0:
        places = 4.0 * np.arange(-1, max(multiple, 3) - 1)
        return plan_transform(1), places, np.zeros(len(places), np.int64)
    transform = plan_transform(int(max(count, 2 * width, _LEAST_SAMPLES / pitch)))
    length = len(transform.cos)
    first, last = int(np.ceil(bounds[0] * length * pitch)) - 2, int(bounds[1] * length * pitch) + 2
    indices = first + np.arange(-(-(last + 1 - first) // multiple) * multiple)
    return transform, indices / (length * pitch), transform.row_of[indices % length]


def new_scratch(sources: Any, samples: Samples) -> Scratch:
    rows, width = sources.re.shape
    first = len(samples.along_y.cos) * width
    second = max(len(samples.along_x.cos), width) * len(samples.v)
    return Scratch(
        aligned_zeros(first),
        aligned_zeros(first),
        aligned_zeros(second),
        aligned_zeros(second),
        aligned_zeros(samples.gain.size),
        aligned_zeros(*samples.gain.shape),
        np.zeros(PATCH),
        np.zeros(PATCH),
        aligned_zeros(PATCH, PATCH),
        aligned_zeros(2, max(rows, width), PATCH),
        aligned_zeros(2, rows, PATCH),
        aligned_zeros(2, PATCH, PATCH),
        np.zeros(max(samples.gain.size, PATCH * PATCH), np.int64),
        aligned_zeros(3, LANES, LANES),
    )

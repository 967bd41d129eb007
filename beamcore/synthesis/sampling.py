"""Where the beams' patterns are sampled. Each is taken about its own peak, at offsets from it."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from beamcore.compile.simd import padded
from beamcore.elements import Element
from beamcore.fast import lattice
from beamcore.fast.fft import plan_transform
from beamcore.main_lobe import MainLobe
from beamcore.monopulse import TwinLobes
from beamcore.steering import Beam
from beamcore.synthesis.kernel import new_buffers, plan_transforms, soft_peaks
from beamcore.types import Complexes, Floats

_FREE_PITCH, _FREE_TAPS = 0.25, 8  # working wavelengths, for elements on no lattice
_LEAST_WIDTH = 6.0  # wavelengths; small arrays are sampled as finely as one this wide
_STAGGER = np.array([0.7548776662466927, 0.5698402909980532])
_TRACED = np.linspace(0, 1, 33)[:, None]  # shares of the way out to the main lobe's edge
_OUTLINE_STRIDE, _NUDGE = 2, 0.01
# In cells. Were the flank before a null counted, each round would pull that null further in.
_PAST_NULL = 0.15
_NEGLIGIBLE = 1e-7  # share of a smooth maximum
_PATCH = np.linspace(-1, 1, 41)
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Any]


class SampleWeighting(Protocol):
    """How much each direction counts, along the grid's own axes."""

    bounds: Floats  # rows of the least and the greatest u and v that count at all

    def of_beam(self, beam: int, steps: Floats) -> Callable[[Floats, Floats], Floats]: ...


class ArrayGeometry(NamedTuple):
    """The radiating side of an array. Its grid's axes may be turned from the user's."""

    upright: Floats  # positions along the grid's own axes
    turn: Floats  # upright @ turn are the positions
    element: Element
    main_lobe: MainLobe | TwinLobes  # of the stated taper at f_c, along the grid's axes
    counts_shoulders: bool = False  # the level on that outline counts as a sidelobe

    @property
    def positions(self) -> Floats:
        return self.upright @ self.turn


class Sampling:
    """Tables for some beams, rows of (u, v, f/f_c), which any number of threads may share.

    Each beam's samples are staggered from the others', so that like beams fill in for one another.
    """

    def __init__(
        self,
        geometry: ArrayGeometry,
        hardware: Beam,
        beams: Floats,
        oversampling: float,
        weighting: SampleWeighting | None = None,
    ) -> None:
        self.geometry = geometry
        self.hardware = hardware
        self.beam_rows = beams
        self._weighting = weighting
        self.element_slopes, self.subarray_slopes = hardware.slopes(beams[:, :2], beams[:, 2:])
        self.slopes = self.element_slopes + self.subarray_slopes
        self.grid, sites, self._onto_sites = _sites(geometry.upright, beams[:, 2].max())
        pitches, shape = self.grid.pitches, self.grid.shape
        widths = np.maximum(np.multiply(shape, pitches), _LEAST_WIDTH)
        along_x, along_y = (
            plan_transform(int(np.ceil(oversampling * width / pitch - 1e-6)) if pitch else 1)
            for width, pitch in zip(widths, pitches)
        )
        self.plan = plan_transforms(along_x, along_y, sites, shape)
        lengths = np.array([len(along_x.cos), len(along_y.cos)])
        self._steps = np.divide(1, lengths * pitches, out=np.zeros(2), where=pitches > 0)
        self._staggers = ((np.arange(len(beams))[:, None] * _STAGGER + 0.5) % 1 - 0.5) * self._steps

        places = self.grid.origin + sites * pitches
        self._places, self._sites = places, sites
        self._stagger_waves = waves(2 * np.pi * self._staggers, places)
        if self._onto_sites is not None:
            # Interpolation holds only for visible directions, so it needs the steered sources.
            self._steer = waves(-self.slopes, geometry.positions)
            self._stagger_waves *= waves(self.slopes, places @ geometry.turn)
        x, y = (np.fft.fftfreq(n, 1 / n) * step for n, step in zip(lengths, self._steps))
        self.offsets = x[np.argsort(along_x.row_of)], y  # at f_c, in the samples' stored order
        # Samples would straddle the main lobe's outline, where a shoulder is highest.
        edge = geometry.main_lobe.edge if geometry.counts_shoulders else np.zeros((0, 2))
        self.outline = np.unique(edge[::_OUTLINE_STRIDE].round(12), axis=0)
        self.outline_waves = waves(2 * np.pi * self.outline, geometry.upright)
        self.outline_gains = np.zeros((len(beams), len(self.outline)))
        self._gain_slopes = np.zeros((len(beams), 2))  # of the element's ln power, at each peak
        self._gains, self._near, self._near_offsets, self._near_gains = self._tabulate()

    def _tabulate(self) -> tuple[Floats, Any, Floats, Floats]:
        """Each sample's highest gain among the directions that it stands for, bar the main lobe.

        Also the samples that may be in the main lobe, with their offsets and their gains there.
        """
        x, y = self.offsets
        reach = np.abs(self.geometry.main_lobe.edge).max(axis=0) + self._steps
        near = np.ix_(np.flatnonzero(np.abs(x) <= reach[0]), np.flatnonzero(np.abs(y) <= reach[1]))
        gains = np.zeros((len(self.beam_rows), len(x), padded(len(y))), np.float32)
        near_gains = np.zeros((len(self.beam_rows), near[0].size, near[1].size), np.float32)
        periods = self._steps * (len(x), len(y))
        for beam, (slope, ratio) in enumerate(zip(self.slopes, self.beam_rows[:, 2].tolist())):
            peak = self.geometry.turn @ slope / (2 * np.pi) * (periods > 0)
            at_peak = self._gain(peak[:1] / ratio, peak[1:] / ratio, ratio, np.inf).item()
            centre = peak + self._staggers[beam]
            weigh, (low, high) = None, np.array([[-1.0, -1.0], [1.0, 1.0]])
            if self._weighting:
                weigh = self._weighting.of_beam(beam, self._steps / ratio)
                low, high = self._weighting.bounds
            u, v = ((peak + _NUDGE * np.vstack([np.eye(2), -np.eye(2)])) / ratio).T
            around = np.log(self._gain(u, v, ratio, np.inf) + 1e-9)
            self._gain_slopes[beam] = (around[:2] - around[2:]) / (2 * _NUDGE)
            u, v = ((peak + self.outline) / ratio).T
            self.outline_gains[beam] = self._gain(u, v, ratio, 0) / max(at_peak, 1e-3)
            self.outline_gains[beam] *= weigh(u, v) if weigh else 1
            turns = (
                range(
                    int(np.ceil((ratio * a - c) / p - 0.51)),
                    int(np.floor((ratio * b - c) / p + 0.51)) + 1,
                )
                if p
                else [0]
                for a, b, c, p in zip(low, high, centre, periods)
            )
            own = gains[beam]
            for i, j in sorted(itertools.product(*turns), key=any):
                u = (centre[0] + i * periods[0] + x) / ratio
                v = (centre[1] + j * periods[1] + y) / ratio
                block = np.ix_(np.flatnonzero(np.abs(u) < 1.1), np.flatnonzero(np.abs(v) < 1.1))
                u, v = u[block[0]], v[block[1]]
                gain = self._gain(np.float32(u), np.float32(v), ratio, 0.5) / max(at_peak, 1e-3)
                own[block] = np.maximum(own[block], gain * weigh(u, v) if weigh else gain)
                if i == j == 0:
                    near_gains[beam], own[near] = own[near], 0
        offsets = np.stack(np.broadcast_arrays(x[near[0]], y[near[1]]), axis=-1)
        return gains, near, offsets + self._staggers[:, None, None], near_gains

    def _gain(self, u: Any, v: Any, ratio: float, margin: float) -> Floats:
        """The element's power. Samples up to `margin` steps past the rim stand for it."""
        radius, (across, up) = np.sqrt(u * u + v * v), (self._steps / ratio).tolist()
        step = np.sqrt((u * across) ** 2 + (v * up) ** 2) + 1e-12
        scale = 1 / np.maximum(radius, 1)
        u, v = ((a * u + b * v) * scale for a, b in self.geometry.turn.T.tolist())
        return self.geometry.element.power(u, v, ratio) * (radius * (radius - 1) <= margin * step)

    def gains_outside(self, main_lobe: MainLobe | TwinLobes) -> Floats:
        gains, where = self._gains.copy(), (slice(None), *self._near)
        gains[where] = np.maximum(
            gains[where], self._near_gains * ~main_lobe.contains(self._near_offsets)
        )
        return gains

    def to_true_peaks(self, sources: Complexes) -> Complexes:
        """Waves that move each beam's true peak to broadside, by one step of Newton's method."""
        places, shares = self.geometry.upright, sources / sources.sum(axis=1, keepdims=True)
        spread = np.cov(places.T, aweights=np.abs(sources).mean(axis=0), bias=True)
        slopes = self._gain_slopes - 4 * np.pi * (shares.imag @ places)
        return waves(slopes @ np.linalg.pinv(spread, 1e-9) / (4 * np.pi), places)

    def at_elements(self, slopes: Complexes) -> Complexes:
        """Carry slopes by the sites' sources back to the elements'."""
        slopes *= self._stagger_waves
        return slopes if self._onto_sites is None else (slopes @ self._onto_sites.T) * self._steer

    def at_sites(self, sources: Complexes) -> Complexes:
        if self._onto_sites is not None:
            sources = (sources * self._steer) @ self._onto_sites
        return np.multiply(sources, self._stagger_waves, order="C", dtype=np.complex64)

    def own_main_lobe(self, sources: Complexes, widest: MainLobe) -> MainLobe:
        """The part of `widest` that lies within the first minimum of every beam."""
        from scipy.ndimage import map_coordinates

        reach = np.maximum(np.abs(widest.edge).max(axis=0), 1e-9)
        grid = np.zeros((len(sources), *self.grid.shape), np.complex64)
        unstaggered = self.at_sites(sources) * waves(-2 * np.pi * self._staggers, self._places)
        grid[:, self._sites[:, 0], self._sites[:, 1]] = unstaggered
        across, up = (
            np.exp(2j * np.pi * np.outer(_PATCH * far, (np.arange(n) - (n - 1) / 2) * pitch))
            for far, n, pitch in zip(reach, self.grid.shape, self.grid.pitches)
        )
        radii = widest.radii
        grid = grid[np.unique(self.beam_rows, axis=0, return_index=True)[1]]  # without the copies
        for patch in across.astype(np.complex64) @ grid @ up.T.astype(np.complex64):

            def size_at(offsets: Floats, patch: Complexes = patch) -> Floats:
                places = np.moveaxis((offsets / reach + 1) * (len(_PATCH) - 1) / 2, -1, 0)
                return np.abs(map_coordinates(patch, places, order=1, mode="nearest"))

            radii = np.minimum(
                radii, widest.traced(size_at, _TRACED * widest.radii).radii + _PAST_NULL
            )
        return widest._replace(radii=radii)


class Sidelobes:
    """Work arrays for the smooth maximum of each beam, in `parts` that `mapper` may run at once."""

    def __init__(
        self,
        sampling: Sampling,
        main_lobe: MainLobe | TwinLobes,
        parts: int = 1,
        mapper: Mapper = map,
        sources: Complexes | None = None,
    ) -> None:
        """The main lobe's outline lies about the true peaks of `sources`, if they are given."""
        self._to_peaks: Any = None if sources is None else sampling.to_true_peaks(sources)
        self.sampling = sampling
        self.gains = sampling.gains_outside(main_lobe)
        self.outline_gains = sampling.outline_gains.copy()
        self._mapper = mapper
        edges = np.unique(np.linspace(0, len(self.gains), parts + 1).astype(int))
        self._parts = [
            (slice(*pair), new_buffers(sampling.plan)) for pair in itertools.pairwise(edges)
        ]

    def __call__(self, sources: Complexes, squarings: int) -> tuple[Floats, Complexes]:
        """As `soft_peaks`, for sources (beams, N) whose beams have been moved to broadside."""
        at_sites = self.sampling.at_sites(sources)
        levels, slopes = np.empty((len(sources), 3)), np.empty_like(at_sites)

        def run(part: Any) -> None:
            some, buffers = part
            arrays = (at_sites[some], self.gains[some], squarings, levels[some], slopes[some])
            soft_peaks(self.sampling.plan, buffers, *arrays)

        list(self._mapper(run, self._parts))
        slopes = self.sampling.at_elements(slopes)
        if self._to_peaks is not None and self.outline_gains.any():
            self._add_outline(sources, 1 << squarings, levels, slopes)
        return levels, slopes

    def _add_outline(self, sources: Complexes, q: int, levels: Floats, slopes: Complexes) -> None:
        gains, probes = self.outline_gains, self.sampling.outline_waves
        fields = ((sources * self._to_peaks) @ probes.T).astype(complex) + 1e-20
        power = gains * np.abs(fields) ** 2
        peak = np.maximum(levels[:, 0], power.max(axis=1))
        others, parts = (levels[:, 1] / peak) ** q, (power / peak[:, None]) ** q
        whole = others + parts.sum(axis=1)
        shares = parts / whole[:, None]
        levels[:, 0], levels[:, 1] = peak, peak * whole ** (1 / q)
        levels[:, 2] = levels[:, 2] * others / whole + q * (shares / np.abs(fields) ** 2).sum(
            axis=1
        )
        slopes *= (others / whole).astype(np.float32)[:, None]
        high = np.flatnonzero(shares.max(axis=0) > _NEGLIGIBLE)
        by_fields = (2 * shares[:, high] / fields[:, high]).astype(np.complex64)
        slopes += by_fields @ probes[high] * self._to_peaks


def waves(slopes: Floats, places: Floats) -> Complexes:
    phases = (slopes @ places.T).astype(np.float32)
    return np.cos(phases) + np.complex64(1j) * np.sin(phases)


def _sites(positions: Floats, highest_ratio: float) -> tuple[lattice.SiteGrid, Any, Any]:
    """A lattice, its used sites, and the matrix (N, sites) that interpolates onto them, if any."""
    if exact := lattice.exact_lattice(positions):
        return *exact, None
    grid = lattice.covering_lattice(positions, _FREE_PITCH / highest_ratio, _FREE_TAPS)
    sites, weights = lattice.stencils(grid, positions, _FREE_PITCH, _FREE_TAPS)
    rows, columns = np.divmod(np.arange(np.prod(grid.shape)), grid.shape[0])
    starts = np.arange(0, sites.size + 1, sites.shape[1])
    matrix = sparse.csr_array((weights.ravel(), sites.ravel(), starts), (len(sites), len(rows)))
    return grid, np.column_stack([columns, rows]), matrix

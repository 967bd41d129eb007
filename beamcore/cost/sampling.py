"""Where the beams' patterns are sampled. Each is taken about its own peak, at offsets from it."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from beamcore.array_factor import waves
from beamcore.compile.simd import padded
from beamcore.cost.kernel import plan_transforms
from beamcore.elements import Element
from beamcore.fast.fft import plan_transform
from beamcore.fast.lattice import LEAST_WIDTH, STAGGER, lattice_of
from beamcore.lobes import MainLobe
from beamcore.monopulse import TwinLobes
from beamcore.steering import Beam
from beamcore.types import Complexes, Floats

_TRACED = np.linspace(0, 1, 33)[:, None]  # shares of the way out to the main lobe's edge
_OUTLINE_STRIDE, _NUDGE = 2, 0.01
# In cells. Were the flank before a null counted, each round would pull that null further in.
_PAST_NULL = 0.15
_STENCIL = np.vstack([np.zeros(2), np.eye(2), -np.eye(2)])
_VISIBLE = np.array([[-1.0, -1.0], [1.0, 1.0]])
_PATCH = np.linspace(-1, 1, 41)
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Any]


class SampleWeighting(Protocol):
    """How much each direction counts, along the grid's own axes."""

    bounds: Floats  # rows of the least and the greatest u and v that count at all

    def of_beam(self, beam: int, steps: Floats) -> Callable[[Floats, Floats], Floats]: ...


class ArrayGeometry(NamedTuple):
    """The radiating side of an array. Its grid's axes may be turned from the user's."""

    grid_positions: Floats  # along the grid's own axes
    turn: Floats  # grid_positions @ turn are the positions
    element: Element
    main_lobe: MainLobe | TwinLobes  # of the stated taper at f_c, along the grid's axes
    counts_shoulders: bool = False  # the level on that outline counts as a sidelobe

    @property
    def positions(self) -> Floats:
        return self.grid_positions @ self.turn


class Sampling:
    """Tables for some beams, rows of (u, v, f/f_c), which any number of threads may share.

    Each beam is sampled on a number of `grids`. They are all staggered from one another, so that a
    beam's grids, and those of like beams, fill in between each other's samples.
    """

    def __init__(
        self,
        geometry: ArrayGeometry,
        hardware: Beam,
        beams: Floats,
        oversampling: float,
        weighting: SampleWeighting | None = None,
        grids: int = 1,
    ) -> None:
        self.geometry = geometry
        self.hardware = hardware
        self.beam_rows = beams
        self._weighting = weighting
        self.element_slopes, self.subarray_slopes = hardware.slopes(beams[:, :2], beams[:, 2:])
        self.slopes = self.element_slopes + self.subarray_slopes
        self.grid, sites, self._onto_sites = lattice_of(geometry.grid_positions, beams[:, 2].max())
        pitches, shape = self.grid.pitches, self.grid.shape
        widths = np.maximum(np.multiply(shape, pitches), LEAST_WIDTH)
        along_x, along_y = (
            plan_transform(int(np.ceil(oversampling * width / pitch - 1e-6)) if pitch else 1)
            for width, pitch in zip(widths, pitches)
        )
        self.plan = plan_transforms(along_x, along_y, sites, shape)
        lengths = np.array([len(along_x.cos), len(along_y.cos)])
        self._steps = np.divide(1, lengths * pitches, out=np.zeros(2), where=pitches > 0)
        numbers = np.arange(grids * len(beams)).reshape(grids, -1).T
        self._staggers = ((numbers[..., None] * STAGGER + 0.5) % 1 - 0.5) * self._steps

        places, self._sites = self.grid.origin + sites * pitches, sites
        self.stagger_waves = waves(2 * np.pi * self._staggers, places)  # (beams, grids, sites)
        if self._onto_sites is not None:
            # Interpolation holds only for visible directions, so it needs the steered sources.
            self._steer = waves(-self.slopes, geometry.positions)
            self._unsteer = waves(self.slopes, places @ geometry.turn)
        x, y = (np.fft.fftfreq(n, 1 / n) * step for n, step in zip(lengths, self._steps))
        self.offsets = x[np.argsort(along_x.row_of)], y  # at f_c, in the samples' stored order
        self._periods = self._steps * lengths
        # Samples would straddle the main lobe's outline, where a shoulder is highest.
        edge = geometry.main_lobe.edge if geometry.counts_shoulders else np.zeros((0, 2))
        self.outline = np.unique(edge[::_OUTLINE_STRIDE].round(12), axis=0)
        self.outline_waves = waves(2 * np.pi * self.outline, geometry.grid_positions)
        self._tabulate()

    def _tabulate(self) -> None:
        """Find what each sample counts for, relative to its beam's peak."""
        (x, y), shape = self.offsets, self._staggers.shape[:2]
        reach = np.abs(self.geometry.main_lobe.edge).max(axis=0) + self._steps
        near = np.ix_(np.flatnonzero(np.abs(x) <= reach[0]), np.flatnonzero(np.abs(y) <= reach[1]))
        offsets = np.stack(np.broadcast_arrays(x[near[0]], y[near[1]]), axis=-1)
        # Samples that may be in the main lobe keep their own gains apart from their aliases'.
        self._near, self._near_offsets = near, offsets + self._staggers[:, :, None, None]
        self._near_gains = np.zeros((*shape, *offsets.shape[:2]), np.float32)
        self._gains = np.zeros((*shape, len(x), padded(len(y))), np.float32)
        self.outline_gains = np.zeros((shape[0], len(self.outline)))
        self.peak_gains = np.ones(shape[0])  # the element's power at each peak
        self._gain_slopes = np.zeros((shape[0], 2))  # of the element's ln power, at each peak
        for beam in range(shape[0]):
            self._tabulate_beam(beam)

    def _tabulate_beam(self, beam: int) -> None:
        """A sample gets the highest gain among the directions that it stands for."""
        ratio = float(self.beam_rows[beam, 2])
        peak = self.geometry.turn @ self.slopes[beam] / (2 * np.pi) * (self._periods > 0)
        u, v = ((peak + _NUDGE * _STENCIL) / ratio).T
        around = self._gain(u, v, ratio, np.inf)
        at_peak, logs = max(float(around[0]), 1e-3), np.log(around + 1e-9)
        self.peak_gains[beam] = at_peak
        self._gain_slopes[beam] = (logs[1:3] - logs[3:]) / (2 * _NUDGE)
        weigh = self._weighting.of_beam(beam, self._steps / ratio) if self._weighting else None
        u, v = ((peak + self.outline) / ratio).T
        self.outline_gains[beam] = self._gain(u, v, ratio, 0) / at_peak
        self.outline_gains[beam] *= weigh(u, v) if weigh else 1
        for grid, own in enumerate(self._gains[beam]):
            for is_alias, block, u, v in self._aliases(peak + self._staggers[beam, grid], ratio):
                gain = self._gain(np.float32(u), np.float32(v), ratio, 0.5) / at_peak
                own[block] = np.maximum(own[block], gain * weigh(u, v) if weigh else gain)
                if not is_alias:
                    self._near_gains[beam, grid], own[self._near] = own[self._near], 0

    def _aliases(self, centre: Floats, ratio: float) -> Iterator[tuple[bool, Any, Floats, Floats]]:
        """For each period of the pattern in sight: its samples' indices, and their u and v.

        The period about `centre`, which is no alias, comes first.
        """
        low, high = self._weighting.bounds if self._weighting else _VISIBLE
        axes = []
        for least, most, middle, period, offsets in zip(
            low, high, centre, self._periods, self.offsets
        ):
            turns = range(1)
            if period:
                first = math.ceil((ratio * least - middle) / period - 0.51)
                turns = range(first, math.floor((ratio * most - middle) / period + 0.51) + 1)
            sines = {
                turn: (middle + turn * period + offsets) / ratio for turn in sorted(turns, key=abs)
            }
            axes.append(
                [(turn, np.flatnonzero(np.abs(at) < 1.1), at) for turn, at in sines.items()]
            )
        for (i, rows, u), (j, columns, v) in itertools.product(*axes):
            yield bool(i or j), (rows[:, None], columns), u[rows, None], v[None, columns]

    def _gain(self, u: Any, v: Any, ratio: float, margin: float) -> Floats:
        """The element's power. Samples up to `margin` steps past the rim stand for it."""
        radius, (across, up) = np.sqrt(u * u + v * v), (self._steps / ratio).tolist()
        step = np.sqrt((u * across) ** 2 + (v * up) ** 2) + 1e-12
        scale = 1 / np.maximum(radius, 1)
        u, v = ((a * u + b * v) * scale for a, b in self.geometry.turn.T.tolist())
        return self.geometry.element.power(u, v, ratio) * (radius * (radius - 1) <= margin * step)

    def gains_outside(self, main_lobe: MainLobe | TwinLobes) -> Floats:
        gains, (rows, columns) = self._gains.copy(), self._near
        outside = self._near_gains * ~main_lobe.contains(self._near_offsets)
        gains[..., rows, columns] = np.maximum(gains[..., rows, columns], outside)
        return gains

    def to_true_peaks(self, sources: Complexes) -> Complexes:
        """Waves that move each beam's true peak to broadside, by one step of Newton's method."""
        places, shares = self.geometry.grid_positions, sources / sources.sum(axis=1, keepdims=True)
        spread = np.cov(places.T, aweights=np.abs(sources).mean(axis=0), bias=True)
        slopes = self._gain_slopes - 4 * np.pi * (shares.imag @ places)
        return waves(slopes @ np.linalg.pinv(spread, 1e-9) / (4 * np.pi), places)

    def at_elements(self, slopes: Complexes) -> Complexes:
        """Carry slopes by the sites' sources back to the elements'."""
        if self._onto_sites is None:
            return slopes
        at_elements = (slopes * self._unsteer) @ self._onto_sites.T
        return np.multiply(at_elements, self._steer, order="C", dtype=np.complex64)

    def at_sites(self, sources: Complexes) -> Complexes:
        if self._onto_sites is not None:
            sources = (sources * self._steer) @ self._onto_sites * self._unsteer
        return np.ascontiguousarray(sources, np.complex64)

    def on_the_grid(self, sources: Complexes) -> Complexes:
        """Shape (beams, columns, rows)."""
        grid = np.zeros((len(sources), *self.grid.shape), np.complex64)
        grid[:, self._sites[:, 0], self._sites[:, 1]] = self.at_sites(sources)
        return grid

    def own_main_lobe(self, sources: Complexes, widest: MainLobe) -> MainLobe:
        """The part of `widest` that lies within the first minimum of every beam."""
        from scipy.ndimage import map_coordinates

        reach = np.maximum(np.abs(widest.edge).max(axis=0), 1e-9)
        grid = self.on_the_grid(sources)
        across, up = (
            np.exp(2j * np.pi * np.outer(_PATCH * far, (np.arange(n) - (n - 1) / 2) * pitch))
            for far, n, pitch in zip(reach, self.grid.shape, self.grid.pitches)
        )
        radii = widest.radii
        for patch in across.astype(np.complex64) @ grid @ up.T.astype(np.complex64):

            def size_at(offsets: Floats, patch: Complexes = patch) -> Floats:
                places = np.moveaxis((offsets / reach + 1) * (len(_PATCH) - 1) / 2, -1, 0)
                return np.abs(map_coordinates(patch, places, order=1, mode="nearest"))

            radii = np.minimum(
                radii, widest.traced(size_at, _TRACED * widest.radii).radii + _PAST_NULL
            )
        return widest._replace(radii=radii)

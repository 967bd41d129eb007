"""The kernel's tables for one array, which threads share, and each thread's work arrays."""

import threading
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from beamcore.compile.jit import record
from beamcore.compile.simd import LANES, padded
from beamcore.elements import ISOTROPIC, Element, ElementKinds
from beamcore.fast import lattice, tables, unlike_elements
from beamcore.fast.candidate_lobes import BeamWorkspace, new_candidates
from beamcore.fast.rings import Envelope, plan_envelope
from beamcore.fast.steer import TABLE_COLUMNS, Elements, Work
from beamcore.fast.zones import Zones, plan_zones
from beamcore.feed import Taper
from beamcore.regions import Ring
from beamcore.types import Floats
from beamcore.zones import Zone, bounds_of

_SHARED_SAMPLES = 20_000_000
_KEPT_SAMPLES = 1_000_000  # in the work arrays that a thread keeps beside its latest


class View(NamedTuple):
    """What a plan is for."""

    of_elements: bool  # or else of phase centres
    ratio: float
    zones: tuple[Zone, ...] = ()
    margin: float = 0.0  # around those, from which other scans may bring lobes in


class KernelTables(NamedTuple):
    elements: Elements
    grid: lattice.SiteGrid
    gain: tables.Gain
    samples: tables.Samples
    zones: Zones | None
    envelope: Envelope | None
    layers: unlike_elements.Layers | None


class Workspaces:
    """`element` is the mean one, if there are `kinds`."""

    def __init__(
        self,
        positions: Floats,
        taper: Taper,
        element: Element,
        kinds: ElementKinds | None,
    ) -> None:
        self._positions, self._taper = positions, taper
        self._element, self._kinds = element, kinds
        self.exact = lattice.exact_lattice(positions)
        self._plans: dict[View, KernelTables] = {}
        self._tables: dict[float, tuple[tables.Gain, Any]] = {}
        self._local, self._lock = threading.local(), threading.Lock()

    @cached_property
    def elements(self) -> Elements:
        """Enough to steer them. A view adds their sites."""
        x, y = self._positions.T.copy()
        (distinct_x, which_x), (distinct_y, which_y) = (
            np.unique(axis, return_inverse=True) for axis in (x, y)
        )
        return Elements(
            x,
            y,
            np.array(self._taper.weights, float),
            np.zeros(0, np.uint32),
            np.zeros(0, bool),
            np.zeros(2),
            np.zeros(2),
            lattice.tap_table(),
            self._taper.is_even,
            self._taper.is_equal_power,
            distinct_x,
            distinct_y,
            np.column_stack([which_x, len(distinct_x) + which_y]).astype(np.uint32),
        )

    def of(self, view: View) -> tuple[KernelTables, BeamWorkspace]:
        with self._lock:
            if view not in self._plans:
                # A search across a band asks for ever new frequencies.
                if sum(one.samples.gain.size for one in self._plans.values()) > _SHARED_SAMPLES:
                    self._plans.clear()
                self._plans[view] = self._plan(view)
            found = self._plans[view]
        spaces = self._local.__dict__.setdefault("scenes", {})
        if view not in spaces:
            if (len(spaces) + 1) * found.samples.gain.size > _KEPT_SAMPLES:
                spaces.clear()
            sources: Any = tables.new_sources(found.grid.shape, found.grid.pitches * view.ratio)
            if found.layers:
                sources = unlike_elements.new_layered_sources(sources, found.layers)
            scratch = tables.new_scratch(sources, found.samples)
            spaces[view] = BeamWorkspace(
                sources,
                found.gain,
                found.samples,
                scratch,
                tables.new_lobe_search(),
                new_candidates(0),
            )
        return found, spaces[view]

    def _plan(self, view: View) -> KernelTables:
        positions, ratio = self._positions, view.ratio
        if view.of_elements and self.exact:
            grid, sites = self.exact
            flat = sites[:, 1] * padded(grid.shape[0]) + sites[:, 0]
        else:
            grid, flat = lattice.fine_lattice(positions, ratio), np.zeros(0, int)
        inverse = np.divide(1, grid.pitches, out=np.zeros(2), where=grid.pitches > 0)
        is_absolute = any(zone.is_absolute for zone in view.zones)
        element = self._element if view.of_elements else ISOTROPIC
        samples = tables.plan_samples(
            grid.shape,
            grid.pitches * ratio,
            lattice.full_widths(positions) * inverse,
            element,
            ratio,
            (bounds_of(() if is_absolute else view.zones) + [[-view.margin], [view.margin]]).clip(
                -1, 1
            ),
        )
        samples = tables.with_solid_angles(samples) if is_absolute else samples
        gain, layers = tables.element_gain(ISOTROPIC, ratio), None
        if view.of_elements:
            gain, table = self._tables_at(ratio)
            if self._kinds:
                size = padded(grid.shape[0]) * grid.shape[1]
                layers = unlike_elements.plan_layers(self._kinds, table, flat, size, samples, ratio)
                samples = samples._replace(taps=tables.NO_TAPS)  # no one field is sampled
        blocks = np.pad(flat, (0, -len(flat) % LANES)).reshape(-1, LANES)
        runs = (np.diff(blocks) == 1).all(axis=1)
        elements = self.elements._replace(
            sites=flat.astype(np.uint32), runs=runs, origin=grid.origin, inverse_pitches=inverse
        )
        zones = envelope = None
        if view.zones and isinstance(view.zones[0].region, Ring):
            envelope = plan_envelope(view.zones)
        elif view.zones:
            zones = plan_zones(view.zones, samples, view.margin > 0)
        return KernelTables(elements, grid, gain, samples, zones, envelope, layers)

    def _tables_at(self, ratio: float) -> tuple[tables.Gain, Any]:
        if ratio not in self._tables:
            table = unlike_elements.field_table(self._kinds, ratio) if self._kinds else None
            self._tables[ratio] = tables.element_gain(self._element, ratio), table
        return self._tables[ratio]


def new_work(elements: Elements, rows: int) -> Work:
    lines, size = len(elements.distinct_x) + len(elements.distinct_y), padded(len(elements.x))
    return Work(
        np.empty((rows, TABLE_COLUMNS)),
        np.zeros(size, np.uint32),
        np.zeros(rows, complex),
        np.empty(lines, complex),
        np.empty(size, complex),
        np.zeros(rows, np.complex64),
        np.zeros((2, size), np.float32),
        np.empty((2, size), np.float32),
        record(shifted=int),
    )

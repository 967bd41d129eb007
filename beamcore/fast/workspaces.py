"""The kernel's tables for one array, which threads share, and each thread's work arrays."""

import threading
from typing import Any, NamedTuple

import numpy as np

from beamcore.elements import ISOTROPIC, Element, Varieties
from beamcore.fast import lattice, mixture, plan
from beamcore.fast.leads import new_leads
from beamcore.fast.scene import Scene
from beamcore.fast.steer import TABLE_COLUMNS, Elements, Work
from beamcore.fast.zones import Zones, plan_zones
from beamcore.jit import record
from beamcore.simd import padded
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


class Plan(NamedTuple):
    elements: Elements
    grid: lattice.Lattice
    gain: plan.Gain
    samples: plan.Samples
    zones: Zones | None
    layers: mixture.Layers | None


class Workspaces:
    """`element` is the mean one, if there are `varieties`."""

    def __init__(
        self,
        positions: Floats,
        weights: Floats,
        subarray_level: bool,
        element: Element,
        varieties: Varieties | None,
    ) -> None:
        self._positions, self._weights, self._subarray_level = positions, weights, subarray_level
        self._element, self._varieties = element, varieties
        self.exact = lattice.exact_lattice(positions)
        self._plans: dict[View, Plan] = {}
        self._tables: dict[float, tuple[plan.Gain, Any]] = {}
        self._local, self._lock = threading.local(), threading.Lock()

    def of(self, view: View) -> tuple[Plan, Scene]:
        with self._lock:
            if view not in self._plans:
                # A search across a band asks for ever new frequencies.
                if sum(one.samples.gain.size for one in self._plans.values()) > _SHARED_SAMPLES:
                    self._plans.clear()
                self._plans[view] = self._plan(view)
            found = self._plans[view]
        scenes = self._local.__dict__.setdefault("scenes", {})
        if view not in scenes:
            if (len(scenes) + 1) * found.samples.gain.size > _KEPT_SAMPLES:
                scenes.clear()
            sources: Any = plan.new_sources(found.grid.shape, found.grid.pitches * view.ratio)
            if found.layers:
                sources = mixture.new_mixture(sources, found.layers)
            scratch = plan.new_scratch(sources, found.samples)
            scenes[view] = Scene(
                sources, found.gain, found.samples, scratch, plan.new_hunt(), new_leads(0)
            )
        return found, scenes[view]

    def _plan(self, view: View) -> Plan:
        positions, ratio = self._positions, view.ratio
        if view.of_elements and self.exact:
            grid, sites = self.exact
            flat = sites[:, 1] * padded(grid.shape[0]) + sites[:, 0]
        else:
            grid, flat = lattice.fine_lattice(positions, ratio), np.zeros(0, int)
        inverse = np.divide(1, grid.pitches, out=np.zeros(2), where=grid.pitches > 0)
        # A ring or a pair of islands has narrower lobes than a full aperture of its size.
        widths = np.maximum(np.ptp(positions, axis=0), 12**0.5 * positions.std(axis=0))
        element = self._element if view.of_elements else ISOTROPIC
        samples = plan.plan_samples(
            grid.shape,
            grid.pitches * ratio,
            widths * inverse,
            element,
            ratio,
            (bounds_of(view.zones) + [[-view.margin], [view.margin]]).clip(-1, 1),
        )
        gain, layers = plan.element_gain(ISOTROPIC, ratio), None
        if view.of_elements:
            gain, table = self._tables_at(ratio)
            if self._varieties:
                size = padded(grid.shape[0]) * grid.shape[1]
                layers = mixture.plan_layers(self._varieties, table, flat, size, samples, ratio)
        x, y = positions.T.copy()
        (distinct_x, which_x), (distinct_y, which_y) = (
            np.unique(axis, return_inverse=True) for axis in (x, y)
        )
        elements = Elements(
            x,
            y,
            np.array(self._weights, float),
            flat.astype(np.uint32),
            grid.origin,
            inverse,
            lattice.tap_table(),
            self._subarray_level,
            distinct_x,
            distinct_y,
            np.column_stack([which_x, len(distinct_x) + which_y]).astype(np.uint32),
        )
        zones = plan_zones(view.zones, samples, view.margin > 0) if view.zones else None
        return Plan(elements, grid, gain, samples, zones, layers)

    def _tables_at(self, ratio: float) -> tuple[plan.Gain, Any]:
        if ratio not in self._tables:
            table = mixture.field_table(self._varieties, ratio) if self._varieties else None
            self._tables[ratio] = plan.element_gain(self._element, ratio), table
        return self._tables[ratio]


def new_work(elements: Elements, rows: int) -> Work:
    lines = len(elements.distinct_x) + len(elements.distinct_y)
    arrays: Any = (np.empty(size, complex) for size in (rows, lines, *[len(elements.x)] * 3))
    return Work(np.empty((rows, TABLE_COLUMNS)), *arrays, record(shifted=int, arrived=int))  # type: ignore[call-arg]

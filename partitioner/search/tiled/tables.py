"""The annealer's tables, built once for all the threads of a process."""

import threading
from functools import cached_property

import numpy as np

from beamcore.types import Floats, Ints
from partitioner.scoring.prepared import PreparedProblem
from partitioner.search.annealing.sampling import Grid, Radiators, Spectrum, channels_of
from partitioner.search.annealing.schedule import Stage
from partitioner.search.tiled.footprints import FootprintBuilder, Footprints

_GAP_PRICE = 15.0  # temperatures, for an unused element of full weight
_CENTRES = 1 << 14
_MOST_TABLE_BYTES = 400e6


class TiledTables:
    def __init__(self, prepared: PreparedProblem) -> None:
        self.prepared, self._lock = prepared, threading.Lock()
        self._grids: dict[Stage, tuple[Radiators, Footprints, Grid | Spectrum]] = {}

    def of(self, stage: Stage) -> tuple[Footprints, Grid | Spectrum]:
        with self._lock:
            if stage not in self._grids:
                radiators, footprints = self._radiators(stage.rim_count)
                sampled = radiators.spectrum if stage.is_batched else radiators.grid
                self._grids[stage] = radiators, footprints, sampled(stage.oversampling)
            return self._grids[stage][1:]

    def _radiators(self, rim_count: int) -> tuple[Radiators, Footprints]:
        cover, spec = self.prepared.cover, self.prepared.spec
        beams, beam_bytes = spec.antenna.beams(rim_count), 8 * cover.options.items.size
        beam_bytes *= 1 + len(spec.objective.ranked_differences(spec.antenna))
        while rim_count > 4 and len(beams) * beam_bytes > _MOST_TABLE_BYTES:
            rim_count //= 2
            beams = spec.antenna.beams(rim_count)
        alike = [known[:2] for known in self._grids.values() if known[0].beams == beams]
        if len(beams) * beam_bytes > _MOST_TABLE_BYTES / 10:
            self._grids.clear()
        objective = spec.objective.for_annealing(spec.weight_spec)
        if alike:
            return alike[0]
        channels = channels_of(spec.antenna, objective, beams)
        builder = FootprintBuilder(cover, spec.antenna, objective, channels)
        radiators = Radiators(spec.aperture, builder.lattice, spec.antenna, objective, beams)
        return radiators, builder.build()

    @cached_property
    def window_centres(self) -> Ints:
        """Cells in proportion to their weight, on a coarse grid so that holes recur."""
        spec = self.prepared.spec
        weights = (
            spec.weights if spec.objective.figure.metric.tapered else np.ones(len(spec.weights))
        )
        shares = np.cumsum(weights + 0.02 * weights.mean())
        count = max(_CENTRES, 2 * len(weights))
        picked = np.searchsorted(shares, (np.arange(count) + 0.5) / count * shares[-1])
        cells = np.column_stack(spec.aperture.cells)[picked]
        stride = 4 if len(weights) > 1500 else 2 if len(weights) > 500 else 1
        return np.minimum(cells // stride * stride + stride // 2, np.subtract(spec.mask.shape, 1))

    @cached_property
    def gap_prices(self) -> Floats:
        """Without these, gaps would wander inward, and waste the elements that matter most."""
        weights = self.prepared.spec.weights
        return _GAP_PRICE * self.prepared.cover.unused_worth(weights / weights.max())

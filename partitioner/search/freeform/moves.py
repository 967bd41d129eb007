"""A free-form partition that changes by border moves, swaps, merges and splits."""

import numpy as np

from beamcore.compile.jit import record
from beamcore.compile.simd import aligned_zeros
from beamcore.types import Ints
from partitioner.cover.sampling.randomness import random_state
from partitioner.model.tiling.layout import Layout
from partitioner.model.tiling.tiles import UNLIMITED
from partitioner.scoring.changes import ChangeLimit, element_keys
from partitioner.search.batched.moves import Batch, held_bounds
from partitioner.search.batched.prices import SPARE_LABELS, Prices
from partitioner.search.freeform.borders import Borders, Shapes, move_borders

_PROPOSALS_AN_ELEMENT = 6  # in a sweep


def shapes_of(layout: Layout) -> Shapes:
    form, mesh, images = layout.free_form, layout.mesh, layout.symmetry_images
    assert form and images is not None
    neighbours = mesh.neighbours
    if layout.panels is not None:
        neighbours = np.where(layout.panels[neighbours] == layout.panels[:, None], neighbours, -1)
    size_prices = np.full(2 * form.sizes[-1] + 2, np.inf)
    size_prices[[0, *form.sizes]] = 0
    tables = (np.ascontiguousarray(one, np.int32) for one in (neighbours, mesh.faces, images))
    neighbours, faces, images = tables
    return Shapes(
        neighbours,
        faces,
        np.ascontiguousarray(mesh.places),
        images,
        size_prices,
        float(form.max_span),
        element_keys(len(neighbours)),
        np.zeros(0),
    )


class BorderMoves:
    """Work arrays for one thread."""

    heat = 1.0

    def __init__(self, shapes: Shapes, bounds: tuple[int, int]) -> None:
        self.shapes, self._bounds, elements = shapes, bounds, len(shapes.neighbours)
        most = 4 * len(shapes.size_prices) * len(shapes.images)
        self.work = Borders(
            labels=np.full(elements + 1, -1, np.int32),
            centres=np.zeros(0, np.int64),
            marks=np.zeros(elements + 1, np.int64),
            members=np.zeros(most, np.int32),
            queue=np.zeros(most, np.int32),
            proposed=np.zeros((2, most), np.int32),
            movers=np.zeros((3, most), np.int32),
            places=np.zeros(elements, np.int32),
            touched=np.zeros(most, np.int32),
            trial_sums=aligned_zeros(0, 0),
            trial_prices=np.zeros(most),
            trial_keys=np.zeros(most),
            subarray_keys=np.zeros(elements + SPARE_LABELS),
            sums=np.zeros(2, np.int64),
            rng=random_state(0),
            state=record(flood=int, highest=int, touched=int),
        )
        self.labels: Ints = self.work.labels[:-1]

    @property
    def sums(self) -> Ints:
        return self.work.sums[: len(self.low)]

    def load(self, labels: Ints, rng: Ints, start: ChangeLimit | None = None) -> None:
        self.labels[:], self.work.sums[:] = (
            labels,
            (labels.max(), start.kept(labels).sum() if start else 0),
        )
        bounds = [self._bounds, *([(start.count - start.most, UNLIMITED)] if start else [])]
        self.low, self.high = np.array(bounds).T
        keys = np.unique(np.bincount(start.labels, self.shapes.keys)[1:]) if start else np.zeros(0)
        self.shapes = self.shapes._replace(start_keys=keys[keys > 0].astype(float))
        self.work = self.work._replace(rng=rng, centres=np.flatnonzero(labels))

    def make(self, prices: Prices, count: int, batch: Batch) -> int:
        if self.work.trial_sums.shape[1] != prices.sums.shape[1]:
            rows = aligned_zeros(4 * len(self.shapes.images), prices.sums.shape[1])
            self.work = self.work._replace(trial_sums=rows)
        self.work.sums[0] = self.work.state.highest = count
        if len(self.shapes.start_keys):
            self.work.subarray_keys[: count + 1] = np.bincount(self.labels, self.shapes.keys)
        stiffness = np.full(len(self.low), batch.stiffness)
        rules = np.column_stack(
            [*held_bounds(self, batch.multipliers), batch.multipliers, stiffness]
        )
        return move_borders(
            self.shapes,
            prices,
            self.work,
            float(batch.temperature),
            rules,
            int(batch.most_accepted),
            int(batch.sweeps * _PROPOSALS_AN_ELEMENT * len(self.work.centres)) + 1,
        )

    def saved(self) -> tuple[Ints, Ints]:
        return self.labels.copy(), self.work.sums.copy()

    def restore(self, saved: tuple[Ints, Ints]) -> None:
        self.labels[:], self.work.sums[:] = saved

"""A free-form partition: random graded starts, and its border moves, swaps, merges and splits."""

from collections.abc import Callable

import numpy as np

from beamcore.compile.jit import record
from beamcore.compile.simd import aligned_zeros
from beamcore.types import Floats, Ints
from partitioner.cover.matrix.placements import Placements
from partitioner.cover.sampling.randomness import random_state
from partitioner.model.tiling.tiles import UNLIMITED
from partitioner.problem import Problem
from partitioner.scoring.labels import ChangeLimit, element_keys, renumber
from partitioner.scoring.tiles import Tiles
from partitioner.search.batched.moves import (
    Annealing,
    Batch,
    ScatteredPower,
    grading_weights,
    held_bounds,
    keeps_rules,
    steering_axes,
)
from partitioner.search.batched.prices import SPARE_LABELS, Prices
from partitioner.search.freeform.borders import Borders, Shapes, move_borders
from partitioner.search.freeform.feasibility import Room

_PROPOSALS_AN_ELEMENT = 6  # in a sweep
_SPRAWL_PRICE, _SPARE_BORDERS = 40.0, 4
_LEAST_POWER = 1 / 256  # of the steering along its weaker axis, which allows four times the span
_KEEPING_PRICE = 0.8  # for each subarray of a start that is lost, where a misfit cell costs 1
_GRADING_BATCHES, _MENDING_BATCHES = 50, 3000
_HURRIED_STRIDE, _HURRIED_MENDING_BATCHES = 5, 100
_HUGE = 50_000  # elements, for which even a few batches take seconds
_LEAST_KEPT_BATCHES = 8  # with fewer done, the hurried rest would overrun the budget


def _compact(problem: Problem, sizes: int) -> Floats:
    """As in `Shapes`. A subarray may be longer along an axis that the beam scans less."""
    aperture, layout, cells = problem.aperture, problem.layout, np.arange(sizes)[:, None]
    if layout.free_form and layout.free_form.max_span < np.inf:
        return np.full((sizes, 3), np.inf)
    steps = steering_axes(problem, _LEAST_POWER) @ (aperture.turned(np.diag(aperture.pitches))).T
    stretches = np.diag(np.linalg.inv(steps.T @ steps)) * abs(np.linalg.det(steps))
    across = np.ptp(layout.mesh.places, axis=0)[::-1] + 1
    spans = np.floor(np.maximum(np.sqrt(cells * np.maximum(stretches, 1)), cells / across) + 2)
    spans = np.minimum(spans + 1, spans[sizes // 2 - 1])  # small ones get a cell more to spare
    is_square = aperture.free_positions is None and not aperture.lattice.shear
    return np.column_stack([spans, (2 if is_square else 4) * spans.sum(axis=1) + _SPARE_BORDERS])


def shapes_of(problem: Problem) -> Shapes:
    layout = problem.layout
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
        _compact(problem, len(size_prices)),
        _SPRAWL_PRICE,
        element_keys(len(neighbours)),
        np.zeros(0),
    )


class BorderMoves:
    """Work arrays for one thread."""

    # A cold partition that had a subarray too many would keep it.
    annealing = Annealing(heat=1.0, tolerance=11.0, most_scale=2.2, sweeps=0.3, last_stiffness=40.0)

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
            trial_sprawls=np.zeros(most),
            subarray_keys=np.zeros(elements + SPARE_LABELS),
            sprawls=np.zeros(elements + SPARE_LABELS),
            outlines=np.zeros((elements + SPARE_LABELS, 5)),
            sums=np.zeros(2, np.int64),
            rng=random_state(0),
            state=record(flood=int, highest=int, touched=int),
        )
        self.labels: Ints = self.work.labels[:-1]

    @property
    def sums(self) -> Ints:
        return self.work.sums[: len(self.low)]

    def load(self, labels: Ints, rng: Ints, start: ChangeLimit | None = None) -> None:
        self.labels[:] = labels
        self.work.sums[:] = (labels.max(), start.kept(labels).sum() if start else 0)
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
        work = self.work if batch.centres is None else self.work._replace(centres=batch.centres)
        return move_borders(
            self.shapes,
            prices,
            work,
            float(batch.temperature),
            rules,
            int(batch.most_accepted),
            int(batch.sweeps * _PROPOSALS_AN_ELEMENT * min(len(work.centres), len(self.labels)))
            + 1,
        )

    def saved(self) -> tuple[Ints, Ints]:
        return self.labels.copy(), self.work.sums.copy()

    def restore(self, saved: tuple[Ints, Ints]) -> None:
        self.labels[:], self.work.sums[:] = saved


class FreeFormSampler:
    """Work arrays for one thread. A partition depends only on its seeds, unless it is hurried."""

    def __init__(self, problem: Problem, room: Room, halt: Callable[[], bool]) -> None:
        self._problem, self._room, self._halt = problem, room, halt
        self._shapes = shapes_of(problem)
        self._moves, most = BorderMoves(self._shapes, room.bounds), room.bounds[1]
        is_allowed = self._shapes.size_prices == 0
        sizes, allowed = np.arange(len(is_allowed)), np.flatnonzero(is_allowed)[1:]
        # How many cells each size is from an allowed one.
        self._misfits = np.abs(sizes[:, None] - allowed).min(axis=1) * (sizes > 0) + 0.0
        self._misfits[-1] = np.inf
        # Without a range of sizes, grading would only part the too large from the too small.
        evenness = 1.0 if len(allowed) == 1 else 0.02
        weights = self._weights = np.maximum(grading_weights(problem), evenness)
        self._scatter = ScatteredPower(weights, problem.aperture, most, steering_axes(problem))

    def draw(self, *seeds: int, is_hurried: Callable[[], bool] = lambda: False) -> Ints | None:
        """One bounded try at labels that meet every rule.

        In a hurry it grades in a few batches and mends briefly, even if the time is up.
        """
        moves, used, most = self._moves, self._room.is_used, self._room.bounds[1]
        moves.load(np.where(used, np.cumsum(used), 0), random_state(*seeds))
        price = 0.05 * (most / len(used)) ** 2
        is_huge = len(used) > _HUGE and len(self._shapes.images) == 1
        for batch, done in enumerate(np.linspace(0, 1, _GRADING_BATCHES), 1):
            if self._halt() and not is_hurried():
                return None
            is_huge &= batch < _LEAST_KEPT_BATCHES
            if is_huge and is_hurried():
                other, is_huge = FreeFormSampler(self._problem, self._room, self._halt), False
                if (found := other.mended(self._strips(seeds), True)) is not None:
                    return found
            if batch % _HURRIED_STRIDE and is_hurried():
                continue
            moves.shapes = moves.shapes._replace(
                size_prices=(4 * done**2 + 1e-3) * price * self._misfits
            )
            heat = (0.25 - 0.2 * done) * price
            slices = 1 + len(used) // _HUGE if is_huge else 1  # so that a hurry is seen in time
            part = Batch(heat, np.array([price]), 10 * done**4 * heat / most, sweeps=1 / slices)
            for _ in range(slices):
                if not (is_huge and is_hurried()):
                    self._scatter.make(moves, part)
            price = min(price * float(np.clip(moves.sums[0] / most, 0.6, 2.5)) ** 1.2, 1e3)
        return self._mended(price, is_hurried())

    def _strips(self, seeds: tuple[int, ...]) -> Ints:
        """A start without any moves: strips of rows, each cut into runs of about equal weight."""
        sizes, most = np.flatnonzero(self._shapes.size_prices == 0)[1:], self._room.bounds[1]
        columns, rows = np.rint(self._shapes.places - self._shapes.places.min(axis=0)).astype(int).T
        heights = np.random.default_rng(seeds).uniform(0.6, 1.4, rows.max() + 1)
        strips = np.searchsorted(np.cumsum(heights * (len(rows) / most) ** 0.5), rows)
        order = np.lexsort((np.where(columns % 2, rows, -rows), columns, strips))
        shares = self._weights[order]
        for _ in range(5):
            shares = (shares * most / shares.sum()).clip(
                1 / max(0.9 * sizes[-1], sizes[0]), 1 / sizes[0]
            )
        labels = np.zeros(len(rows), np.int32)
        for own in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(strips[order])) + 1):
            ends = np.cumsum(shares[own]) * min(most / shares.sum(), 1)
            runs = (ends - shares[own] / 2) / ends[-1] * max(int(ends[-1]), 1)
            labels[order[own]] = labels.max() + 1 + runs.astype(int)
        return labels

    def mended(self, labels: Ints, is_hurried: bool = False) -> Ints | None:
        """A valid partition like one that breaks some rules. Its unsound subarrays are regrown."""
        layout, used, own = self._problem.layout, self._room.is_used, np.arange(len(labels))
        tiles = Tiles(Placements(layout), labels := renumber(labels * used))
        is_unsound = np.any(
            [fault for _, fault in list(tiles.free_form_faults().items())[1:]], axis=0
        )
        is_unsound |= np.bincount(labels)[1:] >= len(self._misfits) - 1
        is_unsound |= False if tiles.panels is None else tiles.panels < 0
        for image in self._shapes.images:
            is_unsound |= ~ChangeLimit(labels[image], 0, 0).kept(labels)
        sound = np.where(np.append(True, is_unsound)[labels], 0, labels)
        start = ChangeLimit(sound, 0, 0)
        self._moves.load(
            renumber(np.where(sound, sound, len(own) + own) * used), random_state(0), start
        )
        return self._mended(10.0, is_hurried)

    def _mended(self, price: float, is_hurried: bool = False) -> Ints | None:
        """Let the cells that are too many or too few wander, until they meet."""
        moves, weights = self._moves, self._problem.antenna.weights
        moves.shapes = moves.shapes._replace(size_prices=self._misfits)
        first, second = self._problem.layout.mesh.pairs
        for batch in range(_MENDING_BATCHES):
            labels, moves.low[1:] = moves.labels, 0
            is_wrong = (self._misfits[np.bincount(labels).clip(0, len(self._misfits) - 1)] > 0) | (
                np.bincount(labels, weights) <= 0
            )
            is_wrong = is_wrong[labels] & (labels > 0)
            if keeps_rules(moves) and not is_wrong.any():
                return renumber(labels)
            if self._halt() and not (is_hurried and batch < _HURRIED_MENDING_BATCHES):
                break
            for _ in range(2):  # and the subarrays around them
                is_wrong[first[is_wrong[second]]] = True
                is_wrong = (np.bincount(labels, is_wrong) > 0)[labels] & (labels > 0)
            is_local = is_wrong.any() and (batch % 4 or keeps_rules(moves))
            centres = np.flatnonzero(is_wrong) if is_local else None
            # An awkward outline may leave no way to be compact.
            moves.shapes = moves.shapes._replace(sprawl_price=_SPRAWL_PRICE / (1 + batch / 30))
            scale = 0.5 / price / (1 + batch / 30)
            multipliers = np.array([scale * price])
            if len(moves.low) > 1:
                # In a start, changes are dear, but a wrong count must come to outweigh them.
                wrong = np.sign(moves.sums[0] - moves.sums[0].clip(*self._room.bounds))
                multipliers = np.array([wrong * min(0.1 * batch, 4), -_KEEPING_PRICE * 0.98**batch])
                moves.low[1] = moves.sums[1]
            heat = 0.1 + 0.1 * batch / _MENDING_BATCHES
            self._scatter.make(
                moves, Batch(heat, multipliers, 0.7, sweeps=4.0, centres=centres), scale
            )
        return None

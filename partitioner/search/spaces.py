"""The partitions that a problem allows. Only labels pass between a space and the search."""

import contextlib
import hashlib
import itertools
import threading
from collections.abc import Callable, Generator
from typing import NamedTuple, Protocol

import numpy as np

from beamcore.types import Ints
from partitioner.cover.matrix.labelling import labels_of
from partitioner.cover.matrix.options import Cover
from partitioner.cover.sampling.tiler import Tiler
from partitioner.errors import InfeasibleError, InputError, NotFoundError
from partitioner.model.parsing.section import KeyedError
from partitioner.model.specification import Specification
from partitioner.scoring.prepared import PreparedProblem
from partitioner.search.annealing.chain import AnnealingOutcome, AnnealingTask
from partitioner.search.batched.annealer import BatchedAnnealer
from partitioner.search.freeform.feasibility import room_for
from partitioner.search.freeform.moves import BorderMoves, shapes_of
from partitioner.search.freeform.starts import FreeFormSampler
from partitioner.search.sampled_beams import SampledBeams
from partitioner.search.tiled.annealer import TiledAnnealer
from partitioner.search.tiled.graded import TileMoves, graded, is_graded, without_counts
from partitioner.search.tiled.tables import TiledTables
from partitioner.support.threads import in_threads

Halt = Callable[[], bool]
_LEAST_GRADED_TILES = 30  # with fewer, tilings stay as they are drawn, so that all can be given
_MOST_REPEATS = 30  # in a row, after which a space is taken to have no more partitions


class Annealer(Protocol):
    def run(self, task: AnnealingTask) -> AnnealingOutcome: ...


class Sampler(Protocol):
    """Random valid partitions, which depend only on the seed."""

    @property
    def exhausted(self) -> bool:
        """Whether every one that exists has been given."""

    def first(self, is_hurried: Halt, seconds: float = 0.0) -> Ints | None:
        """None if it is halted. A search of many `seconds` tries harder for a good one."""

    def distinct(self, wanted: int, workers: int) -> Generator[Ints, None, None]: ...


class SearchSpace(Protocol):
    """Making one raises InfeasibleError, if a quick argument shows that it is empty."""

    cover: Cover | None  # if its partitions can be listed
    is_graded: bool  # its subarrays' sizes are searched too, by the batched annealer

    def sampler(self, solver: str, seed: int, halt: Halt) -> Sampler: ...

    def annealer(self, halt: Halt) -> Annealer:
        """For one thread."""

    def mended(self, labels: Ints) -> Ints | None:
        """A valid partition that keeps most of the subarrays of one that is not."""


def search_space(prepared: PreparedProblem) -> SearchSpace:
    return FreeFormSpace(prepared) if prepared.spec.layout.free_form else TiledSpace(prepared)


class TiledSpace:
    def __init__(self, prepared: PreparedProblem) -> None:
        self.spec, self.tables = prepared.spec, TiledTables(prepared)
        self.cover: Cover | None = prepared.searchable_cover()
        self.is_graded = (
            is_graded(prepared.cover) and not self.spec.objective.figure.metric.at_centres
        )
        self._cover, self._beams = prepared.cover, SampledBeams(self.spec, prepared.evaluator)

    def sampler(self, solver: str, seed: int, halt: Halt) -> Sampler:
        plain = _Tilings(Tiler(self._cover, self.spec.weights, solver, seed, halt))
        is_large = self._cover.item_count > _LEAST_GRADED_TILES * np.median(
            self._cover.options.sizes
        )
        return _GradedTilings(self.spec, plain, solver) if self.is_graded and is_large else plain

    def annealer(self, halt: Halt) -> Annealer:
        one_by_one = TiledAnnealer(self.tables, halt)
        if not self.is_graded:
            return one_by_one
        moves = TileMoves(self._cover)
        return _ByTask(one_by_one, BatchedAnnealer(self._beams, moves, lambda *_: None, halt))

    def mended(self, labels: Ints) -> Ints | None:
        from partitioner.cover.sampling.mending import mended

        owner = mended(self._cover, labels)
        return None if owner is None else labels_of(self._cover, owner)


class _ByTask(NamedTuple):
    one_by_one: Annealer
    batched: Annealer

    def run(self, task: AnnealingTask) -> AnnealingOutcome:
        return (self.batched if task.chain.is_batched else self.one_by_one).run(task)


class _Tilings:
    def __init__(self, tiler: Tiler) -> None:
        self.tiler, self.distinct = tiler, tiler.distinct

    @property
    def exhausted(self) -> bool:
        return self.tiler.exhausted

    def first(self, is_hurried: Halt, seconds: float = 0.0) -> Ints | None:
        owner = self.tiler.first(is_hurried, seconds)
        return None if owner is None else labels_of(self.tiler.cover, owner)


class _GradedTilings:
    """Drawn without the count rules. If grading cannot meet those, `plain` draws them with."""

    exhausted = False

    def __init__(self, spec: Specification, plain: _Tilings, solver: str) -> None:
        self._spec, self._plain, self._local = spec, plain, threading.local()
        tiler = self._tiler = plain.tiler
        if solver != "cpsat":
            self._tiler = Tiler(
                without_counts(tiler.cover), spec.weights, solver, tiler.seed, tiler.halt
            )

    def first(self, is_hurried: Halt, seconds: float = 0.0) -> Ints | None:
        self._first = None
        if self._tiler is not self._plain.tiler:
            with contextlib.suppress(InfeasibleError):  # the plain sampler gives the reason
                self._first = self._graded(self._tiler.first(is_hurried, seconds), 0)
        if self._first is None:
            self._tiler = self._plain.tiler
            self._first = self._graded(self._tiler.first(is_hurried, seconds), 0)
        return self._first

    def _graded(self, owner: Ints | None, number: int) -> Ints | None:
        if owner is None:
            return None
        if not hasattr(self._local, "moves"):
            self._local.moves = TileMoves(self._plain.tiler.cover)
        labels = labels_of(self._tiler.cover, owner)
        found = graded(self._local.moves, self._spec, labels, self._tiler.seed, number)
        return labels if found is None and self._tiler is self._plain.tiler else found

    def distinct(self, wanted: int, workers: int) -> Generator[Ints, None, None]:
        def draw(number: int) -> Ints | None:
            return self._graded(self._tiler.draw(number), number)

        return _distinct(self._first, draw, workers, self._tiler.halt)


class FreeFormSpace:
    cover: Cover | None = None
    is_graded = True

    def __init__(self, prepared: PreparedProblem) -> None:
        self.spec = spec = prepared.spec
        if spec.objective.figure.metric.at_centres:
            raise KeyedError(
                "objective.rank_by",
                'free-form subarrays are searched for their pattern; set it to "psl"',
            )
        self.room, self._beams = (
            room_for(spec.layout, spec.weights),
            SampledBeams(spec, prepared.evaluator),
        )

    def sampler(self, solver: str, seed: int, halt: Halt) -> Sampler:
        if solver != "auto":
            raise InputError(
                f"--solver {solver} covers the aperture with listed tiles, and "
                'shape = "any" lists none; leave it out'
            )
        return _FreeFormPartitions(self, seed, halt)

    def annealer(self, halt: Halt) -> Annealer:
        moves = BorderMoves(shapes_of(self.spec.layout), self.room.bounds)
        return BatchedAnnealer(
            self._beams, moves, FreeFormSampler(self.spec, self.room, halt).draw, halt
        )

    def mended(self, labels: Ints) -> Ints | None:
        return FreeFormSampler(self.spec, self.room, lambda: False).mended(labels)


class _FreeFormPartitions:
    exhausted = False

    def __init__(self, space: FreeFormSpace, seed: int, halt: Halt) -> None:
        self._space, self._seed, self._halt, self._local = space, seed, halt, threading.local()
        self._first: Ints | None = None

    def _draw(self, *seeds: int, is_hurried: Halt = lambda: False) -> Ints | None:
        if not hasattr(self._local, "sampler"):
            self._local.sampler = FreeFormSampler(self._space.spec, self._space.room, self._halt)
        return self._local.sampler.draw(self._seed, *seeds, is_hurried=is_hurried)

    def first(self, is_hurried: Halt, seconds: float = 0.0) -> Ints | None:
        for attempt in range(4):
            self._first = self._draw(0, attempt, is_hurried=is_hurried)
            if self._first is not None or self._halt():
                return self._first
        raise NotFoundError(
            f"no partition into subarrays of {self._space.spec.layout.free_form} was found, "
            "though one may exist; allow more sizes, more subarrays or a longer max_span, or drop "
            "the symmetry"
        )

    def distinct(self, wanted: int, workers: int) -> Generator[Ints, None, None]:
        return _distinct(self._first, self._draw, workers, self._halt)


def _distinct(
    first: Ints | None, draw: Callable[[int], Ints | None], workers: int, halt: Halt
) -> Generator[Ints, None, None]:
    seen, repeats, drawn = set[bytes](), 0, [first]
    for start in itertools.count(1, workers):
        for labels in drawn:
            key = b"" if labels is None else hashlib.blake2b(labels.tobytes()).digest()
            repeats = repeats + 1 if labels is None or key in seen else 0
            seen.add(key)
            if labels is not None and not repeats:
                yield labels
        if halt() or repeats > _MOST_REPEATS:
            return
        drawn = in_threads(draw, range(start, start + workers), workers)

"""The partitions that a problem allows. Only labels pass between a space and the search."""

import itertools
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Protocol

import numpy as np

from beamcore.types import Ints
from partitioner.cover.matrix.options import Cover, labels_of
from partitioner.cover.proofs import finding_the_true_cause
from partitioner.cover.sampling.sampler import Halt, TilingSampler
from partitioner.cover.sampling.tiler import Tiler
from partitioner.errors import InfeasibleError, InputError
from partitioner.model.parsing.section import KeyedError
from partitioner.problem import Problem
from partitioner.search.annealing.chain import AnnealingOutcome, AnnealingTask
from partitioner.search.batched.annealer import BatchedAnnealer
from partitioner.search.freeform.feasibility import check_weights, room_for
from partitioner.search.freeform.moves import BorderMoves, FreeFormSampler, shapes_of
from partitioner.search.sampled_beams import SampledBeams
from partitioner.search.samplers import FirstThatWorks, GradedTilings, Sampler, Tilings
from partitioner.search.tile_sets.parts import FREE_FORM, FewParts
from partitioner.search.tile_sets.sets import Subsets, TileSet, TileSets
from partitioner.search.tiled.annealer import TiledAnnealer
from partitioner.search.tiled.graded import (
    TileMoves,
    graded,
    has_few_like_tiles,
    is_graded,
    without_counts,
)
from partitioner.search.tiled.tables import TiledTables

_LEAST_GRADED_TILES = 30  # with fewer, tilings stay as they are drawn, so that all can be given
_DRAWS = 3  # of one set of tiles
_FIRST_SUBSETS, _FIRST_PART_SETS = 24, 300  # that are tried for a first tiling


class Annealer(Protocol):
    def run(self, task: AnnealingTask) -> AnnealingOutcome: ...


class SearchSpace(Protocol):
    """Making one raises InfeasibleError, if a quick argument shows that it is empty."""

    problem: Problem
    cover: Cover | None  # if its partitions can be listed
    is_graded: bool  # its subarrays' sizes are searched too
    takes_batches: bool = True  # or else each move is tried
    sets: TileSets | None = None  # of tiles, if a search chooses among them

    def of(self, tiles: TileSet | None) -> "SearchSpace":
        """The part of it that one set of tiles makes."""
        return self

    def draw(self, halt: Halt, *seeds: int, is_hurried: Halt = lambda: False) -> Ints | None:
        """One bounded try at a valid partition."""

    def sampler(self, solver: str, seed: int, halt: Halt) -> Sampler: ...

    def independent_tiles(self, labels: Ints) -> float:
        """About how many subarrays a partition has, without their mirror images."""
        layout = self.problem.layout
        return labels.max() / len(layout.aperture.lattice.symmetries[layout.symmetry])

    def annealer(self, halt: Halt) -> Annealer:
        """For one thread."""

    def mended(self, labels: Ints) -> Ints | None:
        """A valid partition that keeps most of the subarrays of one that is not."""


def search_space(problem: Problem) -> SearchSpace:
    beams = SampledBeams(problem, problem.evaluator)
    if not (form := problem.layout.free_form):
        tiled = TiledSpace(problem, beams)
        return TileSetSpace(tiled, Subsets(problem), beams) if tiled.is_graded else tiled
    free = FreeFormSpace(problem, beams)
    if form.most_parts >= free.room.bounds[1]:
        return free
    return TileSetSpace(free, FewParts(problem, free.room.bounds), beams)


def _searchable_cover(problem: Problem) -> Cover:
    """The cover, once it is sure that every tiling can be scored."""
    with finding_the_true_cause(problem.layout):
        cover, placements, weights = problem.cover, problem.placements, problem.antenna.weights
    if weights.min() == 0:
        cells = placements.cells[placements.kinds != placements.gap_kind]
        weightless = cells[~np.append(weights > 0, False)[cells].any(axis=1), 0]
        if len(weightless):
            row, column = (axis[weightless[0]] for axis in problem.aperture.cells)
            raise InputError(
                f"beam.taper: a tile at row {row}, column {column} would have weights that sum "
                "to zero, and so no phase centre; take elements of zero weight out with a mask"
            )
    return cover


class TiledSpace(SearchSpace):
    def __init__(self, problem: Problem, beams: SampledBeams) -> None:
        self.problem, self.tables, self.beams = problem, TiledTables(problem), beams
        self.cover: Cover | None = _searchable_cover(problem)
        self.is_graded = is_graded(problem.cover) and not problem.objective.figure.metric.at_centres
        self.takes_batches = self.is_graded and not has_few_like_tiles(problem.cover)

    @property
    def has_many_tiles(self) -> bool:
        cover = self.problem.cover
        return bool(cover.item_count > _LEAST_GRADED_TILES * np.median(cover.options.sizes))

    def draw(self, halt: Halt, *seeds: int, is_hurried: Halt = lambda: False) -> Ints | None:
        cover, weights = self.problem.cover, self.problem.antenna.weights
        drawn = without_counts(cover) if self.is_graded else cover
        sampler = TilingSampler(drawn, weights / weights.max(), halt, 2 + cover.item_count // 2000)
        owners = (sampler.draw(*seeds, attempt) for attempt in range(_DRAWS))
        if (owner := next((owner for owner in owners if owner is not None), None)) is None:
            return None
        labels = labels_of(cover, owner)
        return graded(self.problem, labels, halt, *seeds) if self.is_graded else labels

    def sampler(self, solver: str, seed: int, halt: Halt) -> Sampler:
        plain = Tilings(Tiler(self.problem.cover, self.problem.antenna.weights, solver, seed, halt))
        is_graded = self.is_graded and self.has_many_tiles
        return GradedTilings(self.problem, plain, solver) if is_graded else plain

    def annealer(self, halt: Halt) -> Annealer:
        return _ByTask(self, halt)

    def mended(self, labels: Ints) -> Ints | None:
        from partitioner.cover.sampling.mending import mended

        owner = mended(self.problem.cover, labels)
        return None if owner is None else labels_of(self.problem.cover, owner)


class _ByTask:
    """Both annealers, each made when a task first asks for it."""

    def __init__(self, space: TiledSpace, halt: Halt) -> None:
        self._space, self._halt = space, halt

    @cached_property
    def _tiled(self) -> Annealer:
        return TiledAnnealer(self._space.tables, self._halt)

    @cached_property
    def _batched(self) -> Annealer:
        space, cover = self._space, self._space.problem.cover
        # A fresh start might have more gaps.
        draw = (lambda *seeds: None) if cover.has_gaps else partial(space.draw, self._halt)
        return BatchedAnnealer(space.beams, TileMoves(cover), draw, self._halt)

    def run(self, task: AnnealingTask) -> AnnealingOutcome:
        return (self._batched if task.chain.is_batched else self._tiled).run(task)


class FreeFormSpace(SearchSpace):
    cover: Cover | None = None
    is_graded = True

    def __init__(self, problem: Problem, beams: SampledBeams) -> None:
        if problem.objective.figure.metric.at_centres:
            raise KeyedError(
                "objective.rank_by",
                'free-form subarrays are searched for their pattern; set it to "psl"',
            )
        self.problem, self._beams = problem, beams
        self.room = room_for(problem.layout, problem.antenna.weights)

    def draw(self, halt: Halt, *seeds: int, is_hurried: Halt = lambda: False) -> Ints | None:
        return FreeFormSampler(self.problem, self.room, halt).draw(*seeds, is_hurried=is_hurried)

    def sampler(self, solver: str, seed: int, halt: Halt) -> Sampler:
        self.check(solver)
        return FirstThatWorks([partial(self.draw, halt)] * 4, seed, halt, self.not_found)

    def check(self, solver: str) -> None:
        if solver != "auto":
            raise InputError(
                f"--solver {solver} covers the aperture with listed tiles, and "
                'shape = "any" lists none; leave it out'
            )
        check_weights(self.problem.layout, self.problem.antenna.weights)

    @property
    def not_found(self) -> str:
        form = self.problem.layout.free_form
        assert form
        made_of, more = (form.name, "parts, more ") if form.has_few_parts else (None, "")
        return (
            f"no partition into {made_of or f'subarrays of {form}'} was found, though one may "
            f"exist; allow more {more}sizes, more subarrays or a longer max_span, or drop the "
            "symmetry"
        )

    def annealer(self, halt: Halt) -> Annealer:
        moves = BorderMoves(shapes_of(self.problem), self.room.bounds)
        return BatchedAnnealer(self._beams, moves, partial(self.draw, halt), halt)

    def mended(self, labels: Ints) -> Ints | None:
        return FreeFormSampler(self.problem, self.room, lambda: False).mended(labels)


class TileSetSpace(SearchSpace):
    """The partitions of any of some sets of tiles. `base` has the problem's own, or any shape."""

    is_graded = True
    sets: TileSets

    def __init__(
        self, base: TiledSpace | FreeFormSpace, sets: TileSets, beams: SampledBeams
    ) -> None:
        self.problem, self.cover, self.sets, self._base = base.problem, base.cover, sets, base

        @lru_cache(3)
        def of(tiles: TileSet) -> SearchSpace:
            return TiledSpace(base.problem.with_layout(sets.layout(tiles)), beams)

        self._of = of

    def of(self, tiles: TileSet | None) -> SearchSpace:
        return self._of(tiles) if tiles and tiles != self.sets.whole else self._base

    def has_few_enough(self, tiles: TileSet | None, labels: Ints) -> bool:
        """Only free-form partitions can have too many parts."""
        form = self.problem.layout.free_form
        return not form or tiles != FREE_FORM or len(self.sets.use(labels)) <= form.most_parts

    def draw(self, halt: Halt, *seeds: int, is_hurried: Halt = lambda: False) -> Ints | None:
        return self.sampler("auto", seeds[0], halt).first(is_hurried)

    def drawn(
        self, tiles: TileSet, halt: Halt, *seeds: int, is_hurried: Halt = lambda: False
    ) -> Ints | None:
        try:
            return self.of(tiles).draw(halt, *seeds, is_hurried=is_hurried)
        except (InfeasibleError, InputError):  # the latter if a tile would have no weight
            return None

    def sampler(self, solver: str, seed: int, halt: Halt) -> Sampler:
        base, openers = self._base, self.sets.openers(np.random.default_rng(seed))
        if isinstance(base, FreeFormSpace):
            base.check(solver)
            listed = itertools.islice(filter(None, openers), _FIRST_PART_SETS)
            ways = (partial(self.drawn, tiles, halt) for tiles in listed)
            return FirstThatWorks(ways, seed, halt, base.not_found)
        plain = base.sampler(solver, seed, halt)
        if solver == "cpsat" or base.problem.cover.has_gaps or not base.has_many_tiles:
            return plain
        ways = (partial(self.drawn, one, halt) for one in itertools.islice(openers, _FIRST_SUBSETS))
        return FirstThatWorks(ways, seed, halt, plain)

    def annealer(self, halt: Halt) -> Annealer:
        return _BySet(self, halt)

    def mended(self, labels: Ints) -> Ints | None:
        if not (form := self.problem.layout.free_form):
            return self._base.mended(labels)
        use = self.sets.use(labels).most_common()
        kept = [part for part, _ in use if len(part) in form.sizes][: form.most_parts]
        try:
            return self.of(tuple(sorted(kept))).mended(labels) if kept else None
        except InfeasibleError:
            return None


class _BySet:
    def __init__(self, space: TileSetSpace, halt: Halt) -> None:
        self._space, self._halt = space, halt
        self._of = lru_cache(1)(lambda tiles: space.of(tiles).annealer(halt))

    def run(self, task: AnnealingTask) -> AnnealingOutcome:
        space, chain = self._space, task.chain
        if task.is_trial and chain.labels is None:
            assert chain.tiles is not None
            labels = space.drawn(chain.tiles, self._halt, task.seed, chain.number)
            if labels is None or (labels == 0).sum() > (task.fallback == 0).sum():
                return AnnealingOutcome(chain, 0, 0.0, [])
            task = task._replace(chain=replace(chain, labels=labels))
        found = self._of(chain.tiles).run(task)
        last = found.chain.last_valid
        if last is None or space.has_few_enough(chain.tiles, last):
            return found
        found.chain.last_valid = chain.last_valid
        return found._replace(scored=[])

"""Say early when something other than the search will set the level, and what would help."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from beamcore.fast.partitions import LEVEL_DB, LOBE_U, LOBE_V
from beamcore.types import Ints
from partitioner.errors import warn
from partitioner.model.geometry import catalogue
from partitioner.model.geometry.lattice import SQUARE
from partitioner.model.specification import Specification
from partitioner.scoring.periodicity import is_periodic
from partitioner.scoring.prepared import PreparedProblem
from partitioner.scoring.solution import Solution
from partitioner.scoring.wording.cautions import direction
from partitioner.search.state.stop import Stop
from partitioner.search.workers.trial_search import TrialSearch, run_trial_search
from partitioner.support.writing import one_line

_WITHIN_DB = 4.0  # of a first tiling's level: what a search would soon come down to
_FLANK_CELLS = 2.0  # a lobe that the horizon cuts off peaks this near to its grating direction
_FEWEST_TILES = 30
_TRIED_ELEMENTS, _TRIED_SIDE = 8000, 48
_STEPS_A_TILE, _TRYING_S = 12, 2.5
_WORTH_DB, _AMPLE_DB, _HOPELESS_DB = 2.0, 8.0, 10.0
_FILLER_SHARE = 1 / 32


def advise(prepared: PreparedProblem, labels: Ints, stop: Stop) -> None:
    """`labels` are a first tiling. The time that this takes is not the search's."""
    with stop.paused():
        if not warn_of_grating_lobe(prepared, labels):
            _warn_if_periodic(prepared, labels, stop)


def warn_of_grating_lobe(prepared: PreparedProblem, labels: Ints) -> bool:
    spec, evaluator = prepared.spec, prepared.evaluator
    aperture, beams = spec.aperture, spec.antenna.beam_rows(4)
    if spec.objective.rank_by != "psl" or aperture.free_positions is not None:
        return False
    peaks = np.add(*spec.antenna.hardware.slopes(beams[:, :2], beams[:, 2:])) / (2 * np.pi)
    extent = np.maximum(np.ptp(aperture.grid_positions, axis=0), 1)
    across, down = aperture.pitches
    basis = np.array([[across, 0], [across * aperture.stagger, down]])[
        np.ptp(aperture.cells, axis=1)[::-1] > 0
    ]
    if not len(basis):
        return False
    reciprocal = np.linalg.pinv(basis).T
    if (
        np.hypot(*reciprocal.T).min()
        > (np.hypot(*peaks.T) + beams[:, 2]).max() + _FLANK_CELLS / extent.min()
    ):
        return False
    perfect = evaluator.measure(np.arange(1, aperture.size + 1), beams).measured
    offsets = (perfect[:, [LOBE_U, LOBE_V]] * beams[:, 2:] - peaks) @ aperture.turned(np.eye(2)).T
    orders = np.rint(offsets @ basis.T)
    misses = np.abs((offsets @ basis.T - orders) @ reciprocal * extent).max(axis=1)
    levels = np.where(orders.any(axis=1) & (misses < _FLANK_CELLS), perfect[:, LEVEL_DB], -np.inf)
    if levels.max() < evaluator.measure(labels, beams).levels_db.max() - _WITHIN_DB:
        return False
    worst = perfect[levels.argmax()]
    place = direction(worst[LOBE_U], worst[LOBE_V])
    warn(
        f"a true grating lobe of the element lattice, at {place}, "
        f"holds every design to about {worst[LEVEL_DB]:z.1f} dB. If only some directions matter, "
        "state them as [[zones]]; otherwise reduce aperture.spacing or the scan"
    )
    return True


def _warn_if_periodic(prepared: PreparedProblem, labels: Ints, stop: Stop) -> None:
    spec = prepared.spec
    if labels.max() < _FEWEST_TILES or spec.antenna.axis is not None or spec.layout.free_form:
        return
    if not is_periodic(Solution(prepared, labels)):
        return
    smaller = _smaller(spec)
    # One start says nothing of the set, so short searches from two others must agree with it.
    level_db = np.inf
    for seed in range(2):
        own = run_trial_search(
            spec, TrialSearch(smaller, seed, _STEPS_A_TILE, 10), lambda: stop.interrupted
        )
        if not own.is_periodic:
            return
        level_db = min(level_db, own.level_db)
    # Where the beam hardly scans, subarrays make no lobes, whether periodic or not.
    alone = prepared.evaluator.estimate(np.arange(1, len(labels) + 1)[None])[0].level_db
    if level_db < alone + _WORTH_DB:
        return
    clock, best = Stop(_TRYING_S), (level_db - _WORTH_DB, "")
    for change, tables in _changes(spec, smaller.get("aperture", spec.tables["aperture"])):
        if clock() or stop.interrupted or best[0] < level_db - _AMPLE_DB:
            break
        tried = run_trial_search(
            spec, TrialSearch(smaller | tables, 0, _STEPS_A_TILE, 2), lambda: stop.interrupted
        )
        best = min(best, (tried.level_db, change))
    fix = "No simple change helped; `partitioner study` searches for better tiles"
    if best[1]:
        where = " on a smaller aperture" * bool(smaller)
        fix = f"In the same trial{where}, {best[1]} gave {best[0]:z.1f} dB"
    if (best[1] or level_db > alone + _HOPELESS_DB) and not stop.interrupted:
        warn(
            f"these tiles allow only periodic layouts, whose lobe no search can remove: a quick "
            f"one gave a {spec.objective.figure.title} of {level_db:z.1f} dB. {fix}"
        )


def _smaller(spec: Specification) -> dict[str, Any]:
    """A large aperture's table with fewer rows and columns, which small tiles fit alike."""
    table = spec.tables["aperture"]
    is_plain = {"rows", "columns"} <= table.keys() and not {"mask", "positions"} & table.keys()
    if spec.aperture.size <= _TRIED_ELEMENTS or not is_plain or spec.files:
        return {}
    sides = {key: min(table[key], _TRIED_SIDE + table[key] % 24) for key in ("rows", "columns")}
    return {"aperture": table | sides}


def _changes(spec: Specification, aperture: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """In words, and as the tables that change; the cheapest to build first."""
    tiles, lattice = spec.tables["tiles"], spec.aperture.lattice
    size, is_square = max(tile.size for tile in spec.layout.tiles), lattice is SQUARE
    short = max(side for side in range(1, math.isqrt(size) + 1) if size % side == 0)
    named = [name for name, shape in catalogue.drawings(lattice).items() if len(shape) == size]
    named = sorted(named, key=lambda name: not name.startswith(("L", "P", "pistol", "arch")))[:1]
    for name in [f"R{short}x{size // short}"] * (is_square and short > 1) + named:
        yield f'adding [[tiles]] with shape = "{name}"', {"tiles": [*tiles, {"shape": name}]}
    if any(set(tile.allowed) < set(tile.forms) for tile in spec.layout.tiles):
        freed = [tile | {"orientations": "all"} for tile in tiles]
        names = one_line(", ".join(tile.name for tile in spec.layout.tiles))
        yield f'orientations = "all" for {names}', {"tiles": freed}
    elements = (
        aperture["rows"] * aperture["columns"]
        if aperture is not spec.tables["aperture"]
        else spec.aperture.size
    )
    single, most = "I1" if is_square else "H1", max(size, int(_FILLER_SHARE * elements))
    yield (
        f'a few fillers ([[tiles]] with shape = "{single}" and count = [0, {most}])',
        {"tiles": [*tiles, {"shape": single, "count": [0, most]}]},
    )
    if spec.layout.edge != "clip":
        clipped = aperture | {"edge": "clip", "max_gaps": None}
        yield 'clipping (aperture.edge = "clip")', {"aperture": clipped}

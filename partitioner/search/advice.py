"""What can be said before a search: a limit that no design keeps, or a lobe that none removes."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from beamcore.types import Ints
from partitioner.cover.proofs import impossible
from partitioner.designs.cautions import direction
from partitioner.designs.design import design_of
from partitioner.designs.periodicity import grating_lobe, is_periodic
from partitioner.errors import InputError, warn
from partitioner.model.geometry import catalogue
from partitioner.model.geometry.lattice import SQUARE
from partitioner.model.limits.eirp import Eirp
from partitioner.model.limits.table import Efficiency
from partitioner.model.tiling.free_form import count_bounds, on_all
from partitioner.problem import Problem
from partitioner.search.budget import Deadline
from partitioner.search.trial_search import trial_search
from partitioner.support.writing import one_line

_WITHIN_DB = 4.0  # of a first tiling's level: what a search would soon come down to
_FEWEST_TILES = 30
_TRIED_ELEMENTS, _TRIED_SIDE = 8000, 48
_TRYING_S = 2.5
_WORTH_DB, _AMPLE_DB, _HOPELESS_DB = 2.0, 8.0, 10.0
_FILLER_SHARE = 1 / 32
_STRAY_RADII, _AREA_A_SECOND = 10, 2000  # the latter in square wavelengths


def check_limits(problem: Problem) -> None:
    _check_efficiency(problem)
    _check_eirp(problem)


def check_strays(problem: Problem, seconds: float) -> None:
    """A pattern's samples follow the area, which one mistyped position can make far too large."""
    positions = problem.aperture.positions
    distances = np.hypot(*(positions - np.median(positions, axis=0)).T)
    is_stray = distances > _STRAY_RADII * np.quantile(distances, 0.9)
    area = np.prod(np.ptp(positions, axis=0) + 10)
    if is_stray.any() and area > _AREA_A_SECOND * (seconds + 5):
        number = problem.aperture.from_list(np.arange(len(positions)) + 1)[distances.argmax()]
        raise InputError(
            f"aperture.positions: element {number} lies {distances.max():.4g} wavelengths from "
            f"the others, which makes the pattern too fine to search in {seconds:g} s; correct "
            f"its position, or allow at least {area / _AREA_A_SECOND:.0f} s"
        )


def _has_fixed_amplitudes(problem: Problem) -> bool:
    """Whether neither the partition nor the tuner changes them."""
    is_free = problem.weight_spec.fixed != "taper" or problem.weight_spec.per_beam == "complex"
    return not (is_free or problem.antenna.taper.is_even or problem.layout.edge == "gaps")


def _check_efficiency(problem: Problem) -> None:
    floor_db = problem.objective.bound(Efficiency)
    most_db = 10 * np.log10(
        problem.antenna.weights.mean() ** 2 / (problem.antenna.weights**2).mean()
    )
    if _has_fixed_amplitudes(problem) and floor_db > most_db + 1e-6:
        raise impossible(
            f"the taper's own efficiency is {most_db:.3f} dB, below the floor of {floor_db:g} dB",
            "lower objective.min_efficiency_db, or choose a flatter taper",
        )


def _check_eirp(problem: Problem) -> None:
    floor_dbw = problem.objective.bound(Eirp)
    amplifiers = problem.antenna.amplifiers
    layout = problem.layout
    if floor_dbw == -np.inf or not amplifiers or not (layout.tiles or layout.free_form):
        return
    weights = (
        problem.antenna.weights
        if _has_fixed_amplitudes(problem)
        else np.ones(problem.aperture.size)
    )
    peak = weights.max() ** 2
    if amplifiers.at_subarrays:
        smallest = (
            layout.free_form.sizes[0]
            if layout.free_form
            else min(tile.size for tile in layout.tiles)
        )
        most = count_bounds(on_all(layout.rules))[1]
        count = min(most, len(weights) // (1 if layout.edge == "clip" else smallest))
        peak = max(peak, weights @ weights / max(count, 1))
        if layout.tiles and _has_fixed_amplitudes(problem):
            cells = problem.placements.cells
            powers = (
                np.append(weights, 0)[cells[(cells == weights.argmax()).any(axis=1)]] ** 2
            ).sum(axis=1)
            peak = max(peak, powers.min()) if len(powers) else peak
    most_dbw = Eirp.scales_db(problem.antenna, problem.antenna.beam_rows()).min() + 10 * np.log10(
        weights.sum() ** 2 / peak
    )
    if floor_dbw > most_dbw + 1e-6:
        raise impossible(
            f"even with perfect steering the EIRP is at most {most_dbw:.2f} dBW, below the floor "
            f"of {floor_dbw:g} dBW",
            "lower objective.min_eirp_dbw, raise transmit.power_dbm, or choose a flatter taper",
        )


def advise(problem: Problem, labels: Ints, stop: Deadline) -> None:
    """`labels` are a first tiling. The time that this takes is not the search's."""
    if problem.objective.is_shaped:
        return
    with stop.paused():
        if not warn_of_grating_lobe(problem, labels):
            _warn_if_periodic(problem, labels, stop)


def warn_of_grating_lobe(problem: Problem, labels: Ints) -> bool:
    if problem.objective.rank_by != "psl" or not (lobe := grating_lobe(problem)):
        return False
    own = problem.evaluator.measure(labels, problem.antenna.beam_rows(4))
    if lobe.level_db < own.levels_db.max() - _WITHIN_DB:
        return False
    warn(
        f"a true grating lobe of the element lattice, at {direction(lobe.u, lobe.v)}, "
        f"holds even a fully steered array to about {lobe.level_db:z.1f} dB. If only some "
        "directions matter, state them as [[zones]]; otherwise reduce aperture.spacing or the scan"
    )
    return True


def _warn_if_periodic(problem: Problem, labels: Ints, stop: Deadline) -> None:
    if labels.max() < _FEWEST_TILES or problem.antenna.axis is not None or problem.layout.free_form:
        return
    if not is_periodic(design_of(problem, labels)):
        return
    smaller = _smaller(problem)
    # One start says nothing of the set, so short searches from two others must agree with it.
    level_db = np.inf
    for seed in range(2):
        own = trial_search(problem, smaller, seed, 10, lambda: stop.interrupted)
        if not own.is_periodic:
            return
        level_db = min(level_db, own.level_db)
    # Where the beam hardly scans, subarrays make no lobes, whether periodic or not.
    alone = problem.evaluator.estimate(np.arange(1, len(labels) + 1)[None])[0].level_db
    if level_db < alone + _WORTH_DB:
        return
    clock, best = Deadline(_TRYING_S), (level_db - _WORTH_DB, "")
    for change, tables in _changes(problem, smaller.get("aperture", problem.tables["aperture"])):
        if clock() or stop.interrupted or best[0] < level_db - _AMPLE_DB:
            break
        tried = trial_search(problem, smaller | tables, 0, 2, lambda: stop.interrupted)
        best = min(best, (tried.level_db, change))
    fix = "No simple change helped; `partitioner study` searches for better tiles"
    if best[1]:
        where = " on a smaller aperture" if smaller else ""
        fix = f"In the same trial{where}, {best[1]} gave {best[0]:z.1f} dB"
    if (best[1] or level_db > alone + _HOPELESS_DB) and not stop.interrupted:
        warn(
            f"these tiles allow only periodic layouts, whose lobe no search can remove: a quick "
            f"one gave a {problem.objective.figure.title} of {level_db:z.1f} dB. {fix}"
        )


def _smaller(problem: Problem) -> dict[str, Any]:
    """A large aperture's table with fewer rows and columns, which small tiles fit alike."""
    table = problem.tables["aperture"]
    is_plain = {"rows", "columns"} <= table.keys() and not {"mask", "positions"} & table.keys()
    if problem.aperture.size <= _TRIED_ELEMENTS or not is_plain or problem.files:
        return {}
    sides = {key: min(table[key], _TRIED_SIDE + table[key] % 24) for key in ("rows", "columns")}
    return {"aperture": table | sides}


def _changes(problem: Problem, aperture: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """In words, and as the tables that change; the cheapest to build first."""
    tiles, lattice = problem.tables["tiles"], problem.aperture.lattice
    size, is_square = max(tile.size for tile in problem.layout.tiles), lattice is SQUARE
    short = max(side for side in range(1, math.isqrt(size) + 1) if size % side == 0)
    named = [name for name, shape in catalogue.drawings(lattice).items() if len(shape) == size]
    named = sorted(named, key=lambda name: not name.startswith(("L", "P", "pistol", "arch")))[:1]
    for name in ([f"R{short}x{size // short}"] if is_square and short > 1 else []) + named:
        yield f'adding [[tiles]] with shape = "{name}"', {"tiles": [*tiles, {"shape": name}]}
    if any(set(tile.allowed) < set(tile.forms) for tile in problem.layout.tiles):
        freed = [tile | {"orientations": "all"} for tile in tiles]
        names = one_line(", ".join(tile.name for tile in problem.layout.tiles))
        yield f'orientations = "all" for {names}', {"tiles": freed}
    elements = (
        aperture["rows"] * aperture["columns"]
        if aperture is not problem.tables["aperture"]
        else problem.aperture.size
    )
    single, most = "I1" if is_square else "H1", max(size, int(_FILLER_SHARE * elements))
    yield (
        f'a few fillers ([[tiles]] with shape = "{single}" and count = [0, {most}])',
        {"tiles": [*tiles, {"shape": single, "count": [0, most]}]},
    )
    if problem.layout.edge != "clip":
        clipped = aperture | {"edge": "clip", "max_gaps": None}
        yield 'clipping (aperture.edge = "clip")', {"aperture": clipped}

"""Shaped beams on two cores, against the literature's recipe."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

import partitioner
from beamcore.weights import subarray_sums
from benchmarks.measure import DATA, Row, example, saved, timed_search, verdict
from tests.support.masks import Radiated

_TARGETS_DB = {"flat_top_tiles": 1.0, "flat_top": -4.0, "base_station": -9.5}
_DRAWINGS = {"flat_top_tiles": [[1, 0], [1, 0], [1, 1]], "base_station": [[1, 1]]}
_SECONDS, _FLOOR_DB = 60, 0.05


def rows(folder: Path) -> Iterator[Row]:
    for name, target_db in _TARGETS_DB.items():
        partitioner.optimise(example(name), steps=2)  # compiles, if need be
        timed_search(DATA / f"{name}.toml", _SECONDS, 1, out := folder / f"{name}-{_SECONDS}s")
        best = partitioner.load_run(out, 1)[0]
        ours, unseen = _excesses_db(best), _unseen_db(best)
        against = ""
        if name in _DRAWINGS:
            theirs = saved(folder / f"matched-{name}", lambda name=name: _matched_db(name))
            against = "matching: {:+.2f} dB, floors {:+.2f}".format(*theirs)
        yield Row(
            f"`{name}`",
            "{:+.2f} dB, floors {:+.2f}".format(*ours),
            against,
            "unseen: {:+.2f} dB, floors {:+.2f}".format(*unseen),
            verdict(
                f"{target_db:+g} dB", np.less_equal([ours, unseen], (target_db, _FLOOR_DB)).all()
            ),
        )


def _excesses_db(design: partitioner.Design) -> Any:
    return design.score.limit_excess_db, design.score.floor_excess_db


def _unseen_db(design: partitioner.Design, count: int = 40) -> Any:
    """In plain numpy from the export, in the listed scans or in random ones of the cone."""
    tables, rng = design.problem.to_dict(), np.random.default_rng(7)
    scans = tables["beam"]["scan"]
    if isinstance(scans, dict):
        reach = np.sin(np.radians(scans["cone_deg"])) * np.sqrt(rng.uniform(0, 2, count).clip(0, 1))
        scans = (reach * np.exp(2j * np.pi * rng.random(count))).view(float).reshape(-1, 2)
    with TemporaryDirectory() as folder:
        (path,) = partitioner.export(design, folder, "table", scans=scans)
        table = np.genfromtxt(path, delimiter=",", names=True)
    positions, found = np.column_stack([table["x_wavelengths"], table["y_wavelengths"]]), []
    for k, scan in enumerate(scans, 1):
        phases = np.radians(table[f"phase_deg_{k}"])
        beam = Radiated(positions, table[f"amplitude_{k}"] * np.exp(1j * phases))
        found.append([beam.worst_db(tables["zones"], kind, scan) for kind in ("limit", "floor")])
    return np.max(found, axis=0)


def _matched_db(name: str) -> Any:
    """Synthesise a full array, tile to match its weights, and then tune the subarrays' weights."""
    problem = example(name)
    full = problem.replace({"tiles": ["I1"], "beam.scan": [[0, 0]]})
    each = np.arange(1, problem.mask.size + 1).reshape(problem.mask.shape)
    wanted = partitioner.tune(full, each, 10).weights
    labels = _nearest_tiling(problem, wanted, np.array(_DRAWINGS[name]))
    means = subarray_sums(labels, wanted)[labels] / np.bincount(labels)[labels]
    start = partitioner.Design(problem, labels.reshape(each.shape), means)
    return _excesses_db(partitioner.tune(problem, start, 20))


def _nearest_tiling(problem: partitioner.Problem, wanted: Any, drawing: Any) -> Any:
    """The exact cover whose tiles' means are nearest to the weights, by CP-SAT in 30 s."""
    numbers = np.arange(len(wanted)).reshape(problem.mask.shape)
    placements = set()
    for turned in (np.rot90(one, turns) for one in (drawing, drawing.T) for turns in range(4)):
        windows = np.lib.stride_tricks.sliding_window_view(numbers, turned.shape)
        placements |= set(map(tuple, windows[..., turned > 0].reshape(-1, turned.sum()).tolist()))
    model, covering = cp_model.CpModel(), defaultdict(list)
    chosen = {cells: model.new_bool_var("") for cells in sorted(placements)}
    first = partitioner.generate(problem, 1, 1)[0].labels.ravel()
    for cells, variable in chosen.items():
        model.add_hint(variable, len(set(first[list(cells)])) == 1)
        for cell in cells:
            covering[cell].append(variable)
    for variables in covering.values():
        model.add_exactly_one(variables)
    errors = np.var(wanted[np.array(list(chosen))] / np.abs(wanted).max(), axis=1)
    model.minimize(sum(round(1e7 * e) * one for e, one in zip(errors.tolist(), chosen.values())))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = 30, 4
    solver.solve(model)
    labels = np.zeros(len(wanted), int)
    for label, cells in enumerate((c for c, one in chosen.items() if solver.value(one)), 1):
        labels[list(cells)] = label
    return labels

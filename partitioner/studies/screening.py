"""Try many sets of tiles for a moment each, and make cases of the best."""

import itertools
import json
from concurrent.futures import Future
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

import numpy as np

from partitioner.errors import InputError
from partitioner.model.specification import TABLES
from partitioner.model.study import Study, Values
from partitioner.search.probing import Probe, Probed
from partitioner.studies.crew import Crew
from partitioner.studies.proposing import Proposer

_SHARE, _LONGEST_S = 0.4, 3600.0  # of the budget
_STEPS_A_TILE = 12
_S_A_CASE, _MOST_CHOSEN = 30.0, 16  # a worker's seconds; for each group
_LAYOUT_TABLES = ("aperture", "constraints")


class Group(NamedTuple):
    """One size of tile, for the variations that are tiled alike."""

    name: str
    cells: int
    variations: list[Values]
    proposer: Proposer | None  # None if no variation makes a problem
    probe: Probe
    reasons: list[str]  # why sets have failed, latest last


def groups_of(study: Study, seed: int) -> list[Group]:
    alike: dict[str, list[Values]] = {}
    for values in study.variations:
        layout = {key: value for key, value in values.items() if key.startswith(_LAYOUT_TABLES)}
        alike.setdefault(json.dumps(layout, default=str), []).append(values)
    return [
        _group(study, f"{cells} {layout}", cells, variations, seed)
        for layout, variations in alike.items()
        for cells in study.cells
    ]


def _group(study: Study, name: str, cells: int, variations: list[Values], seed: int) -> Group:
    reasons = []
    # The middle one stands best for them all.
    for values in [variations[len(variations) // 2], *variations]:
        try:
            spec = study.spec_of(values, None)
        except InputError as error:
            reasons.append(str(error))
            continue
        proposer = Proposer(cells, study.most_parts, spec.aperture.lattice, seed)
        files = None if spec.files == study.base.files else spec.files
        probe = Probe(dict.fromkeys(TABLES) | spec.tables, seed, _STEPS_A_TILE, files=files)
        return Group(name, cells, variations, proposer, probe, [])
    return Group(name, cells, variations, None, Probe({}, 0, 0), reasons)


def screen(groups: list[Group], crew: Crew) -> None:
    """Fill in the record's `screened`, sharing the time equally among the groups."""
    record, stop = crew.folder.record, crew.stop
    earlier_s, start_s = record.screened_s, stop.elapsed
    end_s = start_s + min(_SHARE * (stop.seconds + earlier_s), _LONGEST_S) - earlier_s
    spent_s = {group.name: 0.0 for group in groups if group.proposer}
    running: dict[Any, tuple[Group, str, float]] = {}
    finished: SimpleQueue[Future[Any]] = SimpleQueue()
    while not stop.interrupted and (running or (spent_s and stop.elapsed < end_s)):
        crew.tick()
        while spent_s and len(running) < crew.slots and stop.elapsed < end_s:
            group = min((g for g in groups if g.name in spent_s), key=lambda g: spent_s[g.name])
            pending = {key: (None, False) for one, key, _ in running.values() if one is group}
            assert group.proposer
            if (
                key := group.proposer.propose(record.screened.get(group.name, {}) | pending)
            ) is None:
                del spent_s[group.name]
                continue
            tiles = group.proposer.tiles(group.proposer.from_key(key))
            future = crew.pool.submit(
                group.probe._replace(tables=group.probe.tables | {"tiles": tiles})
            )
            running[future] = group, key, stop.elapsed
            future.add_done_callback(finished.put)
        try:
            future = finished.get(timeout=0.1)
        except Empty:
            continue
        (group, key, asked_s), found = running.pop(future), crew.pool.outcome(future)
        if group.name in spent_s:
            spent_s[group.name] += stop.elapsed - asked_s
        if found and not stop():
            record.screened.setdefault(group.name, {})[key] = _verdict(group, key, found)
            record.screened_s = earlier_s + stop.elapsed - start_s


def _verdict(group: Group, key: str, found: Probed) -> tuple[float | None, bool]:
    """A set with a tile that is never used is only a smaller set in disguise."""
    assert group.proposer
    group.reasons[:] = group.reasons or [found.reason] * bool(found.reason)
    is_whole = len(found.tiles_used) == len(group.proposer.tiles(group.proposer.from_key(key)))
    return round(found.level_db, 3) if is_whole else None, found.is_periodic


def chosen_sets(group: Group, crew: Crew, variations: int) -> list[list[dict[str, Any]]]:
    """The best for each number of parts, and as many runners-up as there is time for.

    A periodic set is chosen only if there is no other of so few parts.
    """
    known = crew.folder.record.screened.get(group.name, {})
    ranked = sorted(
        (periodic, level, key) for key, (level, periodic) in known.items() if level is not None
    )
    by_parts: dict[int, list[str]] = {}
    for is_periodic, _, key in ranked:
        rivals = by_parts.setdefault(key.count("+"), [])
        rivals += [key] * (not is_periodic or not rivals)
    left_s = (crew.stop.seconds - crew.stop.elapsed) * crew.slots
    count = int(np.clip(left_s / _S_A_CASE / variations, len(by_parts), _MOST_CHOSEN))
    turns = itertools.zip_longest(*(by_parts[parts] for parts in sorted(by_parts, reverse=True)))
    keys = [key for turn in turns for key in turn if key][:count]
    return [group.proposer.tiles(group.proposer.from_key(key)) for key in keys if group.proposer]

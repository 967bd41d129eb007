"""A study from start to finish: its cases, the screening of tiles, and the rounds."""

import contextlib
import itertools
from dataclasses import replace
from typing import Any

from partitioner.errors import InputError, warn
from partitioner.model.study import Study, Values
from partitioner.search.warming import FOR_SEARCHING, warm_side_by_side
from partitioner.studies.cases import INVALID, NOT_FOUND, Case, case_name, in_words
from partitioner.studies.crew import Crew
from partitioner.studies.rounds import Rounds, shortest_visit_s
from partitioner.studies.screening import Group, chosen_sets, groups_of, screen
from partitioner.studies.visiting import brought_up_to_date

_VISIT_WITH_OVERHEAD = 2.0
_SCREENING_VISITS = 20  # what screening one size of tile takes, at the least


def conduct(study: Study, crew: Crew, seed: int) -> None:
    record = crew.folder.record
    try:
        crew.folder.keep(study.files)
        record.cases[:] = [brought_up_to_date(c, crew.folder.of_case(c.name)) for c in record.cases]
        crew.wait_for_workers()
        _warn_if_too_large(study, crew)
        warm_side_by_side(FOR_SEARCHING, crew.pool.local_cores)
        if study.cells:
            _add_searched_cases(study, crew, seed)
        elif not record.cases:
            pairs = ((values, tiles) for tiles in study.listed for values in study.variations)
            record.cases[:] = [_new_case(study, n, *pair) for n, pair in enumerate(pairs, 1)]
        crew.tick(has_news=True)
        Rounds(study, crew, seed).run()
    finally:
        crew.save()


def _warn_if_too_large(study: Study, crew: Crew) -> None:
    cases, visits = crew.folder.record.cases, 0
    count = sum(case.is_open and not case.seconds for case in cases)
    if not cases:
        count = len(study.variations) * (len(study.listed) + len(study.cells) * study.most_parts)
        visits = _SCREENING_VISITS * len(study.cells)
    needed_s = (
        (_VISIT_WITH_OVERHEAD * count + visits) * shortest_visit_s(study.base) / max(crew.slots, 1)
    )
    if needed_s > crew.stop.seconds:
        warn(
            f"the study is too large for its budget: a first look at its {count:,} cases takes "
            f"about {needed_s:,.0f} s on {crew.slots} workers. Some will be left waiting; allow "
            "more time, vary less, or repeat the command to go on"
        )


def _add_searched_cases(study: Study, crew: Crew, seed: int) -> None:
    """Screen more sets, and add a case for each of the best that has none yet."""
    groups, record = groups_of(study, seed), crew.folder.record
    screen(groups, crew)
    if crew.stop.interrupted:
        return
    cases = [case for case in record.cases if case.tiles]
    known = {repr((case.values, case.tiles)) for case in cases}
    numbers = itertools.count(
        1 + max((int(case.name.partition("-")[0]) for case in cases), default=0)
    )
    for group in groups:
        sets = chosen_sets(group, crew, len(groups) * len(group.variations))
        for values in group.variations:
            new = (tiles for tiles in sets if repr((values, tiles)) not in known)
            cases += [_new_case(study, next(numbers), values, tiles) for tiles in new]
            cases += [] if sets else [_case_without_tiles(group, crew, next(numbers), values)]
    record.cases[:] = cases


def _case_without_tiles(group: Group, crew: Crew, number: int, values: Values) -> Case:
    label, tried = f"{group.cells} cells", len(crew.folder.record.screened.get(group.name, ()))
    case = Case(case_name(number, label, values), values, [], label)
    if tried:
        reasons = [f"none of the {tried} sets tried gave a tiling", *group.reasons[:1]]
        return replace(case, status=NOT_FOUND, note="; the first: ".join(reasons))
    return replace(case, status=INVALID, note=group.reasons[0]) if group.reasons else case


def _new_case(study: Study, number: int, values: Values, tiles: list[Any] | None) -> Case:
    own: Any = study.base.tables.get("tiles") if tiles is None else tiles
    if of_tiles := {key: value for key, value in values.items() if key.startswith("tiles")}:
        with contextlib.suppress(InputError):  # the case will say what is wrong
            own = study.tables_of(of_tiles, tiles)["tiles"]
    label = " + ".join(map(_in_words, own if isinstance(own, list) else [own]))
    return Case(case_name(number, label, values), values, tiles, label)


def _in_words(tile: Any) -> str:
    if not isinstance(tile, dict):
        return in_words(tile)
    shape = tile.get("shape")
    is_drawn = isinstance(shape, list) and all(isinstance(row, str) for row in shape)
    name = in_words(tile.get("name") or ("/".join(shape) if is_drawn else shape))  # type: ignore[arg-type]
    return name + " (one side)" * (tile.get("orientations") == "rotations")

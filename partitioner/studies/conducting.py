"""A study from start to finish: its cases, the screening of tiles, and the rounds."""

from typing import Any

from partitioner.errors import warn
from partitioner.model.study import Study, Values
from partitioner.search.warming import FOR_SEARCHING, warm_side_by_side
from partitioner.studies.cases import INVALID, NOT_FOUND, Case, case_name, in_words
from partitioner.studies.crew import Crew
from partitioner.studies.rounds import Rounds, shortest_visit_s
from partitioner.studies.screening import chosen_sets, groups_of, screen
from partitioner.studies.visiting import brought_up_to_date

_VISIT_WITH_OVERHEAD = 2.0
_SCREENING_VISITS = 20  # what screening one size of tile takes, at the least


def conduct(study: Study, crew: Crew, seed: int) -> None:
    record = crew.folder.record
    try:
        record.cases[:] = [brought_up_to_date(c, crew.folder.of_case(c.name)) for c in record.cases]
        crew.wait_for_workers()
        _warn_if_too_large(study, crew)
        warm_side_by_side(FOR_SEARCHING, crew.pool.local_cores)
        if study.cells and not any(case.tiles for case in record.cases):
            record.cases[:] = _searched_cases(study, crew, seed)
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


def _searched_cases(study: Study, crew: Crew, seed: int) -> list[Case]:
    groups, cases = groups_of(study, seed), list[Case]()
    screen(groups, crew)
    for group in () if crew.stop.interrupted else groups:
        sets = chosen_sets(group, crew, len(study.variations) * len(study.cells))
        for values in group.variations:
            cases += [
                _new_case(study, len(cases) + n, values, one) for n, one in enumerate(sets, 1)
            ]
            if not sets:
                label, tried = (
                    f"{group.cells} cells",
                    len(crew.folder.record.screened.get(group.name, ())),
                )
                reason = "; the first: ".join(
                    [f"none of the {tried} sets tried gave a tiling", *group.reasons[:1]]
                )
                status, reason = (
                    (NOT_FOUND, reason) if group.proposer else (INVALID, group.reasons[0])
                )
                cases.append(
                    Case(
                        case_name(len(cases) + 1, label, values), values, [], label, status, reason
                    )
                )
    return cases


def _new_case(study: Study, number: int, values: Values, tiles: list[Any] | None) -> Case:
    own = values.get("tiles", study.base.tables.get("tiles") if tiles is None else tiles)
    label = " + ".join(map(_in_words, own if isinstance(own, list) else [own]))
    return Case(case_name(number, label, values), values, tiles, label)


def _in_words(tile: Any) -> str:
    if not isinstance(tile, dict):
        return in_words(tile)
    shape = tile.get("shape")
    is_drawn = isinstance(shape, list) and all(isinstance(row, str) for row in shape)
    name = in_words(tile.get("name") or ("/".join(shape) if is_drawn else shape))  # type: ignore[arg-type]
    return name + " (one side)" * (tile.get("orientations") == "rotations")

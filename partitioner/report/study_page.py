"""A study's report: its front as a chart, which leads to each design."""

from pathlib import Path
from typing import Any

from partitioner.errors import InputError, warn
from partitioner.model.objective import FIGURES
from partitioner.model.problem_file import read_problem_file
from partitioner.report import front
from partitioner.report.page import rendered, tiling_picture
from partitioner.report.pattern import draw_pattern
from partitioner.report.pictures import PictureQueue
from partitioner.runs.folder import PROBLEM
from partitioner.scoring.solution import Solution
from partitioner.studies.case_search import best_of
from partitioner.studies.cases import OK, rows
from partitioner.studies.record import CASES, read_record
from partitioner.studies.summary import case_rows

_MOST_DRAWN = 100
_HEADLINE = ("(dB)", "(dBi)", "(dBW)", "Subarrays", "Parts")


def page_bytes(folder: Path, top: int, numbers: bool, picture_queue: PictureQueue) -> bytes:
    """Each case has its tiling, the front's first if they are many. The best have their pattern."""
    record, spec = read_record(folder), read_problem_file(folder / PROBLEM)
    listed = rows(record.cases)
    done = [row for row in listed if row["status"] == OK]
    table = case_rows(done) if done else [[]]
    drawn = {row["case"] for row in sorted(done, key=lambda row: not row["on_front"])[:_MOST_DRAWN]}
    cases: list[dict[str, Any]] = []
    for rank, (row, cells) in enumerate(zip(done, table[1:])):
        pictures = []
        if (row["case"] in drawn or rank < top) and (design := _best(folder / CASES / row["case"])):
            pictures = [tiling_picture(design, numbers, picture_queue, 7.0)]
            pictures += [picture_queue.add(draw_pattern, design)] if rank < top else []
            picture_queue.draw(
                len(drawn) + min(top, len(done))
            )  # now, so that one case is held at a time
        cases.append(
            {
                "anchor": front.anchor(row),
                "title": f"{cells[0]}: {front.title(row)}",
                "headline": [pair for pair in zip(table[0], cells) if pair[0].endswith(_HEADLINE)],
                "pictures": pictures,
                "folder": f"{CASES}/{row['case']}",
            }
        )
    return rendered(
        "study.html",
        spec,
        name=spec.name or "A study of subarrays",
        seed=record.seed,
        charts=front.charts(done, FIGURES[record.rank_by]) if done else [],
        table=table,
        cases=cases,
        others=[(front.title(row), row["status"]) for row in listed if row["status"] != OK],
    )


def _best(run: Path) -> Solution | None:
    try:
        return best_of(run)
    except InputError as error:
        warn(f"{str(error).partition(';')[0]}, so it is not drawn; continue the study to redo it")
        return None

"""The study command."""

from argparse import Namespace
from pathlib import Path

import partitioner
from partitioner.api.wrapper import inner
from partitioner.cli import display
from partitioner.errors import InfeasibleError, InputError, NotFoundError
from partitioner.model.problem_file import located
from partitioner.model.study import read_study
from partitioner.studies.cases import IMPOSSIBLE, INVALID, OK, WAITING
from partitioner.studies.record import CASES, TABLE, read_record, varied_files
from partitioner.studies.summary import case_rows

_SHOWN = 20  # beside those on the front


def run_study(options: Namespace) -> None:
    problem, folder = partitioner.load(options.problem), Path(options.out)
    with located(Path(options.problem)):
        read_study(inner(problem).spec, varied_files(folder))
    display.announce_compiling()
    flags = {name: getattr(options, name) for name in ("workers", "scheduler", "out")}
    with display.showing_progress(inner(problem).spec.objective.figure.title, "steps") as progress:
        cases = partitioner.study(problem, options.time, options.seed, progress=progress, **flags)
    done = [case for case in cases if case["status"] == OK]
    failed = [case for case in cases if case["status"] not in (OK, WAITING)]
    if done:
        display.print_table(
            case_rows([c for n, c in enumerate(done) if n < _SHOWN or c["on_front"]])
        )
    for case in failed[:_SHOWN]:
        print(f"{case['case']}: {case['status']}")
    if waiting := len(cases) - len(done) - len(failed):
        display.say(f"{waiting} cases are still waiting; repeat the command to go on.")
    if cases and len(failed) == len(cases):
        kinds = {case["status"].partition(":")[0] for case in failed}
        error = (
            InputError
            if kinds == {INVALID}
            else InfeasibleError
            if kinds <= {IMPOSSIBLE, INVALID}
            else NotFoundError
        )
        raise error(f"no case has a design; {folder / TABLE} has the reasons")
    display.say(
        f"Saved {len(cases)} cases in {folder / TABLE}, and their runs in {folder / CASES} "
        f"(seed {read_record(folder).seed})."
    )

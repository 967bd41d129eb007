"""One function a command. Each imports only what it needs, so that it starts quickly."""

import json
import sys
from argparse import Namespace
from importlib import resources
from pathlib import Path
from typing import Any

import partitioner
from partitioner.api.wrapper import inner
from partitioner.cli import display
from partitioner.errors import InputError, warn
from partitioner.support.writing import check_writable, refuse_existing, write_files

_SHOWN = 10


def init(options: Namespace) -> None:
    path = Path(options.file)
    if not options.force:
        refuse_existing([path])
    write_files({path: resources.files(__package__).joinpath("template.toml").read_bytes()})
    display.say(f"Wrote {path}. Edit it, then run: partitioner optimise {path} --time 1m --out run")


def shapes(options: Namespace) -> None:
    from partitioner.cli import gallery

    print(gallery.of_name(options.name) if options.name else gallery.whole_catalogue())


def generate(options: Namespace) -> None:
    designs = _search(options, "tilings", count=options.count, solver=options.solver)
    if len(designs) < options.count:
        reason = "That is all there are" if designs.complete else "The search stopped early"
        if designs.stop_reason == "complete" and (gaps := _gaps_tried(designs)):
            reason = f"There are no others{gaps}"
        elif designs.complete and inner(designs[0]).spec.objective.limits:
            reason = "That is all there are within the limits"
        display.say(f"Found {len(designs)} of the {options.count} tilings asked for. {reason}.")


def optimise(options: Namespace) -> None:
    given = {
        name: getattr(options, name) for name in ("steps", "scheduler", "start", "max_changes")
    }
    designs: Any = _search(options, "steps", **given)
    if designs.stop_reason != "complete":
        return
    evaluator, gaps = inner(designs[0]).prepared.evaluator, _gaps_tried(designs)
    if evaluator.antenna.is_embedded:
        how = " with the mean pattern, and the best with all of them"
    elif evaluator.level_jumps or evaluator.is_slow or not inner(designs[-1]).score.is_verified:
        how = " in a sample of the beams, and the best in all of them"
    else:
        how = (
            ". Those that leave more unused were not, and may be better"
            if gaps
            else ", so the first is the true optimum"
        )
    display.say(f"Every tiling{gaps} was tried{how}.")


def _gaps_tried(designs: Any) -> str:
    if inner(designs[0]).spec.layout.edge != "gaps":
        return ""
    unused = max(design.score.unused_elements for design in designs)
    is_all = designs.complete and inner(designs[0]).spec.layout.max_gaps is not None
    return (
        ""
        if is_all
        else f" with at most {unused} unused elements"
        if unused
        else " with no unused element"
    )


def tune(options: Namespace) -> None:
    _search(options, "steps", partition=options.partition)


def _search(options: Namespace, unit: str, **arguments: Any) -> Any:
    problem = partitioner.load(options.problem)
    display.announce_compiling()
    from partitioner.scoring.wording import summary

    arguments |= {name: getattr(options, name) for name in ("seed", "time", "workers", "out")}
    spec = inner(problem).spec
    is_rough = inner(problem).evaluator.level_jumps or spec.antenna.is_embedded
    figure = "estimated " * is_rough + spec.objective.figure.title
    with display.showing_progress(figure, unit) as progress:
        designs = getattr(partitioner, options.command)(problem, progress=progress, **arguments)
    designs = partitioner.load_run(options.out) if options.command == "tune" else designs
    shown = [design for design in designs[:_SHOWN] if inner(design).score.is_verified]
    display.print_table(summary.ranking_rows([inner(design) for design in shown]))
    if (best := inner(designs[0])).tuned:
        plain = best.under_taper.score
        name = "zone excess" if spec.objective.ranked_zones else "PSL"
        print(
            f"\nUnder the taper, the first has a {name} of {plain.ranked_db:z.2f} dB and an "
            f"efficiency of {plain.efficiency_db:z.3f} dB. Its weights are in best.npz."
        )
    for note in summary.notes(inner(designs[0])):
        print(f"\n{note}")
    saved = f"{len(designs)} designs" if len(designs) > 1 else "the design"
    display.say(f"Saved {saved} in {options.out} (seed {designs.seed}).")
    return designs


def study(options: Namespace) -> None:
    from partitioner.cli import study

    study.run_study(options)


def count(options: Namespace) -> None:
    problem = partitioner.load(options.problem)
    display.announce_compiling()
    sys.set_int_max_str_digits(0)
    print(partitioner.count(problem, memory_mb=options.memory))


def score(options: Namespace) -> None:
    from partitioner.scoring.wording import summary
    from partitioner.scoring.wording.cautions import cautions
    from partitioner.scoring.wording.envelopes import on_named_envelopes

    designs = _from_files(options.problem, options.partitions)
    for path, design in zip(options.partitions, designs):
        warn(*(f"{path}: {caution}" for caution in cautions(inner(design))))
    if options.json:
        named = zip(options.partitions, designs)
        print(json.dumps([{"partition": p} | d.score.to_dict() for p, d in named], indent=1))
        return
    for number, (path, design) in enumerate(zip(options.partitions, map(inner, designs))):
        print("\n" * bool(number) + path)
        display.print_table([("", *row) for row in summary.figure_rows(design)], "<")
        if design.spec.objective.zones:
            print(f"\n  {summary.verdict(design)}")
            display.print_table([("", *row) for row in summary.limit_rows(design)])
            for note in summary.zones_in_difference_beams(design) + on_named_envelopes(design):
                print(f"\n  {note}")
        elif (beams := len(design.score.scans)) > 1:
            print(f"\n  The worst {min(beams, _SHOWN)} of {beams} beams")
            display.print_table([("", *row) for row in summary.worst_beam_rows(design, _SHOWN)])


def tolerance(options: Namespace) -> None:
    (design,) = _from_files(options.problem, [options.partition])
    found = partitioner.tolerance(
        design.problem, design, options.trials, options.seed, workers=options.workers
    )
    if options.json:
        print(json.dumps(found, indent=1))
        return
    names = {"psl_db": "PSL as designed", "psl_db_median": "Median PSL"}
    names |= {"psl_db_p95": "PSL that 95% reach", "gain_loss_db_median": "Median gain loss"}
    names |= {"zone_excess_db": "Zone excess as designed", "zone_excess_db_median": "Median excess"}
    names |= {"zone_excess_db_p95": "Excess that 95% reach"}
    rows = [("", name, f"{found[key]:z.2f} dB") for key, name in names.items() if key in found]
    if "yield" in found:
        rows.append(("", "Yield", f"{found['yield']:.1%} meet every limit"))
    print(f"{found['trials']} trials (seed {found['seed']})")
    display.print_table(rows, "<")


def status(options: Namespace) -> None:
    state = partitioner.status(options.run)
    if options.json:
        print(json.dumps(state, indent=1))
        return
    rows = [("State", f"running on {state['workers']} workers" if state["running"] else "stopped")]
    if "cases" in state:
        rows.append(("Tile sets screened", str(state["tile_sets_screened"])))
        rows.append(
            ("Cases", "{cases}: {designs} with a design, {cases_waiting} waiting".format(**state))
        )
        rows += [("Best case", state["best_case"])] * bool(state["designs"])
    else:
        rows.append(("Designs", str(state["designs"])))
    if state["designs"]:
        if state["rank_by"] != "psl":
            name = "zone excess" if state["rank_by"] == "zones" else state["rank_by"]
            rows.append((f"Best {name}", f"{state['best_db']:.2f} dB"))
        rows.append(
            ("PSL of the best", f"{state['psl_db']:.2f} dB" + ", estimated" * state["estimate"])
        )
    rows.append(("Searched for", display.duration(state["elapsed_s"])))
    if state["remaining_s"] is not None:
        rows.append(("Time left", display.duration(state["remaining_s"])))
    if state["steps"]:
        rows.append(("Steps", f"{state['steps']:,} ({state['steps_per_s']:,.0f}/s)"))
    display.print_table(rows, "<")


def export(options: Namespace) -> None:
    designs = _designs(options, 1 if options.top is None else options.top)
    flags = {"force": options.force, "numbers": options.numbers}
    for path in partitioner.export(designs, options.out, options.format, **flags):
        print(path)


def report(options: Namespace) -> None:
    from partitioner.api.calls import report
    from partitioner.studies.record import is_study

    is_of_study = not options.partitions and is_study(options.run)
    top = 5 if options.top is None else options.top
    out, force = options.out, options.force
    if out is None:
        out = Path("." if options.partitions else options.run) / "report.html"
        # A run's own page is kept up to date, like its ranking.
        force |= not options.partitions and _is_our_page(out)
    if Path(options.run).exists():
        check_writable(Path(out), force)
    designs = options.run if is_of_study else _designs(options, None)
    with display.showing_count("Drawing") as progress:
        path = report.write_report(
            designs, out, top=top, force=force, numbers=options.numbers, progress=progress
        )
    print(path)


def _is_our_page(path: Path) -> bool:
    return path.is_file() and b"<p>subarray-partitioner " in path.read_bytes()[-2000:]


def _designs(options: Namespace, top: int | None) -> Any:
    if options.partitions:
        return _from_files(options.run, options.partitions)
    if Path(options.run).is_file():
        raise InputError(
            f"{options.run}: is a file, not a run folder; for one partition, give the problem "
            "file and then the partition file"
        )
    display.announce_compiling()
    return partitioner.load_run(options.run, top)


def _from_files(problem_path: str, partitions: list[str]) -> Any:
    problem = partitioner.load(problem_path)
    display.announce_compiling()
    designs = [partitioner.Design(problem, path) for path in partitions]
    for path, design in zip(partitions, designs):
        if inner(problem).spec.weight_spec and not design.score.optimised_weights:
            warn(f"{path}: has no optimised weights, so the taper is used; a run's are in best.npz")
    return designs

"""Clocks, memory gauges and table rows."""

import json
import os
import shutil
import subprocess
import sys
import time
import tomllib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import psutil
import tomli_w

import partitioner
from partitioner.support.writing import write_files

DATA = Path(__file__).parents[1] / "data"
SCRATCH = DATA.parent / ".benchmarks"
MOST_SEEDS = int(os.environ.get("BENCHMARK_SEEDS", "5"))


class Row(NamedTuple):
    work: str
    measured: str
    against: str = ""
    result: str = ""
    target: str = ""


class Usage(NamedTuple):
    seconds: float
    memory_mb: list[tuple[float, float]]  # resident memory against seconds

    def peak_mb(self, until_s: float = float("inf")) -> float:
        return max(memory for seconds, memory in self.memory_mb if seconds <= until_s)


def saved(path: Path, job: Callable[[], Any]) -> Any:
    """A long job's result, which is kept as JSON beside `path`. The job may make a folder there."""
    kept = path.with_name(f"{path.name}.json")
    if not kept.exists():
        shutil.rmtree(path, ignore_errors=True)  # what an interruption left
        write_files({kept: json.dumps(job()).encode()})
    return json.loads(kept.read_bytes())


def saved_rows(path: Path, rows: Iterable[Row]) -> Iterator[Row]:
    """A group's rows as they come, or those of a group that was finished before."""
    found = []
    for row in map(Row._make, json.loads(path.read_bytes())) if path.exists() else rows:
        found.append(row)
        yield row
    write_files({path: json.dumps(found).encode()})


def example(name: str) -> partitioner.Problem:
    return partitioner.load(DATA / f"{name}.toml")


def tables(name: str) -> dict[str, Any]:
    return tomllib.loads((DATA / f"{name}.toml").read_text("utf-8"))


def shortest(*jobs: Callable[[], object], rounds: int = 5) -> list[float]:
    """Each job's best time. They take turns, so that a slow spell of the machine hits them all."""
    best = [float("inf")] * len(jobs)
    for _ in range(rounds):
        for number, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[number] = min(best[number], time.perf_counter() - start)
    return best


def span(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1e3:.3g} ms"


def race(work: str, ours_s: float, peer: str, peer_s: float, target: float | None = None) -> Row:
    ratio = peer_s / ours_s
    wanted = verdict(f"{target:g}×", ratio >= target) if target else ""
    return Row(work, span(ours_s), f"{peer}: {span(peer_s)}", f"{ratio:,.1f}×", wanted)


def verdict(target: str, met: bool) -> str:
    return target if met else f"{target}, **missed**"


def growth(work: str, ours: str, against: str, ratio: float, most: float) -> Row:
    return Row(work, ours, against, f"{ratio:.2f}×", verdict(f"at most {most:g}×", ratio <= most))


def python(*arguments: object, interpreter: object = sys.executable, **options: Any) -> Usage:
    """Run a fresh interpreter, and watch its memory."""
    start, samples = time.perf_counter(), []
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with psutil.Popen([*map(str, (interpreter, *arguments))], **quiet, **options) as child:
        while child.poll() is None:
            elapsed = time.perf_counter() - start
            samples.append((elapsed, child.memory_info().rss / 1e6))
            time.sleep(min(0.005 + elapsed / 200, 0.25))
    if child.returncode:
        raise RuntimeError(f"{arguments} ended with status {child.returncode}")
    return Usage(time.perf_counter() - start, samples)


def timed_search(
    problem: Path, seconds: int, seed: int, out: Path, verb: str = "optimise"
) -> Usage:
    flags = ("--time", seconds, "--seed", seed, "--workers", 2, "--out", out)
    return Usage(*saved(out, lambda: command(verb, problem, *flags)))


def best_drawn_db(problem: partitioner.Problem, seconds: int, seed: int, path: Path) -> float:
    """The ranking figure that generate-and-rank reaches on two cores."""

    def job() -> float:
        score = partitioner.generate(problem, 10**9, seed, time=seconds, workers=2)[0].score
        return score.psl_db if score.zone_excess_db is None else score.zone_excess_db

    return float(saved(path, job))


def written(path: Path, problem: dict[str, Any]) -> Path:
    write_files({path: tomli_w.dumps(problem).encode()})
    return path


def command(*arguments: object, **options: Any) -> Usage:
    return python("-m", "partitioner", *arguments, **options)

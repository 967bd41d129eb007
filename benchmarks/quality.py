"""What `optimise` reaches in a given time on two cores, against generate-and-rank."""

from collections.abc import Iterator
from pathlib import Path
from statistics import median

import partitioner
from benchmarks.measure import (
    DATA,
    MOST_SEEDS,
    Row,
    Usage,
    best_drawn_db,
    example,
    timed_search,
    verdict,
)


def minute(folder: Path) -> Iterator[Row]:
    yield _search(folder, "l8_64x32", 60, 5, level=-29.5, candidate=3.5)[0]


def examples(folder: Path) -> Iterator[Row]:
    for name in ("l8_64x32_symmetric", "pistol4_triangular", "l8_l4_mix_40x24"):
        yield _search(folder, name, 60, 5, candidate=2)[0]
    yield _search(folder, "l8_64x32_wideband", 120, 1, level=-24)[0]
    for name, seconds in (("l8_64x32_multibeam", 30), ("l8_circle48", 60)):
        yield _search(folder, name, seconds, 1, candidate=0)[0]
    problem = example("linear_32")
    optimum = partitioner.peak_sidelobe_db(problem, list(partitioner.tilings(problem))).min()
    row = _search(folder, "linear_32", 60, 1, level=round(optimum, 2) + 0.005)[0]
    yield row._replace(against=f"exhaustive search: {optimum:.2f} dB")


def quarter_hour(folder: Path) -> Iterator[Row]:
    row, usages = _search(folder, "l8_64x32", 900, 3, level=-30.2)
    yield row
    early, late = (median(usage.peak_mb(until) for usage in usages) for until in (60, 1000))
    target = verdict("10%, 500 MB a worker", late <= 1.1 * early and late < 1000)
    against = f"after one minute: {early:.0f} MB"
    yield Row("Its peak memory", f"{late:.0f} MB", against, f"{late / early - 1:+.1%}", target)
    over = max(usage.seconds for usage in usages) - 900
    yield Row("Its time over the budget, start-up included", f"{over:.1f} s")


def cone_minute(folder: Path) -> Iterator[Row]:
    yield _search(folder, "l8_64x32_cone", 60, 5, level=-25.0)[0]


def cone_quarter_hour(folder: Path) -> Iterator[Row]:
    yield _search(folder, "l8_64x32_cone", 900, 1, level=-25.9)[0]


def huge(folder: Path) -> Iterator[Row]:
    row, (usage,) = _search(folder, "l8_256x256", 600, 1, candidate=2)
    yield row
    peak = usage.peak_mb()
    yield Row("Its peak memory", f"{peak:.0f} MB", target=verdict("2 GB", peak < 2000))


def _search(
    folder: Path,
    name: str,
    seconds: int,
    seeds: int,
    level: float | None = None,
    candidate: float | None = None,
) -> tuple[Row, list[Usage]]:
    """`level` is the PSL to reach, and `candidate` the margin to have over generate-and-rank."""
    problem, usages, levels, seeds = example(name), [], [], min(seeds, MOST_SEEDS)
    partitioner.optimise(example("l8_64x32"), steps=100)  # compiles, if need be
    for seed in range(1, seeds + 1):
        out = folder / f"{name}-{seconds}s-seed{seed}"
        usages.append(timed_search(DATA / f"{name}.toml", seconds, seed, out))
        levels.append(partitioner.load_run(out, 1)[0].score.psl_db)
    ours = median(levels)
    spread = f" ({min(levels):.2f} to {max(levels):.2f})" * (seeds > 1)
    row = Row(f"{name}, {seconds} s, {seeds} seed{'s' * (seeds > 1)}", f"{ours:.2f} dB{spread}")
    targets = [] if level is None else [verdict(f"{level:.1f} dB", ours <= level)]
    if candidate is not None:
        ranked = median(
            best_drawn_db(problem, seconds, seed, folder / f"drawn-{name}-{seconds}s-seed{seed}")
            for seed in range(1, seeds + 1)
        )
        row = row._replace(
            against=f"generate: {ranked:.2f} dB", result=f"{ranked - ours:.2f} dB lower"
        )
        targets += [verdict(f"{candidate:g} dB lower", ranked - ours >= candidate)] * bool(
            candidate
        )
    return row._replace(target="; ".join(targets)), usages

"""What optimised weights reach on two cores."""

from collections.abc import Iterator
from pathlib import Path
from statistics import median

import partitioner
from benchmarks.measure import (
    DATA,
    MOST_SEEDS,
    Row,
    example,
    tables,
    timed_search,
    verdict,
    written,
)

_ELEMENTS = {"weights": {"fixed": "elements"}}


def minute(folder: Path) -> Iterator[Row]:
    yield _search(folder, "l8_64x32_cone_weights", 20, 3, -30.2)
    levels = {"cone_weights": -29.3, "weights": -35.0, "cone_per_beam": -31.0}
    for name, level in (levels | {"cone_identical": -28.0}).items():
        yield _search(folder, f"l8_64x32_{name}", 60, 3, level)


def quarter_hour(folder: Path) -> Iterator[Row]:
    levels = {"cone_weights": -30.0, "weights": -36.0, "cone_per_beam": -31.5}
    for name, level in levels.items():
        yield _search(folder, f"l8_64x32_{name}", 900, 1, level)


def identical_quarter_hour(folder: Path) -> Iterator[Row]:
    """Whether a longer search of rounded settings pays."""
    yield _search(folder, "l8_64x32_cone_identical", 900, 1, -28.8)


def _search(folder: Path, name: str, seconds: int, seeds: int, level: float) -> Row:
    partitioner.optimise(example("l8_64x32_weights"), steps=100)  # compiles, if need be
    designs, seeds = [], min(seeds, MOST_SEEDS)
    for seed in range(1, seeds + 1):
        out = folder / f"{name}-{seconds}s-seed{seed}"
        timed_search(DATA / f"{name}.toml", seconds, seed, out)
        designs.append(partitioner.load_run(out, 1)[0])
    levels = [design.score.psl_db for design in designs]
    spread = f" ({min(levels):.2f} to {max(levels):.2f})" * (seeds > 1)
    spare = min(
        one.score.efficiency_db - partitioner.score(one.problem, one.labels).efficiency_db
        for one in designs
    )
    return Row(
        f"{name}, {seconds} s, {seeds} seed{'s' * (seeds > 1)}",
        f"{median(levels):.2f} dB{spread}",
        f"efficiency over the taper's: {spare:+.3f} dB",
        target=verdict(f"{level:.1f} dB", median(levels) <= level and spare >= 0),
    )


def examples(folder: Path) -> Iterator[Row]:
    """Half a minute with weights, against the best design ever found without them."""
    for name in ("l8_circle48", "pistol4_triangular", "l8_64x32_wideband", "l8_64x32_symmetric"):
        plain = partitioner.score(example(name), DATA / "best" / f"{name}.csv").psl_db
        timed_search(with_free_elements(folder, name), 30, 1, out := folder / f"{name}-weights-30s")
        ours = partitioner.load_run(out, 1)[0].score.psl_db
        against, gain = f"best under the taper: {plain:.2f} dB", plain - ours
        wanted = verdict("2 dB lower", gain >= 2)
        yield Row(f"{name}, 30 s", f"{ours:.2f} dB", against, f"{gain:.2f} dB lower", wanted)


def huge(folder: Path) -> Iterator[Row]:
    beam = tables("l8_64x32_cone")["beam"]
    problem, out = with_free_elements(folder, "l8_256x256", beam=beam), folder / "huge-weights"
    usage = timed_search(problem, 150, 1, out)
    best, peak = partitioner.load_run(out, 1)[0], usage.peak_mb()
    plain = partitioner.score(best.problem, best.labels).psl_db
    yield Row(
        "256×256 over the cone, 150 s",
        f"{best.score.psl_db:.2f} dB",
        f"its tiling under the taper: {plain:.2f} dB",
    )
    yield Row("Its peak memory", f"{peak:.0f} MB", target=verdict("1,200 MB", peak < 1200))
    is_kept = verdict("150 s", usage.seconds <= 150)
    yield Row("Its time, start-up included", f"{usage.seconds:.0f} s", target=is_kept)


def with_free_elements(folder: Path, name: str, **changes: object) -> Path:
    return written(folder / f"{name}-weights.toml", tables(name) | _ELEMENTS | changes)


def feeds(_: Path) -> Iterator[Row]:
    """What each kind of fixed weight gains on one tiling, at the efficiency of its taper."""
    for fixed in ("subarrays", "parts", "elements"):
        problem = example("l8_64x32_cone").replace({"weights.fixed": fixed})
        score = partitioner.tune(problem, DATA / "best" / "l8_64x32_cone.csv").score
        yield Row(f'`"{fixed}"`', f"{score.psl_db:.2f} dB; efficiency {score.efficiency_db:.2f} dB")

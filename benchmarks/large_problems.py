"""Time to the first tiling of hard problems, and the memory that big jobs take."""

import shutil
import time
from collections.abc import Iterator
from pathlib import Path

import partitioner
from benchmarks.measure import DATA, Row, command, example, span, verdict

TETROMINOES = ("I4", "O4", "T4", "S4", "L4")
# Rows, columns and tiles. Most are classic puzzles, or multiples of one.
HARD = {
    "20×60, 20 of each pentomino": (20, 60, [{"shape": "pentominoes", "count": 20}]),
    "20×24, 8 of each pentomino": (20, 24, [{"shape": "pentominoes", "count": 8}]),
    "40×40, 80 of each tetromino": (40, 40, [{"shape": s, "count": 80} for s in TETROMINOES]),
    "32×32, T4 alone": (32, 32, ["T4"]),
    "30×30, Y5 alone": (30, 30, ["Y5"]),
    "15×15, Y5 alone": (15, 15, ["Y5"]),
    "28×30, 4 of each hexomino": (28, 30, [{"shape": "hexominoes", "count": 4}]),
    "96×96, 768 L8, 384 T4 and 512 L3": (
        96,
        96,
        [{"shape": s, "count": n} for s, n in (("L8", 768), ("T4", 384), ("L3", 512))],
    ),
}


def rows(folder: Path) -> Iterator[Row]:
    partitioner.generate(example("l8_64x32"), 2, seed=1)
    for name, (height, width, tiles) in HARD.items():
        problem, start = partitioner.Problem({"rows": height, "columns": width}, tiles), time.time()
        try:
            partitioner.generate(problem, 1, seed=1, time=60, workers=1)
            measured = span(time.time() - start)
        except partitioner.NotFoundError:
            measured = "none"
        yield Row(f"First tiling of {name}", measured, target=verdict("60 s", measured != "none"))

    for name in ("thousand", "cpsat"):
        shutil.rmtree(folder / name, ignore_errors=True)  # what an interruption left
    main_job = ("generate", DATA / "l8_64x32.toml", "--seed", 1, "--out")
    usage = command(*main_job, folder / "thousand", "--count", 1000)
    levels = [design.score.psl_db for design in partitioner.load_run(folder / "thousand")]
    yield Row(
        "`generate --count 1000 --seed 1`",
        f"{span(usage.seconds)}, {usage.peak_mb():.0f} MB",
        result=f"best {levels[0]:.2f} dB, median {levels[500]:.2f} dB",
        target=verdict(
            "500 MB; -23 and -20 dB",
            usage.peak_mb() < 500 and levels[0] <= -23 and levels[500] <= -20,
        ),
    )
    seconds = command(*main_job, folder / "cpsat", "--count", 3, "--solver", "cpsat").seconds
    yield Row(
        "`generate --count 3 --solver cpsat`", span(seconds), target=verdict("300 s", seconds < 300)
    )
    square = folder / "l8_16x16.toml"
    square.write_text('[aperture]\ncolumns = 16\nrows = 16\n[[tiles]]\nshape = "L8"\n')
    command("count", square)  # compiles, if need be
    usage = command("count", square)
    measured = f"{span(usage.seconds)}, {usage.peak_mb():.0f} MB"
    yield Row("`count`, L8 on 16×16", measured, target=verdict("2 GB", usage.peak_mb() < 2000))

"""Three jobs as engineers state them, with and without weights, against generate-and-rank."""

from collections.abc import Iterator
from pathlib import Path

import partitioner
from benchmarks.measure import DATA, Row, best_drawn_db, example, timed_search, verdict
from benchmarks.weights import with_free_elements

_SECONDS = 60


def rows(folder: Path) -> Iterator[Row]:
    for name in ("geostationary", "panel_28ghz", "monopulse_radar"):
        drawn_db = best_drawn_db(example(name), _SECONDS, 1, folder / f"drawn-{name}")
        for path in (DATA / f"{name}.toml", with_free_elements(folder, name)):
            timed_search(path, _SECONDS, 1, out := folder / f"{path.stem}-{_SECONDS}s")
            score = partitioner.load_run(out, 1)[0].score
            levels = [f"{zone['name']} {zone['level_db']:.2f}" for zone in score.zones or ()]
            levels += [f"difference {db:.2f}" for db in [score.difference_psl_db] if db is not None]
            excess_db = float(score.zone_excess_db or 0)
            yield Row(
                f"`{name}`" + ", with weights" * score.optimised_weights,
                f"{excess_db:+.2f} dB ({', '.join(levels)})",
                f"generate: {drawn_db:+.2f} dB",
                f"{drawn_db - excess_db:.2f} dB lower",
                verdict("every limit", excess_db <= 0),
            )

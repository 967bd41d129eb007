"""Short searches on random mixes of features, against the best of a few random tilings."""

from collections.abc import Iterator
from functools import partial
from itertools import count
from pathlib import Path
from statistics import median

import partitioner
from benchmarks.measure import Row, saved, verdict
from tests.support.mixes import lead_db, random_mix

MIXES, SECONDS, LEAD_DB = 40, 4, 1.5


def rows(folder: Path) -> Iterator[Row]:
    candidates: list[float] = []
    for seed in count():
        mix = random_mix(seed)
        out = folder / f"mix{seed}"
        try:
            candidates.append(saved(out, partial(lead_db, mix, seed, out, time=SECONDS)))
        except (partitioner.InfeasibleError, partitioner.NotFoundError) as error:
            yield Row(f"Mix {seed}: {mix.words}", type(error).__name__)
            continue
        target = verdict(f"{LEAD_DB} dB", candidates[-1] >= LEAD_DB)
        yield Row(f"Mix {seed}: {mix.words}", "", "", f"{candidates[-1]:.2f} dB lower", target)
        if len(candidates) == MIXES:
            break
    result = f"{median(candidates):.1f} dB lower ({min(candidates):.1f} to {max(candidates):.1f})"
    yield Row(f"{MIXES} mixes, {SECONDS} s each", "", "the best of 20", result)

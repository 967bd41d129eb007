"""How the reported worst case of a cone compares with the worst of many random directions in it."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import partitioner
from benchmarks.measure import DATA, Row, shortest, span, tables, verdict

DIRECTIONS, MOST_DB = 3000, 0.3
SCANS = {"lfov": 12.25, "wbws": 45.0}


def rows(_: Path) -> Iterator[Row]:
    base, rng = tables("l8_64x32_cone"), np.random.default_rng(1)
    drawn = partitioner.generate(partitioner.Problem(**base), 2, seed=1)
    partitions = [DATA / "best" / "l8_64x32_cone.csv", *(design.labels for design in drawn)]
    for mode, cone_deg in SCANS.items():
        for bits in (None, 3, 4, 6):
            beam = {"mode": mode, "scan": {"cone_deg": cone_deg}, "phase_bits": bits}
            problem = partitioner.Problem(**base | {"beam": base["beam"] | beam})
            excesses, times = [], []
            for partition in partitions:
                score = partitioner.score(problem, partition)
                times += shortest(lambda score=score: score.psl_db, rounds=1)
                radii = np.sqrt(rng.random(DIRECTIONS)) * np.sin(np.radians(cone_deg))
                scans = radii * np.exp(2j * np.pi * rng.random(DIRECTIONS))
                excesses.append(score.scan_map(scans.real, scans.imag)[0].max() - score.psl_db)
            yield Row(
                f"`{mode}`, {cone_deg:g}° cone, {f'{bits} bits' if bits else 'exact phases'}",
                f"{span(times[0])}; {span(times[-1])}",
                f"{DIRECTIONS:,} random directions",
                f"at most {max(excesses):+.2f} dB",
                verdict(f"{MOST_DB} dB", max(excesses) <= MOST_DB),
            )

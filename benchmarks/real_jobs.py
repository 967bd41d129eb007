"""What zones, masks and phase bits cost to verify, on optimised designs and one core."""

import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.fft

import partitioner
from benchmarks.features import ZONES
from benchmarks.measure import DATA, Row, command, example, growth, race, shortest, span, verdict

_BUDGET_S = 5


def _rings(count: int) -> list[dict[str, Any]]:
    """They overlap, and each is the strictest somewhere."""
    return [
        {"region": {"off_axis_deg": [20 + n, 90]}, "limit_dbi": [[10, 5], [90, -10 - n / 10]]}
        for n in np.linspace(0, 31, count).tolist()
    ]


def _verifying(name: str, changes: dict[str, Any]) -> Callable[[], object]:
    design = partitioner.Design(example(name), next((DATA / "best").glob(f"{name}.*")))
    evaluator, turns = design.problem.replace(changes).evaluator, itertools.count()

    def job() -> object:
        # An evaluator remembers its slow searches, so each turn numbers the subarrays anew.
        labels = (design.element_labels.astype(int) + next(turns)) % design.subarrays + 1
        return evaluator.verify(labels[None], design.tuned)

    return job


def rows(_: Path) -> Iterator[Row]:
    for work, changes, peer, peers_changes, most in (
        ("Three lopsided zones", {"zones": ZONES}, "PSL", {}, 2),
        ("32 rings", {"zones": _rings(32)}, "3 rings", {"zones": _rings(3)}, 4),
        ("6 phase bits", {"beam.phase_bits": 6}, "exact phases", {}, 25),
    ):
        jobs = (_verifying("l8_64x32_cone", own) for own in (changes, peers_changes))
        ours, theirs = shortest(*jobs)
        yield growth(work, span(ours), f"{peer}: {span(theirs)}", ours / theirs, most)
    evaluator, sources = example("flat_top_tiles").evaluator, np.ones((32, 32), np.complex64)
    beams = len(evaluator.beam_rows)  # the usual sample, which we go on to look between
    ours, theirs = shortest(
        _verifying("flat_top_tiles", {}),
        lambda: [abs(scipy.fft.fft2(sources, (256, 256))).max() for _ in range(beams)],
        rounds=3,
    )
    yield race("A flat top", ours, f"float32 `fft2` in {beams} directions", theirs, 10)


def overruns(folder: Path) -> Iterator[Row]:
    """The whole command, on one worker, with a budget that its start-up nearly fills."""
    huge = {"aperture.rows": 512, "aperture.columns": 512}
    small = {"aperture.rows": 16, "aperture.columns": 24, "zones": _rings(32)}
    for work, changes, count in (("512×512", huge, 32768), ("32 rings", small, 48)):
        changes["constraints.counts"] = [f"subarrays <= {count}"]
        path = (
            example("free_form_64x32").replace(changes).save(folder / f"{count}.toml", force=True)
        )
        flags = ("--time", _BUDGET_S, "--seed", 1, "--workers", 1, "--out")
        seconds = min(
            command("optimise", path, *flags, folder / f"overrun-{count}-{turn}").seconds
            for turn in range(2)  # the first may compile
        )
        most_s = 1.1 * _BUDGET_S + 5
        target = verdict(f"{most_s:g} s", seconds <= most_s)
        yield Row(f"{work}, for {_BUDGET_S} s", span(seconds), target=target)

"""The scorer against general-purpose transforms, on one core."""

from collections.abc import Iterator
from pathlib import Path

import finufft
import numpy as np
import phased_array
import scipy.fft

import beamcore
import partitioner
from benchmarks.measure import DATA, Row, example, race, shortest, span, verdict

BEAM = beamcore.Beam(0.15, 0.15)
# The numpy peer's grid. Unrefined, it is less accurate than ours, which favours finufft.
SAF_GRID = (512, 256)


def rows(_: Path) -> Iterator[Row]:
    problem = example("l8_64x32")
    designs = partitioner.generate(problem, 100, seed=1)
    yield from _full_pattern(problem, designs)
    yield from _cone(designs)
    yield _saf(problem, designs)
    yield _many_beams(problem, designs)
    yield _free_positions()


def _full_pattern(problem: partitioner.Problem, designs: list[partitioner.Design]) -> Iterator[Row]:
    grids = np.array([design.labels for design in designs])
    sources = [design.array.excitation(BEAM).reshape(32, 64) for design in designs]
    singles = [grid.astype(np.complex64) for grid in sources]
    ours, numpy_s, scipy_s = shortest(
        lambda: partitioner.peak_sidelobe_db(problem, grids, workers=1),
        lambda: [abs(np.fft.fft2(c, (256, 512))).max() for c in sources],
        lambda: [abs(scipy.fft.fft2(c, (256, 512))).max() for c in singles],
    )
    work, count = "PSL of a 64×32 tiling", len(designs)
    yield race(work, ours / count, "numpy `fft2`", numpy_s / count, 20)
    yield race(work, ours / count, "scipy float32 `fft2`", scipy_s / count)
    best = partitioner.Design(problem, DATA / "best" / "l8_64x32.csv").labels
    (ours,) = shortest(lambda: partitioner.peak_sidelobe_db(problem, [best] * count, workers=1))
    yield race("The same, optimised for that beam", ours / count, "numpy `fft2`", numpy_s / count)


def _cone(designs: list[partitioner.Design]) -> Iterator[Row]:
    problem, sources = example("l8_64x32_cone"), designs[0].array.excitation(BEAM).reshape(32, 64)
    grids, sources = [design.labels for design in designs[::5]], sources.astype(np.complex64)
    best = partitioner.Design(problem, DATA / "best" / "l8_64x32_cone.csv").labels
    drawn, optimised, batch, theirs = shortest(
        lambda: partitioner.peak_sidelobe_db(problem, grids, workers=1),
        lambda: partitioner.peak_sidelobe_db(problem, [best], workers=1),
        lambda: partitioner.peak_sidelobe_db(problem, [best] * len(grids), workers=1),
        lambda: [abs(scipy.fft.fft2(sources, (256, 512))).max() for _ in range(73)],
        rounds=9,
    )
    peer = "scipy float32 `fft2` in 73 directions"
    yield race("Worst PSL of a tiling over the 12.25° cone", drawn / len(grids), peer, theirs, 50)
    yield race("The same of the best tiling, whose lobes are level", optimised, peer, theirs, 40)
    yield race(f"The same, {len(grids)} in a call", batch / len(grids), peer, theirs)


def _saf(problem: partitioner.Problem, designs: list[partitioner.Design]) -> Row:
    evaluator, labels = (
        problem.evaluator,
        np.array([design.element_labels for design in designs]),
    )
    plan = finufft.Plan(1, SAF_GRID, eps=1e-4, dtype="complex64", nthreads=1)
    centres = [(4 * np.pi * d.phase_centres / SAF_GRID).T.astype("float32", "C") for d in designs]
    sources = [design.array.saf(BEAM).excitation.astype(np.complex64) for design in designs]

    def peer() -> None:
        for (x, y), strengths in zip(centres, sources):
            plan.setpts(x, y)
            abs(plan.execute(strengths)).max()

    ours, theirs = np.divide(
        shortest(lambda: evaluator.verify(labels, None, "saf"), peer),
        len(designs),
    )
    return race("SAF PSL of the same", ours, "finufft", theirs, 2)


def _many_beams(problem: partitioner.Problem, designs: list[partitioner.Design]) -> Row:
    turns = 0.15 * (1 + 1j) * np.exp(1j * np.pi * np.arange(8) / 8)
    beam = {"scan": np.column_stack([turns.real, turns.imag]), "frequency_ratios": [0.97, 1, 1.03]}
    wide = partitioner.Problem(**problem.to_dict() | {"beam": problem.to_dict()["beam"] | beam})
    grids = np.array([design.labels for design in designs])
    one, many = shortest(
        lambda: partitioner.peak_sidelobe_db(problem, grids, workers=1),
        lambda: partitioner.peak_sidelobe_db(wide, grids, workers=1),
        rounds=9,
    )
    against, ratio = f"one beam: {span(one / len(grids))}", many / one
    target = verdict("at most 24×", ratio <= 24)
    return Row("8 scans × 3 frequencies", span(many / len(grids)), against, f"{ratio:.1f}×", target)


def _free_positions() -> Row:
    rng = np.random.default_rng(1)
    positions, sources = rng.uniform(-11, 11, (2048, 2)), np.exp(2j * np.pi * rng.random(2048))
    u, v = np.meshgrid(*[np.linspace(-1, 1, 128)] * 2)
    ours, theirs = shortest(
        lambda: beamcore.Pattern(positions, sources).field(u, v),
        lambda: phased_array.array_factor_uv(u, v, *positions.T, sources, 2 * np.pi),
        rounds=3,
    )
    work = "Pattern of 2,048 free positions on a 128×128 grid"
    return race(work, ours, "`array_factor_uv`", theirs, 50)

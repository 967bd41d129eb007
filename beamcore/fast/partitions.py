"""The kernel that steers a batch of partitions and measures each beam."""

import math

import numpy as np

from beamcore.compile.jit import inline, kernel, step
from beamcore.compile.simd import LANES, load, splat, store, total
from beamcore.fast.candidate_lobes import BeamWorkspace, ScanTree, has_live_candidate, take_turn
from beamcore.fast.lattice import spread
from beamcore.fast.point import scaled
from beamcore.fast.rings import Envelope, highest_over_envelope
from beamcore.fast.sidelobe import find_main_beam, highest_sidelobe, sample_pattern
from beamcore.fast.steer import (
    SIZE,
    WEIGHT,
    Elements,
    Steering,
    Work,
    X,
    Y,
    gather_subarrays,
    losses_db,
    steer,
)
from beamcore.fast.tables import Sources
from beamcore.fast.unlike_elements import after_placing
from beamcore.fast.zones import Zones
from beamcore.types import Floats, Ints

# What radiates: the elements, or a source at each phase centre.
ELEMENTS, CENTRES, WEIGHTED_CENTRES = range(3)
# Columns of a measurement.
COLUMNS = 7
LEVEL_DB, LOBE_U, LOBE_V, GAIN_LOSS_DB, EFFICIENCY_DB, PEAK_U, PEAK_V = range(COLUMNS)


@step
def _add_source(elements: Elements, sources: Sources, x: float, y: float, value: complex) -> None:
    x = (x - elements.origin[0]) * elements.inverse_pitches[0]
    y = (y - elements.origin[1]) * elements.inverse_pitches[1]
    spread(sources, elements.taps, x, y, value)


@inline
def _centres_are_collinear(table: Floats, count: int) -> bool:
    n = x = y = xx = xy = yy = 0.0
    for row in table[1 : count + 1]:
        if row[SIZE]:
            n, x, y = n + 1, x + row[X], y + row[Y]
            xx, xy, yy = xx + row[X] ** 2, xy + row[X] * row[Y], yy + row[Y] ** 2
    xx, xy, yy = xx - x * x / n, xy - x * y / n, yy - y * y / n
    return xx * yy - xy * xy <= 1e-4 * (xx + yy)


@step
def _place(elements: Elements, sources: Sources, radiators: int, count: int, work: Work) -> bool:
    """False for phase centres that are too degenerate for a planar search."""
    sites, values = elements.sites, work.values
    for first in range(0, len(sites), LANES):
        if elements.runs[first // LANES]:
            store(sources.re, sites[first], load(values, first))
            store(sources.im, sites[first], load(values, values.shape[1] + first))
            continue
        for i in range(first, min(first + LANES, len(sites))):
            sources.re.flat[sites[i]], sources.im.flat[sites[i]] = values[0, i], values[1, i]
    if len(sites):
        return True
    for at in range(0, sources.re.size, LANES):
        store(sources.re, at, splat(0.0))
        store(sources.im, at, splat(0.0))
    if radiators == ELEMENTS:
        for i in range(len(elements.x)):
            value = complex(values[0, i], values[1, i])
            _add_source(elements, sources, elements.x[i], elements.y[i], value)
        return True
    if count < 2 or (sources.y_pitch and _centres_are_collinear(work.table, count)):
        return False
    for label in range(1, count + 1):
        row, drive = work.table[label], work.drives[label]
        if row[SIZE]:
            size = row[WEIGHT] if radiators == WEIGHTED_CENTRES else 1.0
            _add_source(
                elements,
                sources,
                row[X],
                row[Y],
                scaled(drive, size / (math.hypot(drive.real, drive.imag) + 1e-300)),
            )
    return True


@inline
def _log_directivity(space: BeamWorkspace) -> float:
    level, radiated = space.work.level, splat(0.0)
    for at in range(0, level.size, LANES):
        radiated += load(level, at) * load(space.samples.solid_angles, at)
    return space.search.main - math.log(total(radiated) / (4 * math.pi))


@kernel
def measure_partitions(
    elements: Elements,
    beams: Steering,
    tree: ScanTree,
    radiators: int,
    space: BeamWorkspace,
    zones: Zones | None,
    envelope: Envelope | None,
    work: Work,
    partitions: Ints,
    results: Floats,
    spreads: Floats,
) -> None:
    """Fill results[partition, beam], and each partition's mean square subarray radius.

    What cannot be measured is left as it is. In a `tree` that is most beams, and of the others
    only the highest level is sure. The radius is infinite if a zone had too many lobes to follow.
    """
    search, candidates, is_tree = space.search, space.candidates, len(tree.parents) > 0
    work.state.shifted = -1
    search.slack = search.rim_slack = 0.0
    for k, labels in enumerate(partitions):
        count, spreads[k] = gather_subarrays(elements, beams, labels, work)
        worst, weakest, search.lost, followed = beams.floor, 0, -np.inf, 0
        if spreads[k] > tree.most_spread:
            continue
        for beam in range(len(beams.scans)):
            result, search.is_sampled = results[k, beam], True
            is_searched = may_be_weakest = True
            if is_tree:
                take_turn(tree, search, beam, beams.scans[beam], spreads[k])
                first, second = tree.parents[beam, 0], tree.parents[beam, 1]
                candidates.counts[beam], search.is_sampled = 0, first < 0
                is_searched = search.is_sampled or has_live_candidate(
                    tree, candidates, zones, search, worst
                )
                may_be_weakest = first < 0 or first == weakest or second == weakest
                if not (is_searched or may_be_weakest):
                    continue
            if len(beams.given):
                for i, value in enumerate(beams.given[beam]):
                    work.values[0, i], work.values[1, i] = value.real, value.imag
            else:
                sums = steer(elements, beams, beam, count, work)
                if may_be_weakest:
                    loss_db, efficiency_db = losses_db(elements, beams, beam, work, sums)
                    result[GAIN_LOSS_DB], result[EFFICIENCY_DB] = loss_db, efficiency_db
                    weakest = beam if loss_db > results[k, weakest, GAIN_LOSS_DB] else weakest
            if not is_searched or not _place(elements, space.sources, radiators, count, work):
                continue
            after_placing(space.sources)
            find_main_beam(space, beams.scans[beam], beams.split)
            result[PEAK_U], result[PEAK_V] = search.main_u, search.main_v
            is_absolute = len(space.samples.solid_angles) > 0
            if search.is_sampled and (is_absolute or worst < np.inf):
                sample_pattern(space)
            offset = _log_directivity(space) if is_absolute else 0.0
            if worst == np.inf:
                level, u, v = 0.0, search.main_u, search.main_v
            elif envelope is None:
                level, u, v = highest_sidelobe(space, zones, beams, tree, worst - offset)
            else:
                level, u, v = highest_over_envelope(
                    space, envelope, beams.scans[beam], beams.outline, worst - offset
                )
            level += offset
            worst = max(worst, level) if is_tree else worst
            result[LEVEL_DB], result[LOBE_U], result[LOBE_V] = level * 10 / math.log(10), u, v
            followed += candidates.counts[beam] if is_tree else 0
            if followed > tree.most_candidates:
                search.lost = np.inf
                break
        if zones is not None and search.lost > worst:
            spreads[k] = np.inf

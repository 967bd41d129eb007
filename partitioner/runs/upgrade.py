"""Bring the designs that an earlier model scored up to this one, in memory."""

import numpy as np

from beamcore.elements import CosineElement
from beamcore.types import Ints
from partitioner.model.geometry.aperture import Aperture
from partitioner.scoring.labels import renumber
from partitioner.scoring.prepared import PreparedProblem
from partitioner.search.state.records import SolutionRecord, estimate_record, record_of
from partitioner.search.state.verification import most_verified, verify_best
from partitioner.support.threads import in_threads, worker_count


def renumbered(aperture: Aperture, labels: Ints) -> Ints:
    """The first release numbered elements along the user's rows, even on a turned lattice."""
    if aperture.unturned is None or not aperture.turn_deg:
        return labels
    x, y = aperture.positions.T
    down = np.argsort(-y, kind="stable")
    rows = np.empty(len(y), int)
    rows[down] = np.cumsum(np.diff(-y[down], prepend=-y[down[0]]) > min(aperture.pitches) / 50)
    moved = np.empty_like(labels)
    moved[np.lexsort((x, rows))] = labels
    return renumber(moved)


def rescored(
    prepared: PreparedProblem, designs: list[SolutionRecord], revision: int
) -> list[SolutionRecord]:
    """The same designs, best first. Only figures that a correction can have changed are redone."""
    spec, evaluator, workers = prepared.spec, prepared.evaluator, worker_count(None)
    is_changed = any(zone.region.is_bounded for zone in spec.objective.zones)
    is_changed |= spec.weight_spec.binds_whole_amplitude or not isinstance(
        spec.antenna.element, CosineElement
    )
    is_changed |= bool(spec.files)
    if revision < 2:
        designs = [one._replace(labels=renumbered(spec.aperture, one.labels)) for one in designs]
        is_changed |= (
            bool(spec.antenna.hardware.phase_bits) or "positions" in spec.tables["aperture"]
        )
    if is_changed:
        designs = in_threads(
            lambda one: estimate_record(evaluator, one.labels, one.tuned), designs, workers
        )
    elif revision < 2:
        designs = [record_of(evaluator, one.worst, one.labels) for one in designs]
    return verify_best(evaluator, designs, most_verified(evaluator), workers)

"""The terms of a figure, and the worst of their measurements."""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from beamcore.fast.partitions import EFFICIENCY_DB, GAIN_LOSS_DB, LEVEL_DB
from beamcore.regions import Ring
from beamcore.types import Floats
from beamcore.zones import PSL, Metric, Zone, level_in
from partitioner.model.beam.antenna import Antenna
from partitioner.model.limits.kinds import WorstCase
from partitioner.model.objective import FIGURES, Objective
from partitioner.scoring.exploration import (
    BeamMeasurements,
)

# The columns of a measurement that make a WorstCase, and the signs that make higher worse.
WORST = ([LEVEL_DB, GAIN_LOSS_DB, EFFICIENCY_DB], np.array([1, 1, -1]))


class Term(NamedTuple):
    """One term of a figure, which is the highest of its terms' levels less their limits."""

    metric: Metric
    limit_db: float = 0.0


def terms_of(
    objective: Objective, antenna: Antenna, figure: str | Metric, apart: bool
) -> list[Term]:
    """With `apart`, each zone is a term of its own, except that like rings share one."""
    zones = objective.zones
    if figure != "zones":
        metric = FIGURES[figure].metric if isinstance(figure, str) else figure
        return [Term(objective.sidelobes if metric == PSL else metric)]
    if objective.is_shaped:
        return [Term(Metric(zones=own)) for own in (objective.floors, objective.ceilings) if own]
    terms = [Term(Metric(zones=zones))]
    if apart or terms[0].metric.lone_zone or not terms[0].metric.bounded_zones:
        terms = [_term_of(own) for own in _like_rings_together(zones)]
    pairs = itertools.product(objective.difference_zones, antenna.differences)
    return terms + [Term(level_in(zone, one), zone.limit_db) for zone, one in pairs]


def _like_rings_together(zones: tuple[Zone, ...]) -> list[list[Zone]]:
    groups: dict[object, list[Zone]] = {}
    for number, zone in enumerate(zones):
        shares = isinstance(zone.region, Ring) and zone.unit != "dbw"
        groups.setdefault((zone.unit, zone.judges_main_lobe) if shares else number, []).append(zone)
    return list(groups.values())


def _term_of(zones: list[Zone]) -> Term:
    if len(zones) == 1:
        return Term(level_in(zones[0]), zones[0].limit_db)
    lowest_db = min(zone.limit_db for zone in zones)
    own = (replace(zone, limit_db=zone.limit_db - lowest_db) for zone in zones)
    return Term(Metric(zones=tuple(own)), lowest_db)


def worst_beams(survey: BeamMeasurements, count: int) -> Floats:
    """Those with the highest levels, and with the worst of each other figure."""
    highest = np.argsort(-survey.levels_db)[:count]
    return survey.beam_rows[
        np.union1d(highest, (survey.measured[:, WORST[0]] * WORST[1]).argmax(0))
    ]


def combined(parts: list[Floats], terms: list[Term]) -> Floats:
    """The highest excess with its place, and the losses of the first part."""
    found = parts[0].copy()
    found[..., LEVEL_DB] -= terms[0].limit_db
    for part, term in zip(parts[1:], terms[1:]):
        is_higher = part[..., LEVEL_DB] - term.limit_db > found[..., LEVEL_DB]
        found[is_higher, :GAIN_LOSS_DB] = part[is_higher, :GAIN_LOSS_DB] - (term.limit_db, 0, 0)
    return found


def worst_of_mask(floors: BeamMeasurements, ceilings: BeamMeasurements | None) -> WorstCase:
    (worst,) = worst_of(floors.measured[None])
    return worst.of_mask(worst.level_db, float(ceilings.levels_db.max()) if ceilings else np.nan)


def worst_of(measured: Floats) -> list[WorstCase]:
    """For each partition of a measurement."""
    columns, signs = WORST
    return [
        WorstCase(*row) for row in (signs * (signs * measured[..., columns]).max(axis=1)).tolist()
    ]

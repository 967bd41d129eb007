"""How one design stands against its zones, and the figures of its difference beams."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from beamcore import Pattern
from beamcore.arrays import pattern_behind
from beamcore.checks import onto_axis
from beamcore.elements import pattern_of
from beamcore.fast.partitions import LEVEL_DB, LOBE_U, LOBE_V, PEAK_U, PEAK_V
from beamcore.figures import directivity_dbi
from beamcore.lobes import Lobe
from beamcore.monopulse import Difference, twin_peaks
from beamcore.off_axis import highest_behind
from beamcore.regions import Directions
from beamcore.steering import Beam
from beamcore.types import FLOOR_DB, Floats, decibels
from beamcore.zones import Metric, Zone, level_in
from partitioner.designs.weighted import WeightedPartition
from partitioner.model.beam.antenna import Antenna
from partitioner.scoring.exploration import BeamMeasurements, few_beams, with_the_worst

_POINTING_ROOM = 1.5  # times the ideal main lobe, within which a real one might reach a direction
_MOST_NAMED = 100


def pattern_at_the_back(design: WeightedPartition, front: Pattern) -> Pattern:
    """Mirrored to the front, where its array factor is the same."""
    back = design.problem.antenna.element_behind()
    assert back
    element = pattern_of(back, np.flatnonzero(design.element_labels))
    sources = front.positions, front.excitation, front.direction, front.frequency_ratio
    return Pattern(*sources, element, design.array.mirrored)


def worst_behind(
    design: WeightedPartition, zone: Zone, difference: Difference | None
) -> tuple[Lobe, Floats]:
    """The place that is furthest past the zone's envelope, and its beam as (u, v, f/f_c)."""
    antenna, array, evaluator = design.problem.antenna, design.array, design.problem.evaluator
    labels = design.element_labels
    factors = design.difference_factors[difference] if difference else np.ones(design.subarrays)

    def measure(beam_rows: Floats, floor_db: float = -np.inf) -> BeamMeasurements:
        peaks, found = evaluator.peaks(labels, design.tuned, beam_rows), []
        added_db: Any = np.zeros(len(beam_rows))
        if zone.is_absolute and not difference:
            added_db = evaluator.peak_levels(labels, design.tuned, beam_rows, zone.unit)
        for (u, v, ratio), peak, directivity in zip(beam_rows.tolist(), peaks, added_db):
            front = pattern_behind(array, antenna.beam(u, v, ratio), factors)
            behind = pattern_at_the_back(design, front)
            if difference:
                front = twin_peaks(front, difference.split / ratio)[0]
                peak = front.direction
                directivity = directivity_dbi(front) if zone.is_absolute else 0.0
            lobe = highest_behind(behind, zone)
            level_db = lobe.level_db - decibels(front.power(*peak)) + directivity
            found.append((max(level_db, FLOOR_DB), lobe.u, lobe.v))
        return BeamMeasurements(beam_rows, np.array(found))

    found = with_the_worst(antenna, few_beams(antenna, 8), measure)
    level_db, u, v = found.measured[row := found.levels_db.argmax()].tolist()
    return Lobe(u, v, level_db), found.beam_rows[row]


def covering_beams(design: WeightedPartition, zone: Zone) -> list[tuple[Lobe, Floats]]:
    """The highest place that is covered, and the beam as (u, v, f/f_c), for each such beam."""
    evaluator = design.problem.evaluator
    antenna = design.problem.antenna
    labels, region = design.element_labels, zone.region
    if zone.judges_main_lobe or not region.is_bounded:
        return []
    edge = region.edge(
        np.full(2, 0.25 / max(np.ptp(design.problem.aperture.coordinates, axis=0).max(), 6))
    )
    parts = edge[:, None] if isinstance(region, Directions) else edge[None]
    outline, found = design.problem.aperture.turned(evaluator.taper_main_lobe.edge), []
    for points in parts:
        beam_rows = _nearby_beams(
            antenna, points, _POINTING_ROOM * np.abs(outline).max(axis=0) + 1e-9
        )
        if not len(beam_rows):
            continue
        part = Directions(tuple(map(tuple, points.tolist()))) if len(points) == 1 else region
        measured = evaluator.measure(
            labels, beam_rows, Metric(zones=(Zone(0.0, part),)), design.tuned
        ).measured
        is_covered = measured[:, LEVEL_DB] <= FLOOR_DB + 1
        for beam, peak in zip(
            beam_rows[is_covered][:_MOST_NAMED], measured[is_covered][:, [PEAK_U, PEAK_V]]
        ):
            pattern = design.array.pattern(antenna.beam(*beam.tolist()))
            places = np.vstack([points, peak[None][region.contains(*peak[:, None])]])
            power = pattern.power(*places.T) / pattern.power(*peak)
            u, v = places[power.argmax()].tolist()
            found.append((Lobe(u, v, float(decibels(power.max()))), beam))
    return found


def _nearby_beams(antenna: Antenna, points: Floats, reach: Floats) -> Floats:
    """Those whose peak is within reach of all the points. Of a region, only the nearest count."""
    ratios, scans = np.array(antenna.frequency_ratios), antenna.scan.listed
    if scans is None:
        middle = (points.min(axis=0) + points.max(axis=0)) / 2
        aimed = middle * (
            ratios[:, None] if antenna.hardware.mode == "lfov" else np.ones((len(ratios), 1))
        )
        beam_rows = np.column_stack([antenna.scan.nearest(aimed, antenna.axis), ratios])
    else:
        beam_rows = antenna.beam_rows()
    slopes = np.add(*antenna.hardware.slopes(beam_rows[:, :2], beam_rows[:, 2:]))
    peaks = onto_axis(slopes / (2 * np.pi), antenna.axis)
    gaps = [
        np.abs(beam_rows[:, 2:] * end - peaks) for end in (points.min(axis=0), points.max(axis=0))
    ]
    return beam_rows[(np.maximum(*gaps) <= reach).all(axis=1)]


class ZoneFigures:
    """`survey_of` gives a metric's verified survey."""

    def __init__(
        self, design: WeightedPartition, survey_of: Callable[[Metric], BeamMeasurements]
    ) -> None:
        self._design, self._survey_of = design, survey_of
        self._antenna, self._objective = design.problem.antenna, design.problem.objective

    def _worst_place(
        self, name: str, zone: Zone, difference: Difference | None = None
    ) -> dict[str, Any]:
        survey = self._survey_of(level_in(zone, difference))
        row = survey.levels_db.argmax()
        u, v, level_db = survey.measured[row, [LOBE_U, LOBE_V, LEVEL_DB]].tolist()
        beam, is_behind = survey.beam_rows[row], False
        if (back := self._behind.get((zone, difference))) and back[0].level_db > level_db:
            ((u, v, level_db), beam), is_behind = back, True
        added_db = float(zone.added_db(self._on_the_axis(beam[:2]), u, v, is_behind))
        place = Lobe(u, v, zone.sign * level_db + added_db)
        entry = _entry(name, zone.limit_db + added_db, place, beam, zone.is_floor)
        entry["behind"] = is_behind
        return self._in_both_units(entry, zone.unit, difference) if zone.is_absolute else entry

    def _on_the_axis(self, scan: Floats) -> Floats:
        return onto_axis(scan, self._antenna.axis if self._objective.is_shaped else None)

    @cached_property
    def _behind(self) -> dict[tuple[Zone, Difference | None], tuple[Lobe, Floats]]:
        return {
            (zone, one): worst_behind(self._design, zone, one)
            for zone in filter(self._antenna.is_judged_behind, self._objective.ceilings)
            for one in (None, *(self._antenna.differences if zone.binds_differences else ()))
        }

    def peak_level(self, beam: Beam, unit: str, difference: Difference | None = None) -> float:
        """What 0 dB is in this unit."""
        design, row = self._design, np.array([[beam.u, beam.v, beam.frequency_ratio]])
        if unit == "db":
            return 0.0
        if unit == "dbw" or self._objective.is_shaped:
            evaluator = design.problem.evaluator
            return evaluator.peak_levels(design.element_labels, design.tuned, row, unit).item()
        if difference is None:
            return directivity_dbi(design.array.pattern(beam))
        pattern = pattern_behind(design.array, beam, design.difference_factors[difference])
        return directivity_dbi(twin_peaks(pattern, difference.split / beam.frequency_ratio)[0])

    def _in_both_units(
        self, entry: dict[str, Any], unit: str, difference: Difference | None = None
    ) -> dict[str, Any]:
        """For one whose level and limit are in dBi or dBW."""
        peak = self.peak_level(self.beam_of(entry), unit, difference)
        keys = ("level_db", "floor_db" if "floor_db" in entry else "limit_db")
        return (
            entry
            | {key: entry[key] - peak for key in keys}
            | {key.replace("db", unit): entry[key] for key in keys}
        )

    def _covered_entry(self, name: str, zone: Zone, place: Lobe, beam: Floats) -> dict[str, Any]:
        peak = self.peak_level(self._antenna.beam(*beam.tolist()), zone.unit)
        entry = _entry(name, zone.limit_db, place._replace(level_db=place.level_db + peak), beam)
        return self._in_both_units(entry, zone.unit) if zone.is_absolute else entry

    @cached_property
    def worst(self) -> dict[str, Any]:
        """The sum beam's place that sets its rank. Floors that are met give way to the limits."""
        is_met = self.ceilings and all(one["met"] for one in self.floors)
        return max(self.ceilings if is_met else self.floors, key=lambda one: one["excess_db"])

    def beam_of(self, part: dict[str, Any]) -> Beam:
        """The one in which a zone or a difference beam is worst."""
        u, v = part["scan"]
        return self._antenna.beam(u, v, part["frequency_ratio"])

    @property
    def _named_zones(self) -> list[tuple[str, Zone]]:
        """Those that have a limit."""
        pairs = zip(self._objective.zone_names, self._objective.zones)
        return [(name, replace(zone, floor=None)) for name, zone in pairs if zone.limit_db < np.inf]

    @cached_property
    def covered(self) -> dict[str, list[dict[str, Any]]]:
        """For each zone, the beams whose main lobe covers it, so that it cannot be met there."""
        return {
            name: [
                self._covered_entry(name, zone, *one) for one in covering_beams(self._design, zone)
            ]
            for name, zone in self._named_zones
        }

    @property
    def unsearched_excess_db(self) -> float:
        """Where the main lobe covers a zone, and behind the array. A search can mend neither."""
        excesses_db = [one["excess_db"] for beams in self.covered.values() for one in beams]
        excesses_db += [
            lobe.level_db - zone.limit_db for (zone, _), (lobe, _) in self._behind.items()
        ]
        return max(excesses_db, default=-np.inf)

    @cached_property
    def floors(self) -> list[dict[str, Any]]:
        pairs = zip(self._objective.zone_names, self._objective.zones)
        return [self._worst_place(name, zone.floor) for name, zone in pairs if zone.floor]

    def _spread(self, floor: Zone) -> dict[str, float]:
        """The least level in the zone, and its ripple about the floor, each in its worst beam."""
        design, bare = self._design, replace(floor, envelope=())
        found = {
            f"least_{unit}": -float(
                self._survey_of(level_in(replace(bare, unit=unit))).levels_db.max()
            )
            for unit in dict.fromkeys(["db", floor.unit])
        }
        ends = [level_in(replace(floor, is_floor=is_floor)) for is_floor in (True, False)]
        rows = np.unique(np.vstack([self._survey_of(end).beam_rows for end in ends]), axis=0)
        measure = partial(design.problem.evaluator.measure, design.element_labels, rows)
        lowest, highest = (measure(end, design.tuned).levels_db for end in ends)
        return found | {"ripple_db": float((highest + lowest).max())}

    @cached_property
    def zones(self) -> list[dict[str, Any]]:
        """One for each table. Where it has a floor and a limit, the place is the worse one's."""
        ceilings, floors = (
            {one["name"]: one for one in own} for own in (self.ceilings, self.floors)
        )
        found = []
        for name, zone in zip(self._objective.zone_names, self._objective.zones):
            parts = [own[name] for own in (ceilings, floors) if name in own]
            entry: dict[str, Any] = {"limit_db": None, "in_main_lobe": []}
            for part in sorted(parts, key=lambda one: one["excess_db"]):
                entry |= part
            if zone.floor:
                entry |= self._spread(zone.floor) | {"floor_excess_db": floors[name]["excess_db"]}
            found.append(entry)
        return found

    @cached_property
    def ceilings(self) -> list[dict[str, Any]]:
        found = []
        for name, zone in self._named_zones:
            judged = self._worst_place(name, zone)
            covered = self.covered[name]
            entry = max([judged, *covered], key=lambda one: one["excess_db"]).copy()
            entry["met"] = entry["met"] and not covered
            entry["in_main_lobe"] = [
                {key: one[key] for key in ("scan", "frequency_ratio", "level_db")}
                for one in covered
            ]
            if self._antenna.differences and zone.region.is_bounded and not zone.stands_alone:
                entry["difference_levels_db"] = self._levels_in_differences(zone)
            found.append(entry)
        return found

    def _levels_in_differences(self, zone: Zone) -> dict[str, float]:
        """Where the zone does not bind them, the sampled beams are enough to show the level."""
        design, evaluator, levels = self._design, self._design.problem.evaluator, {}
        for one in self._antenna.differences:
            if zone.binds_differences:
                survey = self._survey_of(level_in(zone, one))
            else:
                survey = evaluator.measure(
                    design.element_labels, evaluator.beam_rows, level_in(zone, one), design.tuned
                )
            levels["xy"[one.axis]] = float(survey.levels_db.max())
        return levels

    @cached_property
    def differences(self) -> list[dict[str, Any]]:
        limit_db = self._objective.difference_limit_db
        return [
            self._worst_place(f"difference along {'xy'[one.axis]}", Zone(limit_db), one)
            for one in self._antenna.differences
        ]

    @cached_property
    def limited(self) -> list[dict[str, Any]]:
        """All that has a limit or a floor, with the greatest excess first."""
        has_limit = self._objective.difference_limit_db < np.inf
        parts = self.ceilings + self.floors + (self.differences if has_limit else [])
        parts += [
            self._worst_place(
                f"{name} in the {'xy'[one.axis]} difference beam",
                zone,
                one,
            )
            for name, zone in self._named_zones
            for one in self._antenna.differences
            if zone.binds_differences
        ]
        return sorted(parts, key=lambda part: -part["excess_db"])

    @cached_property
    def nulls(self) -> list[tuple[float, float]]:
        design = self._design
        return (
            design.problem.evaluator.nulls(design.element_labels, design.tuned, True)
            if self._antenna.differences
            else []
        )


def _entry(
    name: str, limit_db: float, place: Lobe, beam: Floats, is_floor: bool = False
) -> dict[str, Any]:
    level_db, is_limited = max(place.level_db, FLOOR_DB), limit_db < np.inf
    excess_db = limit_db - level_db if is_floor else level_db - limit_db
    return {
        "name": name,
        "floor_db" if is_floor else "limit_db": limit_db if is_limited else None,
        "level_db": level_db,
        "excess_db": excess_db if is_limited else None,
        "met": excess_db <= 0,
        "u": place.u,
        "v": place.v,
        "behind": False,
        "scan": beam[:2].tolist(),
        "frequency_ratio": float(beam[2]),
    }

"""How one design stands against its zones, and the figures of its difference beams."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from beamcore.arrays import pattern_behind
from beamcore.fast.partitions import LEVEL_DB, LOBE_U, LOBE_V
from beamcore.figures import directivity_dbi
from beamcore.lobes import Lobe
from beamcore.metrics import Metric, level_in
from beamcore.monopulse import Difference, twin_peaks
from beamcore.steering import Beam
from beamcore.types import FLOOR_DB, Floats
from beamcore.zones import Zone
from partitioner.scoring.figures.covered_zones import covering_beams
from partitioner.scoring.worst_case.exploration import BeamMeasurements

if TYPE_CHECKING:
    from partitioner.scoring.solution import Solution


class ZoneFigures:
    """`survey_of` gives a metric's verified survey."""

    def __init__(self, design: "Solution", survey_of: Callable[[Metric], BeamMeasurements]) -> None:
        self._design, self._survey_of = design, survey_of
        self._antenna, self._objective = design.spec.antenna, design.spec.objective

    def _worst_place(
        self, name: str, zone: Zone, difference: Difference | None = None
    ) -> dict[str, Any]:
        survey = self._survey_of(level_in(zone, difference))
        row = survey.levels_db.argmax()
        u, v, level_db = survey.measured[row, [LOBE_U, LOBE_V, LEVEL_DB]].tolist()
        beam = survey.beam_rows[row]
        added_db = float(zone.added_db(beam[:2], u, v))
        entry = _entry(name, zone.limit_db + added_db, Lobe(u, v, level_db + added_db), beam)
        return self._in_both_units(entry, difference) if zone.is_absolute else entry

    def _directivity_dbi(self, entry: dict[str, Any], difference: Difference | None) -> float:
        array, beam = self._design.array, self.beam_of(entry)
        if difference is None:
            return directivity_dbi(array.pattern(beam))
        pattern = pattern_behind(array, beam, self._design.difference_factors[difference])
        return directivity_dbi(twin_peaks(pattern, difference.split / beam.frequency_ratio)[0])

    def _in_both_units(
        self, entry: dict[str, Any], difference: Difference | None
    ) -> dict[str, Any]:
        """For one whose level and limit are in dBi."""
        directivity, keys = self._directivity_dbi(entry, difference), ("level_db", "limit_db")
        return (
            entry
            | {key: entry[key] - directivity for key in keys}
            | {f"{key}i": entry[key] for key in keys}
        )

    def _covered_entry(self, name: str, zone: Zone, place: Lobe, beam: Floats) -> dict[str, Any]:
        entry = _entry(name, zone.limit_db, place, beam)
        if not zone.is_absolute:
            return entry
        place = place._replace(level_db=place.level_db + self._directivity_dbi(entry, None))
        return self._in_both_units(_entry(name, zone.limit_db, place, beam), None)

    def beam_of(self, part: dict[str, Any]) -> Beam:
        """The one in which a zone or a difference beam is worst."""
        u, v = part["scan"]
        return self._antenna.beam(u, v, part["frequency_ratio"])

    @property
    def _named_zones(self) -> list[tuple[str, Zone]]:
        return list(zip(self._objective.zone_names, self._objective.zones))

    @cached_property
    def covered(self) -> dict[str, list[dict[str, Any]]]:
        """For each zone, the beams whose main lobe covers it, so that it cannot be met there."""
        return {
            name: [
                self._covered_entry(name, zone, *one)
                for one in covering_beams(self._design, zone.region)
            ]
            for name, zone in self._named_zones
        }

    @property
    def covered_excess_db(self) -> float:
        return max(
            (one["excess_db"] for beams in self.covered.values() for one in beams), default=-np.inf
        )

    @cached_property
    def zones(self) -> list[dict[str, Any]]:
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
            if self._antenna.differences and zone.region.is_bounded and not zone.is_absolute:
                entry["difference_levels_db"] = self._levels_in_differences(zone)
            found.append(entry)
        return found

    def _levels_in_differences(self, zone: Zone) -> dict[str, float]:
        """Where the zone does not bind them, the sampled beams are enough to show the level."""
        design, evaluator, levels = self._design, self._design.prepared.evaluator, {}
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
        """All that has a limit, with the greatest excess first."""
        has_limit = self._objective.difference_limit_db < np.inf
        parts = self.zones + (self.differences if has_limit else [])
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
            design.prepared.evaluator.nulls(design.element_labels, design.tuned)
            if self._antenna.differences
            else []
        )


def _entry(name: str, limit_db: float, place: Lobe, beam: Floats) -> dict[str, Any]:
    level_db, is_limited = max(place.level_db, FLOOR_DB), limit_db < np.inf
    return {
        "name": name,
        "limit_db": limit_db if is_limited else None,
        "level_db": level_db,
        "excess_db": level_db - limit_db if is_limited else None,
        "met": level_db <= limit_db,
        "u": place.u,
        "v": place.v,
        "scan": beam[:2].tolist(),
        "frequency_ratio": float(beam[2]),
    }

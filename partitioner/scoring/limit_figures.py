"""How one design stands against its zones, and the figures of its difference beams."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from beamcore.arrays import pattern_behind
from beamcore.fast.partitions import LEVEL_DB, LOBE_U, LOBE_V
from beamcore.fast.scorer import Target
from beamcore.monopulse import null_figures
from beamcore.steering import Beam
from beamcore.types import FLOOR_DB
from partitioner.scoring.candidate import Candidate
from partitioner.scoring.judge import level_in
from partitioner.scoring.worst_case import Survey

_NULL_RIM_COUNT, _MOST_NULLS = 8, 100


class LimitFigures:
    """`survey_of` gives a target's thorough survey."""

    def __init__(self, design: Candidate, survey_of: Callable[[Target], Survey]) -> None:
        self._design, self._survey_of = design, survey_of
        self._antenna, self._objective = design.spec.antenna, design.spec.objective

    def _worst_place(self, name: str, target: Target, limit_db: float) -> dict[str, Any]:
        survey = self._survey_of(target)
        row = survey.levels_db.argmax()
        level_db, u, v = survey.measured[row, [LEVEL_DB, LOBE_U, LOBE_V]].tolist()
        level_db, is_limited = max(level_db, FLOOR_DB), limit_db < np.inf
        return {
            "name": name,
            "limit_db": limit_db if is_limited else None,
            "level_db": level_db,
            "excess_db": level_db - limit_db if is_limited else None,
            "met": level_db <= limit_db,
            "u": u,
            "v": v,
            "scan": survey.cases[row, :2].tolist(),
            "frequency_ratio": float(survey.cases[row, 2]),
        }

    def beam_of(self, part: dict[str, Any]) -> Beam:
        """The one in which a zone or a difference beam is worst."""
        u, v = part["scan"]
        return self._antenna.beam(u, v, part["frequency_ratio"])

    @cached_property
    def zones(self) -> list[dict[str, Any]]:
        named = zip(self._objective.zone_names, self._objective.zones)
        return [self._worst_place(name, level_in(zone), zone.limit_db) for name, zone in named]

    @cached_property
    def differences(self) -> list[dict[str, Any]]:
        limit_db = self._objective.difference_limit_db
        return [
            self._worst_place(f"difference along {'xy'[one.axis]}", one, limit_db)
            for one in self._antenna.differences
        ]

    @property
    def limited(self) -> list[dict[str, Any]]:
        """All that has a limit, with the greatest excess first."""
        has_limit = self._objective.difference_limit_db < np.inf
        parts = self.zones + (self.differences if has_limit else [])
        return sorted(parts, key=lambda part: -part["excess_db"])

    @cached_property
    def nulls(self) -> list[tuple[float, float]]:
        """For each difference beam, the shallowest null in dB and the least slope."""
        antenna, design = self._antenna, self._design
        beams = antenna.beams(_NULL_RIM_COUNT)
        if antenna.scan.listed is None:
            u, v = antenna.scan.centre(antenna.axis)
            beams += [antenna.beam(u, v, ratio) for ratio in antenna.frequency_ratios]
        beams = beams[:: 1 + (len(beams) - 1) // _MOST_NULLS]
        found = np.array(
            [
                [
                    null_figures(
                        design.array.pattern(beam),
                        pattern_behind(design.array, beam, factors),
                        one.split / beam.frequency_ratio,
                    )
                    for beam in beams
                ]
                for one, factors in design.difference_factors.items()
            ]
        )
        return [(float(rows[:, 0].max()), float(rows[:, 1].min())) for rows in found]

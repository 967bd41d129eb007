"""Every figure of one partition."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

import beamcore
from beamcore import Beam
from beamcore.coverage import angle_between_deg
from beamcore.fast.partitions import GAIN_LOSS_DB, LEVEL_DB, LOBE_U, LOBE_V, PEAK_U, PEAK_V
from beamcore.metrics import PSL, Metric, level_in
from beamcore.steering import delay_errors, steering_centres
from beamcore.types import FLOOR_DB, Floats
from partitioner.model.limits import Worst
from partitioner.model.objective import FIGURES
from partitioner.scoring.evaluator import worst_of
from partitioner.scoring.figures.weight_limits import beyond_the_attenuators, broken_weight_limits
from partitioner.scoring.figures.zone_figures import ZoneFigures
from partitioner.scoring.worst_case.exploration import BeamMeasurements

if TYPE_CHECKING:
    from partitioner.scoring.solution import Solution


_NOTICED_DB = 0.5
_LISTED = (
    *(figure.key for figure in FIGURES.values()),
    *("gain_loss_db", "subarrays", "counts", "tile_counts", "unused_elements", "clipped_tiles"),
    *("clipped_cells", "violations", "worst_scan", "worst_frequency_ratio", "main_beam", "lobes"),
    *("pointing_error_deg", "beamwidths_deg", "directivity_dbi", "mean_sidelobe_db"),
    *("field_of_view_deg", "squint_deg", "product_rule_error_db", "cross_polar_db"),
    *("other_azimuths_psl_db", "scans", "efficiency_db", "optimised_weights"),
    *("zones", "zones_met", "limited_by", "difference_psl_db", "null_depth_db", "monopulse_slopes"),
    *("worst_pointing_error_deg", "shoulder", "parts", "eirp_dbw", "longest_delay_ps", "chips"),
    "longest_feed",
)


class Figures:
    """Figures are worked out when first asked for.

    Sidelobe levels and the gain loss are the worst over the scans and frequencies. The figures of
    one pattern, such as its lobes and directivity, are those of the worst beam: by its zones, or
    else by its PSL.
    """

    def __init__(self, design: "Solution", known: Worst | None = None) -> None:
        self._design, self._spec, self._labels = design, design.spec, design.element_labels
        self._evaluator, self._known = design.prepared.evaluator, known
        self._worsts = {self._spec.objective.rank_by: known} if known else {}
        self._surveys: dict[Metric, BeamMeasurements] = {}
        self.is_verified = known is not None
        self.limits = ZoneFigures(design, self._survey_of)

    def _survey_of(self, figure: Metric) -> BeamMeasurements:
        if figure not in self._surveys:
            self._surveys[figure] = self._evaluator.survey(self._labels, figure, self._design.tuned)
        return self._surveys[figure]

    @property
    def survey(self) -> BeamMeasurements:
        """Of the PSL."""
        return self._survey_of(PSL)

    @cached_property
    def beam(self) -> Beam:
        """The one that is furthest past a zone's limit, or else that with the worst PSL."""
        if self._spec.objective.ranked_zones:
            return self.limits.beam_of(max(self.limits.zones, key=lambda zone: zone["excess_db"]))
        worst = self.survey.beam_rows[self.survey.levels_db.argmax()]
        return self._spec.antenna.beam(*worst.tolist())

    @cached_property
    def pattern(self) -> beamcore.Pattern:
        return self._design.array.pattern(self.beam)

    @cached_property
    def coverage(self) -> tuple[beamcore.Pattern, Floats]:
        """The average subarray pattern, and where the element phase shifters point it."""
        centre = self.beam.element_slope / (2 * np.pi * self.beam.frequency_ratio)
        return self._design.array.average_subarray_pattern(self.beam), centre / max(
            1, np.hypot(*centre)
        )

    @property
    def _worst(self) -> Worst:
        return self._known or self._worst_of("psl")

    def _worst_of(self, figure: str) -> Worst:
        if figure not in self._worsts:
            (self._worsts[figure],) = self._evaluator.verify(
                self._labels[None], self._design.tuned, figure
            )
        return self._worsts[figure]

    def level_db(self, figure: str) -> float:
        """A zone counts too in a beam whose main lobe covers it."""
        level_db = self._worst_of(figure).level_db
        return max(level_db, self.limits.covered_excess_db) if figure == "zones" else level_db

    @property
    def zone_excess_db(self) -> float | None:
        return self.level_db("zones") if self._spec.objective.zones else None

    @property
    def zones(self) -> list[dict[str, Any]] | None:
        return self.limits.zones or None

    @property
    def zones_met(self) -> bool | None:
        if not self._spec.objective.zones:
            return None
        return self.level_db("zones") <= 0 and not any(self.limits.covered.values())

    @property
    def limited_by(self) -> str | None:
        return self.limits.limited[0]["name"] if self._spec.objective.zones else None

    @property
    def difference_psl_db(self) -> float | None:
        return max((one["level_db"] for one in self.limits.differences), default=None)

    @property
    def null_depth_db(self) -> float | None:
        return max((depth_db for depth_db, _ in self.limits.nulls), default=None)

    @property
    def monopulse_slopes(self) -> dict[str, float] | None:
        pairs = zip(self._spec.antenna.differences, self.limits.nulls)
        return {"xy"[one.axis]: slope for one, (_, slope) in pairs} or None

    @property
    def ranked_db(self) -> float:
        """What a search ranks by. It leaves out a zone that the main lobe covers."""
        return self._worst_of(self._spec.objective.rank_by).level_db

    @property
    def psl_db(self) -> float:
        return self.level_db("psl")

    @property
    def saf_psl_db(self) -> float:
        return self.level_db("saf")

    @property
    def weighted_saf_psl_db(self) -> float:
        return self.level_db("weighted-saf")

    @property
    def gain_loss_db(self) -> float:
        return self._worst.gain_loss_db

    @property
    def efficiency_db(self) -> float:
        known = self._worst.efficiency_db
        return worst_of(self.survey.measured[None])[0].efficiency_db if np.isnan(known) else known

    @cached_property
    def eirp_dbw(self) -> float | None:
        if not self._spec.antenna.amplifiers:
            return None
        return self._evaluator.eirp_dbw(self._labels, self._design.tuned, True)

    @cached_property
    def longest_delay_ps(self) -> float | None:
        """From the earliest subarray to the latest, in any beam."""
        antenna, array = self._spec.antenna, self._design.array
        hardware, hertz = antenna.hardware, antenna.frequency_hz
        if hardware.mode != "wbws" or not hertz:
            return None
        centres = (
            array.positions
            if hardware.phase == "element"
            else steering_centres(array.positions, array.weights, array.t0, hardware)
        )
        spans = []
        for scan in antenna.scan.directions(antenna.axis, False, 360):
            delays = centres @ scan + delay_errors(centres, antenna.beam(*scan)) / (2 * np.pi)
            spans.append(np.ptp(delays))
        return float(max(spans)) / hertz * 1e12

    @property
    def chips(self) -> int | None:
        return len(self._design.chips.positions) if self._design.chips else None

    @property
    def longest_feed(self) -> float | None:
        return float(self._design.chips.feeds.max()) if self._design.chips else None

    @property
    def optimised_weights(self) -> bool:
        return self._design.tuned is not None

    @property
    def subarrays(self) -> int:
        return self._design.subarrays

    @property
    def parts(self) -> int:
        return len(self._design.tiles.parts)

    @property
    def counts(self) -> list[int]:
        """N1, N2, … of the first tile."""
        return self._design.tiles.orientation_counts(0)

    @property
    def tile_counts(self) -> dict[str, list[int]]:
        """The same for every tile, by name."""
        tiles = self._spec.layout.tiles
        return {tile.name: self._design.tiles.orientation_counts(n) for n, tile in enumerate(tiles)}

    @property
    def unused_elements(self) -> int:
        return self._design.tiles.unused

    @property
    def clipped_tiles(self) -> int:
        return int((self._design.tiles.lost_cells > 0).sum())

    @property
    def clipped_cells(self) -> int:
        return int(self._design.tiles.lost_cells.sum())

    @property
    def violations(self) -> list[str]:
        """The problem's constraints that this partition breaks."""
        design, objective, worst = self._design, self._spec.objective, self._worst
        worst = self._evaluator.with_limited_figures(worst, self._labels, design.tuned, True)
        broken = design.tiles.violations() + list(map(str, objective.broken_limits(worst)))
        if design.tuned:
            return broken + broken_weight_limits(design, self.beam)
        return broken + beyond_the_attenuators(design)

    @property
    def worst_scan(self) -> tuple[float, float]:
        return self.beam.u, self.beam.v

    @property
    def worst_frequency_ratio(self) -> float:
        return self.beam.frequency_ratio

    @property
    def scans(self) -> list[dict[str, float]]:
        """PSL and gain loss at each scan direction and frequency that the problem judges."""
        return [
            {
                "u": u,
                "v": v,
                "frequency_ratio": ratio,
                "psl_db": float(row[LEVEL_DB]),
                "gain_loss_db": float(row[GAIN_LOSS_DB]),
            }
            for (u, v, ratio), row in zip(self.survey.beam_rows.tolist(), self.survey.measured)
        ]

    def scan_map(
        self, u: Any, v: Any, frequency_ratio: Any = 1.0, figure: str = "psl"
    ) -> tuple[Floats, Floats]:
        """PSL and gain loss in dB at any scans and frequencies whose shapes broadcast."""
        beam_rows = np.broadcast(u, v, frequency_ratio)
        listed = np.array(list(beam_rows), float).reshape(-1, 3)
        for beam in listed.tolist():
            self._spec.antenna.beam(*beam)  # refuses what is no direction or frequency
        measured = self._evaluator.measure(
            self._labels, listed, figure, self._design.tuned
        ).measured
        return tuple(measured[:, [LEVEL_DB, GAIN_LOSS_DB]].T.reshape(2, *beam_rows.shape))

    @cached_property
    def other_azimuths_psl_db(self) -> float | None:
        """For a problem with one scan direction: the worst PSL at that angle in any azimuth."""
        antenna = self._spec.antenna
        listed = antenna.scan.listed
        if listed is None or len(listed) > 1 or not listed.any() or self._spec.objective.zones:
            return None
        u, v = listed[0]
        span, count = (np.pi, 48) if antenna.opposite_scans_alike else (2 * np.pi, 96)
        turns = np.arange(count) * span / count if antenna.axis is None else np.array([0, np.pi])
        around = complex(u, v) * np.exp(1j * turns)
        ratios = np.array(antenna.frequency_ratios)[:, None]
        return float(self.scan_map(around.real, around.imag, ratios)[0].max())

    @cached_property
    def main_beam(self) -> tuple[float, float]:
        """(u, v) of the main beam's peak."""
        return beamcore.main_beam(self.pattern)

    @cached_property
    def lobes(self) -> list[beamcore.Lobe]:
        """The five highest sidelobes."""
        return beamcore.sidelobes(self.pattern, 5)

    @property
    def limiting_lobe(self) -> beamcore.Lobe | None:
        """In the worst beam: the place furthest past a zone's limit, or else the highest lobe."""
        if not self._spec.objective.ranked_zones:
            if self.shoulder:
                return beamcore.Lobe(**self.shoulder)
            return self.lobes[0] if self.lobes else None
        zone = max(self.limits.zones, key=lambda zone: zone["excess_db"])
        return beamcore.Lobe(zone["u"], zone["v"], zone["level_db"])

    @cached_property
    def pointing_error_deg(self) -> float:
        return beamcore.pointing_error_deg(self.pattern)

    @cached_property
    def worst_pointing_error_deg(self) -> float:
        scans, axis = self.survey.beam_rows[:, :2], self._spec.antenna.axis
        scans = scans if axis is None else np.outer(scans @ axis, axis)
        errors = angle_between_deg(self.survey.measured[:, [PEAK_U, PEAK_V]], scans)
        return max(float(errors.max()), self.pointing_error_deg)

    @cached_property
    def shoulder(self) -> dict[str, float] | None:
        """The place that sets the PSL, if that is on the main lobe's flank and is no peak."""
        if not self._evaluator.scorer.counts_shoulders(PSL, self._design.tuned):
            return None
        row = self.survey.levels_db.argmax()
        u, v, level_db = self.survey.measured[row, [LOBE_U, LOBE_V, LEVEL_DB]].tolist()
        beam, lobes = self._spec.antenna.beam(*self.survey.beam_rows[row].tolist()), self.lobes
        if beam != self.beam:
            lobes = beamcore.sidelobes(self._design.array.pattern(beam), 1)
        is_lobe = level_db < (lobes[0].level_db if lobes else FLOOR_DB) + 0.02
        return None if is_lobe else {"u": u, "v": v, "level_db": level_db}

    @cached_property
    def between_frequencies(self) -> list[tuple[str, float, BeamMeasurements]]:
        """Each level that is clearly worse between listed frequencies: name, level, beams."""
        antenna, objective, found = self._spec.antenna, self._spec.objective, []
        if antenna.band.is_range or len(antenna.frequency_ratios) < 2:
            return []
        named = {
            f"the level in {name}": level_in(zone)
            for name, zone in zip(objective.zone_names, objective.zones)
        }
        for name, metric in (named or {"the PSL": PSL}).items():
            listed = self._survey_of(metric)
            between = self._evaluator.across_band(self._labels, metric, self._design.tuned, listed)
            if between.levels_db.max() > listed.levels_db.max() + _NOTICED_DB:
                worst = between.rows([between.levels_db.argmax()])
                if min(antenna.frequency_ratios) < 1 < max(antenna.frequency_ratios):
                    centre = np.append(worst.beam_rows[0, :2], 1)[None]
                    worst = worst.joined(
                        self._evaluator.measure(self._labels, centre, metric, self._design.tuned)
                    )
                found.append((name, float(listed.levels_db.max()), worst))
        return found

    @cached_property
    def beamwidths_deg(self) -> tuple[float, float]:
        """Half-power widths along u and along v."""
        return beamcore.beamwidths_deg(self.pattern)

    @cached_property
    def directivity_dbi(self) -> float:
        return beamcore.directivity_dbi(self.pattern)

    @cached_property
    def mean_sidelobe_db(self) -> float:
        return beamcore.mean_sidelobe_db(self.pattern)

    @cached_property
    def field_of_view_deg(self) -> dict[str, list[float]]:
        """The reach of the average subarray pattern's contours, at eight azimuths."""
        pattern, centre = self.coverage
        azimuths = np.arange(0.0, 360, 45)
        return {"azimuth_deg": azimuths.tolist()} | {
            f"reach_{level}db": beamcore.field_of_view_deg(
                pattern, azimuths, -level, centre
            ).tolist()
            for level in (3, 20)
        }

    @cached_property
    def squint_deg(self) -> float:
        unsteered = Beam(frequency_ratio=self.beam.frequency_ratio)
        return beamcore.squint_deg(self._design.array.average_subarray_pattern(unsteered))

    @cached_property
    def product_rule_error_db(self) -> float:
        return beamcore.product_rule_error_db(self._design.array, self.beam)

    @cached_property
    def cross_polar_db(self) -> float | None:
        """None unless the element pattern is polarised."""
        polarised = self._spec.antenna.element.polarised
        return beamcore.cross_polar_db(self.pattern) if polarised else None

    def to_dict(self) -> dict[str, Any]:
        """Every figure, as `partitioner score --json` gives them."""
        figures = {name: getattr(self, name) for name in _LISTED}
        return figures | {"lobes": [lobe._asdict() for lobe in self.lobes]}

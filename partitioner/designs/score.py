"""Every figure of one partition."""

from functools import cached_property
from typing import Any

import numpy as np

import beamcore
from beamcore import Beam
from beamcore.checks import onto_axis
from beamcore.fast.partitions import GAIN_LOSS_DB, LEVEL_DB, LOBE_U, LOBE_V, PEAK_U, PEAK_V
from beamcore.figures import angle_between_deg
from beamcore.lobes import lobes_within
from beamcore.steering import delay_errors, steering_centres
from beamcore.types import FLOOR_DB, Floats, decibels
from beamcore.zones import PSL, Metric, level_in
from partitioner.designs.cautions import direction, on_covered_zones, on_unlisted_frequencies
from partitioner.designs.feeds import Feeds
from partitioner.designs.weight_limits import beyond_the_attenuators, broken_weight_limits
from partitioner.designs.weighted import WeightedPartition
from partitioner.designs.zone_figures import ZoneFigures
from partitioner.model.limits.eirp import Eirp
from partitioner.model.limits.kinds import Limit, WorstCase
from partitioner.model.objective import FIGURES
from partitioner.scoring.exploration import BeamMeasurements
from partitioner.scoring.terms import worst_of
from partitioner.support import size_limits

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
    *("longest_feed", "least_directivity_dbi", "missed_limits", "floor_excess_db"),
    *("limit_excess_db", "boards", "longest_path"),
)


class Score:
    """Figures are worked out when first asked for. Get one from `score` or from a design.

    Sidelobe levels and the gain loss are the worst over the scans and frequencies. The figures of
    one pattern, such as its lobes and directivity, are those of the worst beam: by its zones, or
    else by its PSL. A name ends in its unit. A figure that does not apply is None.
    """

    def __init__(self, design: WeightedPartition, known: WorstCase | None = None) -> None:
        self._design, self._problem, self._labels = design, design.problem, design.element_labels
        self._evaluator, self._known = design.problem.evaluator, known
        self._worsts = {self._problem.objective.rank_by: known} if known else {}
        if known and not np.isnan(known.psl_db):
            self._worsts["psl"] = known._replace(level_db=known.psl_db)
        self._surveys: dict[Metric, BeamMeasurements] = {}
        self.is_verified = known is not None
        self.limits = ZoneFigures(design, self._survey_of)

    def _survey_of(self, figure: Metric) -> BeamMeasurements:
        if figure not in self._surveys:
            self._surveys[figure] = self._evaluator.survey(self._labels, figure, self._design.tuned)
        return self._surveys[figure]

    @property
    def survey(self) -> BeamMeasurements:
        # Of the PSL.
        return self._survey_of(PSL)

    @cached_property
    def beam(self) -> Beam:
        # The one that is furthest past a zone's limit, or else that with the worst PSL.
        if self._problem.objective.ranked_zones:
            return self.limits.beam_of(self.limits.worst)
        worst = self.survey.beam_rows[self.survey.levels_db.argmax()]
        return self._problem.antenna.beam(*worst.tolist())

    @cached_property
    def pattern(self) -> beamcore.Pattern:
        return self.pattern_of(self.beam)

    def pattern_of(self, beam: Beam) -> beamcore.Pattern:
        # A shaped one is aimed at its highest point, which then stands for the main beam.
        pattern = self._design.array.pattern(beam)
        if self._problem.objective.is_shaped:
            row = np.array([[beam.u, beam.v, beam.frequency_ratio]])
            u, v = self._evaluator.peaks(self._labels, self._design.tuned, row)[0].tolist()
            pattern.direction = u, v
        return pattern

    @property
    def _is_shaped(self) -> bool:
        return self._problem.objective.is_shaped

    @cached_property
    def coverage(self) -> tuple[beamcore.Pattern, Floats]:
        # The average subarray pattern, and where the element phase shifters point it.
        centre = self.beam.element_slope / (2 * np.pi * self.beam.frequency_ratio)
        return self._design.array.average_subarray_pattern(self.beam), centre / max(
            1, np.hypot(*centre)
        )

    @property
    def _worst(self) -> WorstCase:
        return self._known or self._worst_of("psl")

    def _worst_of(self, figure: str) -> WorstCase:
        if figure not in self._worsts:
            (self._worsts[figure],) = self._evaluator.verify(
                self._labels[None], self._design.tuned, figure
            )
        return self._worsts[figure]

    def level_db(self, figure: str) -> float:
        # A zone counts too where a search does not judge it.
        if figure != "zones":
            return self._worst_of(figure).level_db
        return max(one for one in (self.floor_excess_db, self.limit_excess_db) if one is not None)

    @property
    def floor_excess_db(self) -> float | None:
        """The most that any floor is missed by."""
        return self._worst_of("zones").floor_excess_db if self._is_shaped else None

    @property
    def limit_excess_db(self) -> float | None:
        """The most that any limit on the level is passed by."""
        if not self._problem.objective.ceilings:
            return None
        worst = self._worst_of("zones")
        level_db = worst.limit_excess_db if self._is_shaped else worst.level_db
        return max(level_db, self.limits.unsearched_excess_db)

    @property
    def zone_excess_db(self) -> float | None:
        """The most that any limit or floor is missed by."""
        return self.level_db("zones") if self._problem.objective.zones else None

    @property
    def zones(self) -> list[dict[str, Any]] | None:
        """Each zone's worst level, and where it is."""
        return self.limits.zones or None

    @property
    def zones_met(self) -> bool | None:
        """Whether every zone is judged and within its limit."""
        if not self._problem.objective.zones:
            return None
        return self.level_db("zones") <= 0 and not any(self.limits.covered.values())

    @property
    def limited_by(self) -> str | None:
        """The zone, or the difference beam, that sets the excess."""
        return self.limits.limited[0]["name"] if self._problem.objective.zones else None

    @property
    def difference_psl_db(self) -> float | None:
        """The worst PSL of the difference beams."""
        return max((one["level_db"] for one in self.limits.differences), default=None)

    @property
    def null_depth_db(self) -> float | None:
        """The shallowest null of a difference beam."""
        return max((depth_db for depth_db, _ in self.limits.nulls), default=None)

    @property
    def monopulse_slopes(self) -> dict[str, float] | None:
        """The least along x and along y."""
        pairs = zip(self._problem.antenna.differences, self.limits.nulls)
        return {"xy"[one.axis]: slope for one, (_, slope) in pairs} or None

    @property
    def ranked_db(self) -> float:
        # What a search ranks by. It leaves out what `unsearched_excess_db` holds.
        return self._worst_of(self._problem.objective.rank_by).level_db

    @property
    def psl_db(self) -> float:
        """The peak sidelobe level, relative to the main beam."""
        return self.level_db("psl")

    @property
    def saf_psl_db(self) -> float:
        """The same for the subarray array factor."""
        return self.level_db("saf")

    @property
    def weighted_saf_psl_db(self) -> float:
        """The same, with each subarray counted by its weight."""
        return self.level_db("weighted-saf")

    @property
    def gain_loss_db(self) -> float:
        """The loss in the commanded direction against perfect steering."""
        return self._worst.gain_loss_db

    @property
    def efficiency_db(self) -> float:
        """The aperture efficiency, unused elements included."""
        known = self._worst.efficiency_db
        return worst_of(self.survey.measured[None])[0].efficiency_db if np.isnan(known) else known

    @cached_property
    def eirp_dbw(self) -> float | None:
        """The least EIRP in any beam; if shaped, in the zones with a floor. It needs [transmit]."""
        if not self._problem.antenna.amplifiers:
            return None
        if self._is_shaped:
            return self._least_covered("dbw")
        return self._evaluator.least_gain_db(Eirp, self._labels, self._design.tuned, True)

    def _least_covered(self, unit: str) -> float:
        return -float(self._survey_of(self._problem.objective.coverage(unit)).levels_db.max())

    @cached_property
    def longest_delay_ps(self) -> float | None:
        """The longest time delay that any beam needs."""
        antenna, array = self._problem.antenna, self._design.array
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
        """The number of beamformer chips. It needs [chips]."""
        return len(self._design.chips.positions) if self._design.chips else None

    @property
    def longest_feed(self) -> float | None:
        """From a chip to a phase centre, in wavelengths."""
        return float(self._design.chips.feeds.max()) if self._design.chips else None

    @property
    def optimised_weights(self) -> bool:
        """False if the design has the taper."""
        return self._design.tuned is not None

    @property
    def subarrays(self) -> int:
        """The number of subarrays."""
        return self._design.subarrays

    @property
    def parts(self) -> int:
        """The number of shapes to make. A flipped or clipped one counts apart."""
        return len(self._design.tiles.parts)

    @cached_property
    def feeds(self) -> Feeds | None:
        is_small = np.bincount(self._labels)[1:].max() <= size_limits.TILE_CELLS
        return Feeds(self._design) if is_small else None

    @property
    def boards(self) -> int | None:
        """The number of parts with their dividers. None if a subarray has over 256 elements."""
        return len(self.feeds.boards) if self.feeds else None

    @property
    def longest_path(self) -> float | None:
        """From a subarray's feed point to an element, in wavelengths."""
        return self.feeds.longest_path if self.feeds else None

    @property
    def counts(self) -> list[int]:
        """N1, N2, … of the first tile."""
        return self._design.tiles.orientation_counts(0)

    @property
    def tile_counts(self) -> dict[str, list[int]]:
        """The same for every tile, by name."""
        tiles = self._problem.layout.tiles
        return {tile.name: self._design.tiles.orientation_counts(n) for n, tile in enumerate(tiles)}

    @property
    def unused_elements(self) -> int:
        """The number of elements in no subarray."""
        return self._design.tiles.unused

    @property
    def clipped_tiles(self) -> int:
        """The number of tiles that the outline cuts."""
        return int((self._design.tiles.lost_cells > 0).sum())

    @property
    def clipped_cells(self) -> int:
        """The number of cells that they lose."""
        return int(self._design.tiles.lost_cells.sum())

    @cached_property
    def _broken_limits(self) -> list[tuple[Limit, float]]:
        # Each with the amount by which it is missed.
        objective = self._problem.objective
        if not objective.limits:
            return []
        worst = self._evaluator.with_limited_figures(
            self._worst, self._labels, self._design.tuned, True
        )
        return [(limit, limit.excess_db(worst)) for limit in objective.broken_limits(worst)]

    @property
    def violations(self) -> list[str]:
        """The problem's constraints that this partition breaks."""
        broken = self._design.tiles.violations() + [str(limit) for limit, _ in self._broken_limits]
        return broken + self.unbuildable

    @cached_property
    def unbuildable(self) -> list[str]:
        # The limits on its weights that it breaks.
        design = self._design
        return broken_weight_limits(design) if design.tuned else beyond_the_attenuators(design)

    @property
    def missed_limits(self) -> list[str]:
        """Each zone and limit that it misses, and by how much."""
        missed = []
        for part in self.limits.limited if self._problem.objective.zones else ():
            where = " behind the array" if part["behind"] else ""
            if part["excess_db"] > 0:
                how = "under its floor" if "floor_db" in part else "over its limit"
                where = (
                    f" at {direction(part['u'], part['v'])}"
                    if self._is_shaped and not where
                    else where
                )
                missed.append(f"{part['name']} is {how} by {part['excess_db']:.2f} dB{where}")
            elif not part["met"]:
                missed.append(f"the main lobe covers {part['name']}")
        return missed + [
            f"{limit} is missed by {excess:.2f} {limit.unit}"
            for limit, excess in self._broken_limits
        ]

    @property
    def cautions(self) -> list[str]:
        """Where the figures do not tell all, as between frequencies that are listed apart."""
        antenna = self._problem.antenna
        covered = on_covered_zones(antenna, self.limits.covered)
        return covered + on_unlisted_frequencies(antenna, self.between_frequencies)

    @property
    def worst_scan(self) -> tuple[float, float]:
        """(u, v) of the worst beam's commanded direction."""
        return self.beam.u, self.beam.v

    @property
    def worst_frequency_ratio(self) -> float:
        """The worst beam's frequency over the centre one."""
        return self.beam.frequency_ratio

    @property
    def scans(self) -> list[dict[str, float]]:
        """The figures of each beam."""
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
        """Judge the design in any beams, whether the problem states them or not.

        Args:
            u: The commanded directions' sines along x.
            v: The same along y.
            frequency_ratio: The frequencies over the centre frequency. The three shapes broadcast.
            figure: What to give in place of the PSL, as for `objective.rank_by`.

        Returns:
            Two arrays of that shape: the PSL and the gain loss, in dB.

        Raises:
            ValueError: A direction lies outside the visible region.
        """
        beam_rows = np.broadcast(u, v, frequency_ratio)
        listed = np.array(list(beam_rows), float).reshape(-1, 3)
        for beam in listed.tolist():
            self._problem.antenna.beam(*beam)  # refuses what is no direction or frequency
        measured = self._evaluator.measure(
            self._labels, listed, figure, self._design.tuned
        ).measured
        return tuple(measured[:, [LEVEL_DB, GAIN_LOSS_DB]].T.reshape(2, *beam_rows.shape))

    @cached_property
    def other_azimuths_psl_db(self) -> float | None:
        """For one scan: the worst PSL at that angle."""
        antenna = self._problem.antenna
        listed = antenna.scan.listed
        if listed is None or len(listed) > 1 or not listed.any() or self._problem.objective.zones:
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
        """The five highest sidelobes; if shaped, of those in the zones without a floor."""
        if not self._is_shaped:
            return beamcore.sidelobes(self.pattern, 5)
        regions = [
            one.region.about(*self.worst_scan) for one in self._problem.objective.sidelobes.zones
        ]
        return lobes_within(
            self.pattern, lambda u, v: np.any([one.contains(u, v) for one in regions], 0), 5
        )

    @property
    def limiting_lobe(self) -> beamcore.Lobe | None:
        # In the worst beam: the place furthest past a zone's limit, or else the highest lobe.
        if not self._problem.objective.ranked_zones:
            if self.shoulder:
                return beamcore.Lobe(**self.shoulder)
            return self.lobes[0] if self.lobes else None
        zone = self.limits.worst
        return beamcore.Lobe(zone["u"], zone["v"], zone["level_db"])

    def limiting_lobe_of(self, beam: Beam) -> beamcore.Lobe | None:
        # The same in any beam.
        if beam == self.beam:
            return self.limiting_lobe
        row, tuned = np.array([[beam.u, beam.v, beam.frequency_ratio]]), self._design.tuned
        figure = "zones" if self._problem.objective.ranked_zones else "psl"
        found = self._evaluator.measure(self._labels, row, figure, tuned).measured[0]
        (u, v, level_db) = found[[LOBE_U, LOBE_V, LEVEL_DB]].tolist()
        pattern = self._design.array.pattern(beam)
        share = pattern.power(u, v) / pattern.power(*found[[PEAK_U, PEAK_V]])
        return beamcore.Lobe(u, v, float(decibels(share))) if level_db > FLOOR_DB else None

    @cached_property
    def pointing_error_deg(self) -> float | None:
        """The angle from that peak to the commanded direction. A shaped beam has none."""
        return None if self._is_shaped else beamcore.pointing_error_deg(self.pattern)

    @cached_property
    def worst_pointing_error_deg(self) -> float | None:
        """The largest pointing error of any beam."""
        if self.pointing_error_deg is None:
            return None
        scans = onto_axis(self.survey.beam_rows[:, :2], self._problem.antenna.axis)
        errors = angle_between_deg(self.survey.measured[:, [PEAK_U, PEAK_V]], scans)
        return max(float(errors.max()), self.pointing_error_deg)

    @cached_property
    def shoulder(self) -> dict[str, float] | None:
        """Where the PSL is, if that is on no lobe."""
        if self._is_shaped or not self._evaluator.scorer.counts_shoulders(PSL, self._design.tuned):
            return None
        row = self.survey.levels_db.argmax()
        u, v, level_db = self.survey.measured[row, [LOBE_U, LOBE_V, LEVEL_DB]].tolist()
        beam, lobes = self._problem.antenna.beam(*self.survey.beam_rows[row].tolist()), self.lobes
        if beam != self.beam:
            lobes = beamcore.sidelobes(self._design.array.pattern(beam), 1)
        is_lobe = level_db < (lobes[0].level_db if lobes else FLOOR_DB) + 0.02
        return None if is_lobe else {"u": u, "v": v, "level_db": level_db}

    @cached_property
    def between_frequencies(self) -> list[tuple[str, float, BeamMeasurements]]:
        # Each level that is clearly worse between listed frequencies: name, level, beams.
        antenna, objective, found = self._problem.antenna, self._problem.objective, []
        if antenna.band.is_range or len(antenna.frequency_ratios) < 2:
            return []
        pairs = list(zip(objective.zone_names, objective.zones))
        named = {f"the level in {n}": level_in(zone) for n, zone in pairs if zone.limit_db < np.inf}
        named |= {f"the floor excess in {n}": Metric(zones=(z.floor,)) for n, z in pairs if z.floor}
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
        """The directivity at the main beam's peak."""
        return beamcore.directivity_dbi(self.pattern)

    @cached_property
    def least_directivity_dbi(self) -> float:
        """The least directivity of any beam; if shaped, in the zones with a floor."""
        if self._is_shaped:
            return self._least_covered("dbi")
        row = self._evaluator.least_directive_beam(self._labels, self._design.tuned)
        pattern = self._design.array.pattern(self._problem.antenna.beam(*row.tolist()))
        return min(beamcore.directivity_dbi(pattern), self.directivity_dbi)

    @cached_property
    def mean_sidelobe_db(self) -> float | None:
        """The mean level outside the main lobe. A shaped beam has none."""
        return None if self._is_shaped else beamcore.mean_sidelobe_db(self.pattern)

    @cached_property
    def field_of_view_deg(self) -> dict[str, list[float]]:
        """Its reach at eight azimuths."""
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
        """How far the field of view differs from its mirror image."""
        unsteered = Beam(frequency_ratio=self.beam.frequency_ratio)
        return beamcore.squint_deg(self._design.array.average_subarray_pattern(unsteered))

    @cached_property
    def product_rule_error_db(self) -> float:
        """The largest error of SAF × mean subarray pattern."""
        return beamcore.product_rule_error_db(self._design.array, self.beam)

    @cached_property
    def cross_polar_db(self) -> float | None:
        """None unless the element pattern is polarised."""
        polarised = self._problem.antenna.element.polarised
        return beamcore.cross_polar_db(self.pattern) if polarised else None

    def to_dict(self) -> dict[str, Any]:
        """Every figure, as `partitioner score --json` gives them."""
        figures = {name: getattr(self, name) for name in _LISTED}
        return figures | {"lobes": [lobe._asdict() for lobe in self.lobes]}

    def __reduce__(self) -> Any:
        return Score, (self._design,)

    def __repr__(self) -> str:
        return f"<Score: PSL {self.psl_db:.2f} dB, gain loss {self.gain_loss_db:.2f} dB>"

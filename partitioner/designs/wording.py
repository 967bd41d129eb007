"""Figures in words, for the terminal and the report alike."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

import beamcore
from beamcore.figures import directivity_dbi
from beamcore.off_axis import off_axis_levels_db
from beamcore.types import FLOOR_DB
from partitioner.designs.cautions import direction
from partitioner.designs.design import Design, design_of
from partitioner.designs.weight_limits import binding_holds
from partitioner.model.geometry.catalogue import side_by_side
from partitioner.model.objective import FIGURES
from partitioner.model.zone_levels import LARGE_APERTURE, UNITS, envelope_name, least_angle_deg
from partitioner.problem import Problem
from partitioner.scoring.tiles import unused_text
from partitioner.support.writing import one_line

Rows = list[tuple[str, str]]
_STEERED_BY = {"lfov": "phase shifters", "wbws": "time delays", "msb": "digital channels"}
UNDER_TAPER = (
    "This design has the amplitudes of beam.taper. `tune` and `optimise` look for better ones, and "
    "keep the taper if they find none."
)


def on_named_envelopes(design: Design) -> list[str]:
    problem, said = design.problem, []
    for zone, table in zip(problem.objective.zones, problem.tables.get("zones", [])):
        if not (name := envelope_name(table.get("limit_dbi"))):
            continue
        diameter = 2 * (problem.aperture.area / np.pi) ** 0.5
        angle = np.radians([least_angle_deg(diameter)])
        patterns = (
            design.array.pattern(beam)
            for beam in [design.score.beam, *problem.antenna.beams(4)[:12]]
        )
        level_dbi = max(
            off_axis_levels_db(one, angle)[0] + directivity_dbi(one) for one in patterns
        )
        excess_db = level_dbi - zone.limit_db - zone.envelope_db(angle)[0]
        is_small = diameter < LARGE_APERTURE and name.endswith("580")
        said.append(
            f"{name} is used as a design aid, and this is no certificate. It is applied in every "
            "plane, "
            "from the ring's inner edge. "
            + (
                f"It does not apply to apertures under {LARGE_APERTURE} wavelengths across, and a "
                f"circle of this one's area is {diameter:.1f}. "
                if is_small
                else ""
            )
            + f"For this aperture {'S.465' if is_small else 'it'} begins "
            f"{np.degrees(angle[0]):.1f}° off axis, where the pattern is "
            f"{abs(excess_db):.1f} dB {'over' if excess_db > 0 else 'under'} the envelope."
        )
    return said


def overview(problem: Problem, is_ranked: bool) -> str:
    rows, columns = problem.mask.shape
    names = problem.layout.tile_names
    tiles = ", ".join(names) if 0 < len(names) <= 12 else len(names)
    return (
        f"{problem.aperture.size} elements in {columns} columns and {rows} rows; tiles: {tiles}"
        + (f"; ranked by {problem.objective.figure.title}" if is_ranked else "")
        + "."
    )


def ranking_rows(designs: Sequence[Design]) -> list[list[str]]:
    """A row of headings, then a row for each design. Several kinds of tile are counted by kind."""
    objective = designs[0].problem.objective
    figures = {f"{FIGURES[one].title} (dB)": FIGURES[one].key for one in (objective.rank_by, "psl")}
    if objective.is_shaped:
        figures = {"Floor excess (dB)": "floor_excess_db"}
        figures |= {"Limit excess (dB)": "limit_excess_db"} if objective.ceilings else {}
    headings = list(figures)
    by_kind = [design.score.tile_counts for design in designs]
    names = [name for name in by_kind[0] if any(any(counts[name]) for counts in by_kind)]
    is_mixed = len(by_kind[0]) > 1
    tiles = designs[0].problem.layout.tiles
    orientations = tiles[0].allowed if tiles else ()
    kinds = map(one_line, names) if is_mixed else (f"N{n}" for n in orientations)
    has_covered = "zone_excess_db" in figures.values() and any(
        one.score.limits.unsearched_excess_db > one.score.ranked_db for one in designs
    )
    if has_covered:
        headings.append("Excess where searched (dB)")
    antenna = designs[0].problem.antenna
    hardware = {"EIRP (dBW)": "eirp_dbw"} if antenna.amplifiers else {}
    hardware |= {"Longest feed (λ)": "longest_feed"} if antenna.chip_channels else {}
    rows = [
        [
            "Rank",
            *headings,
            "Gain loss (dB)",
            "Efficiency (dB)",
            *hardware,
            "Subarrays",
            "Parts",
            *kinds,
        ]
    ]
    for rank, score in enumerate((design.score for design in designs), 1):
        levels = [f"{getattr(score, key):z.2f}" for key in figures.values()]
        levels += (
            [f"{score.ranked_db:z.2f}" if score.ranked_db > -100 else "none"] if has_covered else []
        )
        counts = [score.counts[n - 1] for n in orientations]
        counts = [sum(score.tile_counts[name]) for name in names] if is_mixed else counts
        losses = (f"{value:z.3f}" for value in (score.gain_loss_db, score.efficiency_db))
        built = (f"{getattr(score, name):z.2f}" for name in hardware.values())
        rows.append(
            [
                str(rank),
                *levels,
                *losses,
                *built,
                *map(str, [score.subarrays, score.parts, *counts]),
            ]
        )
    return rows


def limit_rows(design: Design) -> list[list[str]]:
    """A row of headings, then each zone and difference beam that has a limit, the worst first."""
    rows = [["Zone", "Limit (dB)", "Level (dB)", "Excess (dB)", "Where", "At scan", "f/fc"]]
    for part in design.score.limits.limited:
        ending = next(one for one in reversed(UNITS) if f"level_{one}" in part)
        unit = f" {UNITS[ending]}".removesuffix(" dB")
        bound = "floor" if "floor_db" in part else "limit"
        levels = [f"{part[f'{key}_{ending}']:z.2f}{unit}" for key in (bound, "level")]
        levels[0] = f"floor {levels[0]}" if bound == "floor" else levels[0]
        levels.append(f"{part['excess_db']:z.2f}")
        where = direction(part["u"], part["v"])
        places = f"behind {where}" if part["behind"] else where, direction(*part["scan"])
        rows.append([one_line(part["name"]), *levels, *places, f"{part['frequency_ratio']:.4g}"])
    return rows


def verdict(design: Design) -> str:
    """For a problem with zones."""
    score, antenna, objective = design.score, design.problem.antenna, design.problem.objective
    if missed := score.missed_limits:
        return f"Not every limit is met: {one_line('; '.join(missed))}.{_on_the_power(design)}"
    where, unjudged = "", []
    if any(
        antenna.reaches_behind(zone) and not antenna.element_behind() for zone in objective.zones
    ):
        where = " in front of the array"
        unjudged.append("The element has no pattern behind it, so nothing is judged there.")
    if antenna.frequency_ratios[1:] and not antenna.band.is_range:
        unjudged.append("Only the listed frequencies are judged.")
    named = zip(objective.zone_names, objective.zones)
    if excusing := [one_line(name) for name, zone in named if zone.needs_outline]:
        unjudged.append(f"The main lobe is excused in {', '.join(excusing)}.")
    name, spare_db = one_line(str(score.limited_by)), -score.level_db("zones")
    nearest = f"The nearest is {name}, with {spare_db:.2f} dB to spare."
    return " ".join([f"Every limit is met{where}.", nearest, *unjudged]) + _on_the_power(design)


def _on_the_power(design: Design) -> str:
    excesses_db = [one["excess_db"] for one in design.score.limits.limited if "limit_dbw" in one]
    if not excesses_db:
        return ""
    most_dbm = np.floor(100 * (design.problem.tables["transmit"]["power_dbm"] - max(excesses_db)))
    return f" The highest power_dbm that meets every limit in dBW is {most_dbm / 100:z.2f}."


def zones_in_difference_beams(design: Design) -> list[str]:
    """For the zones that bind only the sum beam."""
    return [
        f"{one_line(part['name'])} binds only the sum beam. Its level is "
        + " and ".join(f"{level:z.1f} dB in the {axis}" for axis, level in levels.items())
        + ' difference beam. To bind those too, give it beams = ["sum", "difference"].'
        for zone, part in zip(design.problem.objective.ceilings, design.score.limits.ceilings)
        if (levels := part.get("difference_levels_db")) and not zone.binds_differences
    ]


def worst_beam_rows(design: Design, most: int) -> list[list[str]]:
    """A row of headings, then the worst few of the beams that are judged."""
    worst = sorted(design.score.scans, key=lambda beam: -beam["psl_db"])[:most]
    formats = ("z.4f", "z.4f", "g", "z.2f", "z.3f")
    headings = ["Scan u", "Scan v", "f/fc", "PSL (dB)", "Gain loss (dB)"]
    return [headings, *(list(map(format, beam.values(), formats)) for beam in worst)]


def notes(design: Design) -> list[str]:
    """What a user should know before building this design."""
    score, said = design.score, []
    if design.problem.objective.zones:
        said += [verdict(design), *zones_in_difference_beams(design), *on_named_envelopes(design)]
    if design.start:
        changes, count = design.start.changes(design.element_labels), design.start.count
        said.append(
            f"It keeps {count - changes} of the start's {count} subarrays. Drawings hatch the new "
            "ones."
        )
    if design.problem.antenna.is_embedded:
        said.append(
            "These figures give each element its own pattern. A search works with their mean, and "
            "checks its best designs with them all."
        )
    if design.problem.weight_spec and not design.tuned:
        said.append(UNDER_TAPER)
    said += binding_holds(design)
    if score.unused_elements:
        share = score.unused_elements / len(design.element_labels)
        said.append(f"{unused_text(score.unused_elements)} ({share:.1%} of the aperture).")
    if score.clipped_tiles:
        said.append(
            f"{score.clipped_tiles} tiles are clipped, and lose {score.clipped_cells} cells."
        )
    if design.problem.layout.free_form:
        sizes = np.bincount(design.element_labels)[1:]
        span = " to ".join(map(str, sorted({sizes.min(), sizes.max()})))
        said.append(f"Elements in a subarray: {span}.")
    if len(score.tile_counts) > 1:
        used = (f"{sum(n)} of {one_line(name)}" for name, n in score.tile_counts.items() if any(n))
        said.append(f"Tiles used: {', '.join(used) or 'none'}.")
    if score.other_azimuths_psl_db is not None:
        said.append(
            f"Only one scan direction was judged. At the same angle in other azimuths, the worst "
            f"PSL is {score.other_azimuths_psl_db:z.2f} dB. If the beam must scan there too, use "
            "scan = { cone_deg = ... }."
        )
    return said


def part_drawings(design: Design) -> list[str]:
    """Where the search chose them. They are numbered as in the bill and the drawings."""
    form, parts = design.problem.layout.free_form, design.tiles.parts.items()
    if not form or not form.has_few_parts:
        return []
    named = {f"{n} (x{len(copies)})": part.shape for n, (part, copies) in enumerate(parts, 1)}
    drawn = side_by_side(named, design.problem.aperture.lattice)
    return [f"The parts, with their quantities. Each may be turned.\n{drawn}"]


def level_text(design: Design) -> str:
    """The one figure that a drawing's title gives."""
    score = design.score
    if design.problem.objective.is_shaped:
        return f"zone excess {score.zone_excess_db:z.2f} dB"
    return f"PSL {score.psl_db:.2f} dB"


def main_figure_rows(design: Design) -> Rows:
    score = design.score
    levels = {"PSL": score.psl_db, "Zone excess": score.zone_excess_db}
    if design.problem.objective.is_shaped:
        levels = {"Floor excess": score.floor_excess_db, "Limit excess": score.limit_excess_db}
        levels["PSL"] = score.psl_db if score.psl_db > FLOOR_DB else None
    levels["Difference PSL"] = score.difference_psl_db
    return [
        *((name, f"{level:z.2f} dB") for name, level in levels.items() if level is not None),
        ("SAF PSL", f"{score.saf_psl_db:z.2f} dB"),
        ("Weighted SAF PSL", f"{score.weighted_saf_psl_db:z.2f} dB"),
        ("Gain loss", f"{score.gain_loss_db:z.3f} dB"),
        ("Efficiency", f"{score.efficiency_db:z.3f} dB"),
        *(
            []
            if (mean := score.mean_sidelobe_db) is None
            else [("Mean sidelobe", f"{mean:z.2f} dB")]
        ),
        ("Directivity", f"{score.least_directivity_dbi:z.2f} dBi"),
        *([] if score.eirp_dbw is None else [("EIRP", f"{score.eirp_dbw:z.2f} dBW")]),
        ("Subarrays", str(score.subarrays)),
        ("Parts", str(score.parts)),
    ]


def hardware(design: Design) -> Counter[str]:
    """What it takes to steer and feed the design."""
    antenna, weight_spec = design.problem.antenna, design.problem.weight_spec
    beam, trims = antenna.hardware, design.tuned and design.tuned.trims
    elements, subarrays = int(np.count_nonzero(design.element_labels)), design.subarrays
    steered = elements if beam.phase == "element" else subarrays
    counts = Counter({_STEERED_BY[beam.mode]: steered})
    if beam.phase != "element" and (beam.mode == "wbws" or any(beam.element_scan)):
        counts["phase shifters"] += elements
    if trims and beam.mode == "wbws":
        counts["phase shifters"] += subarrays
    if trims and trims.gain_db.any() and beam.mode != "msb":
        counts["variable attenuators"] = subarrays
    has_fixed = bool(design.tuned) and weight_spec.fixed in ("subarrays", "parts")
    has_fixed |= (
        antenna.taper.is_even
        and not antenna.taper.is_equal_power
        and weight_spec.fixed != "elements"
    )
    if has_fixed and not (weight_spec.binds_whole_amplitude and "variable attenuators" in counts):
        counts["fixed attenuators"] = subarrays
    if antenna.amplifiers:
        counts["amplifiers"] = subarrays if antenna.amplifiers.at_subarrays else elements
    return counts


def against_taper_rows(design: Design) -> list[tuple[str, str, str]]:
    """Figures under the optimised weights, and of the same partition under the taper."""
    columns = []
    for one in (design, design.under_taper):
        rows = dict(main_figure_rows(one))
        shown = ("PSL", "Zone excess", "Difference PSL", "Gain loss", "Efficiency", "EIRP")
        rows = {name: rows[name] for name in shown if name in rows}
        # In the same beam, since each design has a worst one of its own.
        pattern = one.array.pattern(design.score.beam)
        rows["Directivity"] = f"{beamcore.directivity_dbi(pattern):z.2f} dBi"
        rows["Beamwidths"] = "{:z.2f}°, {:z.2f}°".format(*beamcore.beamwidths_deg(pattern))
        # A beam that the settings do not cover is steered with the fixed weights alone.
        if one.tuned and not one.has_settings_for(0, 0):
            one = design_of(one.problem, one.element_labels, one.tuned._replace(trims=None))
        ratio = design.score.worst_frequency_ratio
        rows["PSL at broadside"] = f"{float(one.score.scan_map(0, 0, ratio)[0]):z.2f} dB"
        columns.append(rows)
    return [(name, ours, columns[1][name]) for name, ours in columns[0].items()]


def figure_rows(design: Design) -> Rows:
    score, view = design.score, design.score.field_of_view_deg
    worst, rows = direction(*score.worst_scan), main_figure_rows(design)
    if slopes := score.monopulse_slopes:
        rows.append(("Null depth", f"{score.null_depth_db:z.1f} dB"))
        along = (f"{np.radians(slope):.3g}/° along {axis}" for axis, slope in slopes.items())
        rows.append(("Monopulse slope", ", ".join(along)))
    if score.longest_delay_ps is not None:
        rows.append(("Longest delay", f"{score.longest_delay_ps:.1f} ps"))
    if score.longest_feed is not None:
        metres = design.problem.antenna.wavelength_m
        length = f" ({score.longest_feed * metres * 1000:.1f} mm)" if metres else ""
        rows += [
            ("Chips", str(score.chips)),
            ("Longest feed", f"{score.longest_feed:.2f} wavelengths{length}"),
        ]
    if score.feeds:
        rows += [
            ("Boards", str(score.boards)),
            ("Longest path", f"{score.longest_path:.2f} wavelengths"),
        ]
    rows.append(("Hardware", ", ".join(f"{n} {name}" for name, n in hardware(design).items())))
    if design.problem.weight_spec or design.tuned:
        rows.append(("Weights", "its own" if design.tuned else "the taper's"))
    for tile in design.problem.layout.tiles:
        counts = score.tile_counts[tile.name]
        listed = ", ".join(f"N{n} = {counts[n - 1]}" for n in tile.allowed)
        if any(counts):
            rows.append((f"{one_line(tile.name)} by orientation", listed))
    rows += [
        ("Worst beam", f"{worst} at f/fc = {score.worst_frequency_ratio:g}"),
        ("Its directivity", f"{score.directivity_dbi:z.2f} dBi"),
        ("Main peak", direction(*score.main_beam)),
    ]
    if design.problem.objective.is_shaped:
        for zone in (one for one in score.limits.zones if "ripple_db" in one):
            spread = (
                f"at least {zone['least_db']:z.2f} dB, with {zone['ripple_db']:.2f} dB of ripple"
            )
            rows.append((f"Level in {one_line(zone['name'])}", spread))
    else:
        rows += [
            ("Pointing error", f"{score.pointing_error_deg:z.3f}°"),
            ("Worst pointing error", f"{score.worst_pointing_error_deg:z.3f}°"),
            ("Beamwidths", "{:z.2f}° along u, {:z.2f}° along v".format(*score.beamwidths_deg)),
        ]
    if place := score.shoulder:
        where = f"{place['level_db']:z.2f} dB at {direction(place['u'], place['v'])}"
        rows.append(("Shoulder", f"{where}. It lies beside the main lobe, and sets the PSL"))
    for number, (u, v, level) in enumerate(score.lobes, 1):
        rows.append((f"Sidelobe {number}", f"{level:z.2f} dB at {direction(u, v)}"))
    for level in (3, 20):
        reach = view[f"reach_{level}db"]
        rows.append((f"Field of view, -{level} dB", f"{min(reach):z.1f}° to {max(reach):z.1f}°"))
    rows.append(("Squint", f"{score.squint_deg:z.2f}°"))
    for name, level_db in (
        ("Product rule error", score.product_rule_error_db),
        ("Cross-polar level", score.cross_polar_db),
        ("PSL in other azimuths", score.other_azimuths_psl_db),
    ):
        rows += [] if level_db is None else [(name, f"{level_db:z.2f} dB")]
    if score.unused_elements:
        rows.append(("Unused elements", str(score.unused_elements)))
    if score.clipped_tiles:
        rows.append(("Clipped tiles", f"{score.clipped_tiles}, less {score.clipped_cells} cells"))
    return [*rows, ("Constraints broken", one_line("; ".join(score.violations)) or "none")]


def cautions_on_result(design: Design) -> list[str]:
    """For the best design of a search, which should keep every limit."""
    is_to_be_tuned = design.problem.weight_spec and not design.tuned
    broken = one_line("; ".join(design.score.violations))
    fix = "tune it" if is_to_be_tuned else "allow more time, or relax that"
    return (
        [f"the best design breaks a limit ({broken}); {fix}"] if broken else []
    ) + design.score.cautions


def faults(design: Design) -> list[str]:
    """Every limit and constraint that it misses, for whoever is handed its files."""
    broken = design.tiles.violations() + design.score.unbuildable
    return list(
        map(
            one_line,
            design.score.missed_limits + [f"it breaks the problem: {one}" for one in broken],
        )
    )

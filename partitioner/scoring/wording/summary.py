"""Figures in words, for the terminal and the report alike."""

from collections.abc import Sequence

import numpy as np

import beamcore
from beamcore.weights import Weights
from partitioner.model.objective import FIGURES
from partitioner.model.specification import Specification
from partitioner.scoring.solution import Solution
from partitioner.scoring.tiles import unused_text
from partitioner.scoring.wording.cautions import direction
from partitioner.scoring.wording.envelopes import on_named_envelopes
from partitioner.support.writing import one_line

Rows = list[tuple[str, str]]
UNDER_TAPER = (
    "This design has no optimised weights, so its figures are for beam.taper. `tune` and "
    "`optimise` find weights, and keep them in best.npz."
)


def overview(spec: Specification, is_ranked: bool) -> str:
    rows, columns = spec.mask.shape
    names = spec.layout.tile_names
    tiles = ", ".join(names) if 0 < len(names) <= 12 else len(names)
    return (
        f"{len(spec.weights)} elements in {columns} columns and {rows} rows; tiles: {tiles}"
        + f"; ranked by {spec.objective.figure.title}" * is_ranked
        + "."
    )


def ranking_rows(designs: Sequence[Solution]) -> list[list[str]]:
    """A row of headings, then a row for each design. Several kinds of tile are counted by kind."""
    figures = dict.fromkeys([designs[0].spec.objective.rank_by, "psl"])
    headings = [f"{FIGURES[figure].title} (dB)" for figure in figures]
    by_kind = [design.score.tile_counts for design in designs]
    names = [name for name in by_kind[0] if any(any(counts[name]) for counts in by_kind)]
    is_mixed = len(by_kind[0]) > 1
    tiles = designs[0].spec.layout.tiles
    orientations = tiles[0].allowed if tiles else ()
    kinds = map(one_line, names) if is_mixed else (f"N{n}" for n in orientations)
    has_covered = "zones" in figures and any(
        any(one.score.limits.covered.values()) for one in designs
    )
    headings += ["Excess where judged (dB)"] * has_covered
    antenna = designs[0].spec.antenna
    hardware = {"EIRP (dBW)": "eirp_dbw"} if antenna.amplifiers else {}
    hardware |= {"Longest feed (λ)": "longest_feed"} if antenna.chip_channels else {}
    rows = [
        ["Rank", *headings, "Gain loss (dB)", "Efficiency (dB)", *hardware, "Subarrays", *kinds]
    ]
    for rank, score in enumerate((design.score for design in designs), 1):
        levels = [f"{score.level_db(figure):z.2f}" for figure in figures]
        levels += (
            [f"{score.ranked_db:z.2f}" if score.ranked_db > -100 else "none"] if has_covered else []
        )
        counts = [score.counts[n - 1] for n in orientations]
        counts = [sum(score.tile_counts[name]) for name in names] if is_mixed else counts
        losses = (f"{value:z.3f}" for value in (score.gain_loss_db, score.efficiency_db))
        built = (f"{getattr(score, name):z.2f}" for name in hardware.values())
        rows.append([str(rank), *levels, *losses, *built, *map(str, [score.subarrays, *counts])])
    return rows


def limit_rows(design: Solution) -> list[list[str]]:
    """A row of headings, then each zone and difference beam that has a limit, the worst first."""
    rows = [["Zone", "Limit (dB)", "Level (dB)", "Excess (dB)", "Where", "At scan", "f/fc"]]
    for part in design.score.limits.limited:
        in_dbi = "level_dbi" in part
        levels = [
            f"{part[key + 'i' * in_dbi]:z.2f}" + " dBi" * in_dbi for key in ("limit_db", "level_db")
        ]
        levels.append(f"{part['excess_db']:z.2f}")
        places = direction(part["u"], part["v"]), direction(*part["scan"])
        rows.append([one_line(part["name"]), *levels, *places, f"{part['frequency_ratio']:.4g}"])
    return rows


def verdict(design: Solution) -> str:
    """For a problem with zones."""
    name, excess_db = one_line(str(design.score.limited_by)), design.score.level_db("zones")
    if excess_db > 0:
        return f"Not every limit is met: {name} is over its limit by {excess_db:.2f} dB."
    if not design.score.zones_met:
        return "Not every limit is met, since the main lobe covers a zone."
    return f"Every limit is met. The nearest is {name}, with {-excess_db:.2f} dB to spare."


def zones_in_difference_beams(design: Solution) -> list[str]:
    """For the zones that bind only the sum beam."""
    return [
        f"{one_line(part['name'])} binds only the sum beam. Its level is "
        + " and ".join(f"{level:z.1f} dB in the {axis}" for axis, level in levels.items())
        + ' difference beam. To bind those too, give it beams = ["sum", "difference"].'
        for zone, part in zip(design.spec.objective.zones, design.score.limits.zones)
        if (levels := part.get("difference_levels_db")) and not zone.binds_differences
    ]


def worst_beam_rows(design: Solution, most: int) -> list[list[str]]:
    """A row of headings, then the worst few of the beams that are judged."""
    worst = sorted(design.score.scans, key=lambda beam: -beam["psl_db"])[:most]
    formats = ("z.4f", "z.4f", "g", "z.2f", "z.3f")
    headings = ["Scan u", "Scan v", "f/fc", "PSL (dB)", "Gain loss (dB)"]
    return [headings, *(list(map(format, beam.values(), formats)) for beam in worst)]


def notes(design: Solution) -> list[str]:
    """What a user should know before building this design."""
    score, said = design.score, []
    if design.spec.objective.zones:
        said += [verdict(design), *zones_in_difference_beams(design), *on_named_envelopes(design)]
    if design.start:
        changes, count = design.start.changes(design.element_labels), design.start.count
        said.append(
            f"It keeps {count - changes} of the start's {count} subarrays. Drawings hatch the new "
            "ones."
        )
    if design.spec.antenna.is_embedded:
        said.append(
            "These figures give each element its own pattern. A search works with their mean, and "
            "checks its best designs with them all."
        )
    if design.spec.weight_spec and not design.tuned:
        said.append(UNDER_TAPER)
    if score.unused_elements:
        share = score.unused_elements / len(design.element_labels)
        said.append(f"{unused_text(score.unused_elements)} ({share:.1%} of the aperture).")
    if score.clipped_tiles:
        said.append(
            f"{score.clipped_tiles} tiles are clipped, and lose {score.clipped_cells} cells."
        )
    if design.spec.layout.free_form:
        sizes = np.bincount(design.element_labels)[1:]
        said.append(
            f"The subarrays have {sizes.min()} to {sizes.max()} elements, and {score.parts} "
            "different shapes."
        )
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


def main_figure_rows(design: Solution) -> Rows:
    score = design.score
    optional = {"Zone excess": score.zone_excess_db, "Difference PSL": score.difference_psl_db}
    return [
        ("PSL", f"{score.psl_db:z.2f} dB"),
        *((name, f"{level:z.2f} dB") for name, level in optional.items() if level is not None),
        ("SAF PSL", f"{score.saf_psl_db:z.2f} dB"),
        ("Weighted SAF PSL", f"{score.weighted_saf_psl_db:z.2f} dB"),
        ("Gain loss", f"{score.gain_loss_db:z.3f} dB"),
        ("Efficiency", f"{score.efficiency_db:z.3f} dB"),
        ("Mean sidelobe", f"{score.mean_sidelobe_db:z.2f} dB"),
        ("Directivity", f"{score.directivity_dbi:z.2f} dBi"),
        *([] if score.eirp_dbw is None else [("EIRP", f"{score.eirp_dbw:z.2f} dBW")]),
        ("Subarrays", str(score.subarrays)),
        ("Parts", str(score.parts)),
    ]


def against_taper_rows(design: Solution) -> list[tuple[str, str, str]]:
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
            one = Solution(one.prepared, one.element_labels, Weights(one.weights))
        ratio = design.score.worst_frequency_ratio
        rows["PSL at broadside"] = f"{float(one.score.scan_map(0, 0, ratio)[0]):z.2f} dB"
        columns.append(rows)
    return [(name, ours, columns[1][name]) for name, ours in columns[0].items()]


def figure_rows(design: Solution) -> Rows:
    score, view = design.score, design.score.field_of_view_deg
    worst, rows = direction(*score.worst_scan), main_figure_rows(design)
    if slopes := score.monopulse_slopes:
        rows.append(("Null depth", f"{score.null_depth_db:z.1f} dB"))
        along = (f"{np.radians(slope):.3g}/° along {axis}" for axis, slope in slopes.items())
        rows.append(("Monopulse slope", ", ".join(along)))
    if score.longest_delay_ps is not None:
        rows.append(("Longest delay", f"{score.longest_delay_ps:.1f} ps"))
    if score.longest_feed is not None:
        metres = design.spec.antenna.wavelength_m
        length = f" ({score.longest_feed * metres * 1000:.1f} mm)" if metres else ""
        rows += [
            ("Chips", str(score.chips)),
            ("Longest feed", f"{score.longest_feed:.2f} wavelengths{length}"),
        ]
    if design.spec.weight_spec:
        rows.append(("Weights", "optimised" if design.tuned else "the taper's"))
    for tile in design.spec.layout.tiles:
        counts = score.tile_counts[tile.name]
        listed = ", ".join(f"N{n} = {counts[n - 1]}" for n in tile.allowed)
        rows += [(f"{one_line(tile.name)} by orientation", listed)] * any(counts)
    rows += [
        ("Worst beam", f"{worst} at f/fc = {score.worst_frequency_ratio:g}"),
        ("Main peak", direction(*score.main_beam)),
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

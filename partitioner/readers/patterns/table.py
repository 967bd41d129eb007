"""Patterns in tables: HFSS's reports, long or wide, CST's ASCII export, and users' own."""

import re
from collections import defaultdict

import numpy as np

from beamcore.types import Floats
from partitioner.readers.columns import Columns, read_columns
from partitioner.readers.patterns import far_field
from partitioner.readers.patterns.far_field import FarField
from partitioner.readers.patterns.headings import Heading, axis_named, parse_heading
from partitioner.readers.patterns.quantities import DEGREES, Quantities
from partitioner.readers.source import Source
from partitioner.readers.units import HERTZ, quantity

_STATED_FREQUENCY = re.compile(
    r"(?i)(?:freq\w*\W*(?P<before>[kmgt]?hz)?\W*|\b)(?P<value>\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
    r"(?(before)|\W{0,2}(?P<after>[kmgt]?hz)\b)"
)


def read_table(source: Source) -> FarField:
    table = read_columns(source)
    axes, cuts = _sort_columns(table)
    if "frequency" not in axes and (remarked := _remarked_frequency(table)):
        axes["frequency"] = np.array(remarked)
    blocks, names = [], set()
    for settings, columns in cuts.items():
        known = axes | _settings(source, settings)
        names = set(known)
        theta, phi = _angles(source, known)
        fields = Quantities(table, columns).fields(phi)
        parts = [part for field in fields for part in (field.real, field.imag)]
        blocks.append(
            np.column_stack(np.broadcast_arrays(known.get("frequency", 0.0), theta, phi, *parts))
        )
    if len({block.shape[1] for block in blocks}) > 1:
        raise source.error("its cuts hold different quantities; export the same for each")
    (hertz, theta, phi), grid = far_field.on_grid(source, np.concatenate(blocks))
    frequencies = hertz if "frequency" in names else None
    if grid.shape[-1] == 2:
        found = FarField(theta, phi, grid @ (1, 1j), None, frequencies)
    else:
        found = far_field.polarised(theta, phi, grid, frequencies)
    # Zero azimuth and elevation is boresight, and in θ and φ that is the x axis.
    return found if {"theta", "phi"} <= names else found._replace(faces="+x")


def _sort_columns(
    table: Columns,
) -> tuple[dict[str, Floats], dict[tuple[tuple[str, str], ...], dict[int, Heading]]]:
    """The samples' angles and frequencies; and the pattern's columns, under their settings."""
    if table.width < len(table.headings):
        raise table.source.error("has fewer columns than headings; export it again")
    if {"u", "v"} <= {re.sub(r"\s*[(\[].*", "", name) for name in table.headings} and not any(
        parse_heading(name).axis in ("theta", "azimuth") for name in table.headings
    ):
        raise table.source.error(
            "is a grid over u and v, which is not read; export it over θ and φ"
        )
    axes, cuts = {}, defaultdict[tuple[tuple[str, str], ...], dict[int, Heading]](dict)
    shift = int(table.width == len(table.headings) + 1)  # an index without a heading
    for column, heading in enumerate(map(parse_heading, table.headings), shift):
        heading = heading._replace(unit=heading.unit or table.unit_below(column))
        if heading.axis in axes:
            raise table.source.error(f"two columns of {heading.axis} clash; keep one")
        if heading.axis:
            scales = HERTZ if heading.axis == "frequency" else DEGREES
            stated = parse_heading(table.headings[column - shift]).unit
            axes[heading.axis], unit = table.scaled(column, scales, stated)
            if heading.axis == "frequency" and not unit:
                raise table.source.error("the frequency column has no unit; head it frequency_ghz")
            if (
                heading.axis != "frequency"
                and not unit
                and 0 < np.abs(axes[heading.axis]).max() < 6.3
            ):
                raise table.source.error(
                    f"its {heading.axis} has no unit, and looks like radians; head it "
                    f"{heading.axis}_rad"
                )
        elif heading.part:
            cuts[heading.settings][column] = heading
    if not cuts:
        raise table.source.error(
            "lacks a heading that names the pattern; give theta_deg and phi_deg, and then either "
            "gain_db or all of re_etheta, im_etheta, re_ephi and im_ephi"
        )
    return axes, cuts


def _settings(source: Source, settings: tuple[tuple[str, str], ...]) -> dict[str, Floats]:
    known = {}
    for name, text in settings:
        if axis := axis_named(name):
            scales, found = HERTZ if axis == "frequency" else DEGREES, quantity(text)
            if found is None or found[1] not in scales:
                raise source.error(f"{name}='{text}' in a heading has no unit; export it again")
            known[axis] = np.array(found[0] * scales[found[1]])
    return known


def _angles(source: Source, known: dict[str, Floats]) -> tuple[Floats, Floats]:
    if {"theta", "phi"} <= known.keys():
        return known["theta"], known["phi"]
    if {"azimuth", "elevation"} <= known.keys():
        return 90 - known["elevation"], known["azimuth"]
    raise source.error(
        "lacks a heading for an angle; give theta_deg and phi_deg, or azimuth_deg and elevation_deg"
    )


def _remarked_frequency(table: Columns) -> float | None:
    """The frequency that the lines around the table state, if they state just one."""
    stated = set()
    for match in _STATED_FREQUENCY.finditer("\n".join(table.remarks)):
        unit = (match["before"] or match["after"]).lower()
        stated.add(float(match["value"].replace(",", ".")) * HERTZ[unit])
    return stated.pop() if len(stated) == 1 else None

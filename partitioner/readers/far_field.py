"""Element patterns: HFSS .ffd, CST .ffs and CSV."""

import io
import re
import warnings
from typing import Any, NamedTuple

import numpy as np

from beamcore.types import Floats
from partitioner.readers.binary import binary_kind
from partitioner.readers.numbers import headed_columns
from partitioner.readers.source import Source

HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_FREQUENCY_LINE = re.compile(r"^[ \t]*frequency[ \t]+(\S+).*$", re.IGNORECASE | re.MULTILINE)
_CST_HEADING = re.compile(r"^[ \t]*//.*$", re.MULTILINE)


class FarField(NamedTuple):
    """Fields have shape (frequencies, θ, φ). A scalar pattern has no e_phi."""

    theta_deg: Floats
    phi_deg: Floats
    e_theta: Any
    e_phi: Any
    frequencies_hz: Floats | None


def read_far_field(source: Source) -> FarField:
    if binary_kind(source) is None:
        text = source.plain_text()
        name = source.name.lower()
        if name.endswith(".ffs") or "cst farfield" in text[:300].lower():
            return _read_cst(source, text)
        if name.endswith(".ffd"):
            return _read_hfss(source, text)
    return _read_table(source)


def _numbers(source: Source, text: str, rows: int, columns: int, place: str) -> Floats:
    """A block of numbers whose size is known."""
    if "," in text:
        text = text.replace(",", " " if "." in text else ".")
    with source.parsing(f"far-field ({place})"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        values = np.loadtxt(io.StringIO(text.replace(";", " ")), ndmin=2)
    if values.shape != (rows, columns):
        raise source.error(
            f"{place} has {len(values)} rows of {values.shape[1]} numbers where {rows} rows of "
            f"{columns} are due, so the file is truncated or damaged; export it again"
        )
    return values


def _count(source: Source, value: float) -> int:
    if not 1 <= value < 1e7 or value != int(value):
        raise source.error(f"{value:g} is not a number of samples; export the file again")
    return int(value)


def _polarised(theta: Floats, phi: Floats, parts: Floats, frequencies: Any) -> FarField:
    e_theta, e_phi = np.moveaxis(np.ascontiguousarray(parts, float).view(complex), -1, 0)
    return FarField(theta, phi, e_theta, e_phi, frequencies)


def _read_hfss(source: Source, text: str) -> FarField:
    start = re.search(r"^[ \t]*[-+.\d].*\n\s*.*\n", text, re.MULTILINE)
    axes = _numbers(source, start[0] if start else "", 2, 3, "the θ and φ ranges")
    sizes = [_count(source, size) for size in axes[:, 2]]
    head, *rest = _FREQUENCY_LINE.split(text[start.end() if start else 0 :])
    declared = re.match(r"\s*frequencies\s+(\d{1,9})", head, re.IGNORECASE)
    if declared and int(declared[1]) != len(rest) // 2:
        raise source.error(
            f"announces {declared[1]} frequencies but holds {len(rest) // 2}, so it is truncated; "
            "export it again"
        )
    frequencies = [_numbers(source, word, 1, 1, "a Frequency line")[0, 0] for word in rest[::2]]
    blocks = [
        _numbers(source, block, sizes[0] * sizes[1], 4, f"frequency block {n}").reshape(*sizes, 4)
        for n, block in enumerate(rest[1::2] or [head], 1)
    ]
    theta, phi = (np.linspace(low, high, size) for (low, high, _), size in zip(axes, sizes))
    return _polarised(theta, phi, np.array(blocks), np.array(frequencies) if rest else None)


def _read_cst(source: Source, text: str) -> FarField:
    # Headings vary between writers, so sections are told apart by the shape of their numbers.
    sections = [part.strip() for part in _CST_HEADING.split(text) if part.strip()]
    widths = [len(part[:400].split("\n")[0].split()) for part in sections]
    blocks = [i for i, width in enumerate(widths) if width == 6 and i > 1 and widths[i - 1] == 2]
    if not blocks:
        raise source.error("has no far-field samples, so it is truncated; export it again")
    powers = "\n".join(sections[blocks[0] - 2].split())
    count = max(len(powers.split()) // 4, 1)
    frequencies = _numbers(source, powers, 4 * count, 1, "the list of powers")[3::4, 0]
    if len(blocks) != count:
        raise source.error(
            f"announces {count} frequencies but holds {len(blocks)}, so it is truncated; "
            "export it again"
        )
    tables = []
    for frequency, i in zip(frequencies, blocks):
        sizes = _numbers(source, sections[i - 1], 1, 2, "the numbers of samples")[0]
        rows = _count(source, sizes[0]) * _count(source, sizes[1])
        table = _numbers(source, sections[i], rows, 6, f"the block for {frequency:g} Hz")
        tables.append(np.column_stack([np.full(rows, frequency), table[:, [1, 0, 2, 3, 4, 5]]]))
    (frequencies, theta, phi), parts = _on_grid(source, np.concatenate(tables))
    return _polarised(theta, phi, parts, frequencies)


def _on_grid(source: Source, table: Floats) -> tuple[list[Floats], Floats]:
    """Sort rows of (frequency, θ, φ, values…) onto their grid."""
    axes, places = zip(*(np.unique(column, return_inverse=True) for column in table[:, :3].T))
    shape = [len(axis) for axis in axes]
    if np.prod(shape, dtype=float) == len(table):
        grid = np.full((*shape, table.shape[1] - 3), np.nan)
        grid[places] = table[:, 3:]
        if not np.isnan(grid).any():
            return list(axes), grid
    raise source.error(
        f"its {len(table)} samples do not fill a grid of {shape[1]} θ by {shape[2]} φ once at each "
        "frequency, so it is truncated or irregular; export a full grid"
    )


def _read_table(source: Source) -> FarField:
    headings, width, numbers_in = headed_columns(source)
    names = [re.sub(r"[\W_]", "", h.replace("θ", "theta").replace("φ", "phi")) for h in headings]
    shift = int(width == len(names) + 1)

    def column(pattern: str) -> tuple[Floats, str] | None:
        found = [i for i, name in enumerate(names) if re.fullmatch(pattern, name)]
        if len(found) > 1:
            raise source.error(f"{' and '.join(headings[i] for i in found)} clash; keep one")
        if not found:
            return None
        return numbers_in(found[0] + shift), names[found[0]]

    angles = [column(rf"{name}(deg\w*|rad\w*)?") for name in ("theta", "phi")]
    parts = [
        column(rf"({part}r?e{axis}|r?e{axis}{part})(m?v\w*)?")
        for axis in ("theta", "phi")
        for part in ("re(al)?", "im(ag)?")
    ]
    level = column(r"(?!phase).*dbi?\w*") if None in parts else None
    if None in angles or (None in parts and level is None):
        raise source.error(
            "lacks a heading; give theta_deg and phi_deg, and then either gain_db or all of "
            "re_etheta, im_etheta, re_ephi and im_ephi"
        )
    theta, phi = (np.degrees(a[0]) if "rad" in a[1] else a[0] for a in angles if a)
    frequency = column(r"freq(uency)?\w*")
    hertz: Floats = np.zeros(len(theta))
    if frequency:
        unit = re.sub(r"freq(uency)?", "", frequency[1])
        if unit not in HERTZ:
            raise source.error("the frequency column has no unit; head it frequency_ghz, say")
        hertz = frequency[0] * HERTZ[unit]
    if level:
        phase = column(r"phase(deg\w*)?")
        values = [np.minimum(level[0], 1000), phase[0] if phase else np.zeros(len(theta))]
    else:
        values = [part[0] for part in parts if part]
    (hertz, theta, phi), grid = _on_grid(source, np.column_stack([hertz, theta, phi, *values]))
    if not level:
        return _polarised(theta, phi, grid, hertz if frequency else None)
    field = 10 ** (grid[..., 0] / 20) * np.exp(1j * np.radians(grid[..., 1]))
    return FarField(theta, phi, field, None, hertz if frequency else None)

"""FEKO .ffe: a block of #Key: value lines, quoted headings and rows, for each frequency."""

import re

import numpy as np

from beamcore.types import Floats
from partitioner.readers.patterns import far_field
from partitioner.readers.patterns.far_field import FarField, numbers
from partitioner.readers.source import Source

_HEADER = re.compile(r"((?:^[ \t]*(?:#|\*\*).*\n\s*)+)", re.MULTILINE)
_KEY = re.compile(r"^[ \t]*#+([^:\n\"]+):(.*)$", re.MULTILINE)
_WANTED = ("theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")


def read_ffe(source: Source, text: str) -> FarField:
    parts = _HEADER.split(text + "\n")
    blocks = [(header, body) for header, body in zip(parts[1::2], parts[2::2]) if body.strip()]
    if not blocks:
        raise source.error("has no far-field samples, so it is truncated; export it again")
    facts = [
        {key.strip().lower(): value.strip(" \t,;") for key, value in _KEY.findall(header)}
        for header, _ in blocks
    ]
    for key in ("request name", "configuration name"):
        if len(names := {block.get(key) for block in facts}) > 1:
            raise source.error(f"holds {len(names)} values of {key}; export only the element's")
    tables = [_table(source, known, *block) for known, block in zip(facts, blocks)]
    (frequencies, theta, phi), fields = far_field.on_grid(source, np.concatenate(tables))
    found = far_field.polarised(theta, phi, fields[..., :4], frequencies)
    if not fields[..., :4].any():  # FEKO writes zeros for the fields of a pattern that has none
        found = found._replace(e_theta=fields[..., 4] + 0j, e_phi=None)
    return found._replace(axes=_axes(source, facts[0]))


def _table(source: Source, facts: dict[str, str], header: str, body: str) -> Floats:
    """Rows of frequency, θ, φ, the four parts of the field, and the amplitude of its gain."""
    if "rcs" in facts.get("result type", "").lower():
        raise source.error("holds a radar cross section; export the element's gain")
    titled = [line for line in header.lower().split("\n") if '"theta' in line]
    headings = [re.sub(r"[\s']", "", name) for name in re.findall(r'"([^"]*)"', "".join(titled))]
    if not set(_WANTED) <= set(headings):
        raise source.error(
            "lacks θ, φ or their fields; export the far field in spherical coordinates"
        )
    hertz, thetas, phis = (
        numbers(source, facts.get(key, ""), 1, 1, f"the line #{key}")[0, 0]
        for key in ("frequency", "no. of theta samples", "no. of phi samples")
    )
    rows = far_field.sample_count(source, thetas) * far_field.sample_count(source, phis)
    table = numbers(source, body, rows, len(headings), f"the block for {hertz:g} Hz")
    totals = [n for n, heading in enumerate(headings) if heading.endswith("(total)")]
    amplitudes = 10 ** (np.minimum(table[:, totals[0]], 1000) / 20) if totals else np.zeros(rows)
    wanted = table[:, list(map(headings.index, _WANTED))]
    return np.column_stack([np.full(rows, hertz), wanted, amplitudes])


def _axes(source: Source, facts: dict[str, str]) -> Floats | None:
    """FEKO leaves out a vector that has its default."""
    x, y = (
        numbers(source, facts.get(key, default).strip("()"), 1, 3, f"the line #{key}")[0]
        for key, default in (("u-vector", "1 0 0"), ("v-vector", "0 1 0"))
    )
    if abs(x @ y) > 0.02 * np.linalg.norm(x) * np.linalg.norm(y):
        raise source.error("its U and V vectors are not at right angles; state both")
    return far_field.frame(source, x, np.cross(x, y))

"""What a column of a pattern table holds, by the names that HFSS, CST and people give it."""

import re
from typing import NamedTuple

from partitioner.readers.units import HERTZ, unit_name

_AXES = {
    "theta": "theta",
    "phi": "phi",
    "azimuth": "az|azim|azimuth",
    "elevation": "el|elev|elevation",
    "frequency": "f|freq|frequency",
}
_POWERS = "(?:peak)?(?:reali[sz]ed|system)?gain|grlz|dir(?:ectivity)?|power|p(?:pattern)?"
_FIELDS = "r?e(?:field|pattern)?|field|amp(?:litude)?|magnitude"
_COMPONENTS = {
    "total": "total|tot|abs",
    "theta": "theta",
    "phi": "phi",
    "l3x": "l3x",
    "l3y": "l3y",
    "left": "lhcp|left",
    "right": "rhcp|right",
    "co": "co(?:pol(?:ar)?)?",
    "cross": "(?:cross|x)pol(?:ar)?|cross|cx",
    "horizontal": "horiz(?:ontal)?",
    "vertical": "verti?(?:cal)?",
    "x": "x",
    "y": "y",
    "z": "z",
}
_PARTS = {
    "db": "db(?:normalize)?",
    "db10": "db10(?:normalize)?",
    "db20": "db20(?:normalize)?",
    "size": "abs|mag(?:nitude)?|normalize|lin(?:ear)?",
    "re": "re(?:al)?",
    "im": "im(?:ag)?",
    "phase": "c?ang(?:le)?(?:deg|rad)?|phase|arg",
}
_ANY_PART, _ANY_COMPONENT = "|".join(_PARTS.values()), "|".join(_COMPONENTS.values())
_VALUE = re.compile(
    rf"(?P<part>{_ANY_PART})?(?P<before>{_ANY_COMPONENT})?"
    rf"(?:(?P<power>{_POWERS})|(?P<field>{_FIELDS})|(?P<level>level|pattern))?"
    rf"(?P<after>{_ANY_COMPONENT})?(?P<last>{_ANY_PART})?"
)
_SETTING = re.compile(r"([\w$]+)\s*=\s*'([^']*)'")


class Heading(NamedTuple):
    axis: str = ""  # a key of _AXES, for a column that says where a sample is
    part: str = ""  # a key of _PARTS, for a column of the pattern
    component: str = "total"
    quantity: str = ""  # "power" or "field", where the name says which
    unit: str = ""
    is_solver_name: bool = False  # such as GainTotal or abs(Gain), which are plain ratios
    settings: tuple[tuple[str, str], ...] = ()  # a wide table's Freq='10GHz' Phi='0deg'


def axis_named(name: str) -> str:
    return _matching(_AXES, name)


def _matching(spellings: dict[str, str], word: str | None) -> str:
    return next((key for key, known in spellings.items() if re.fullmatch(known, word or "")), "")


def parse_heading(heading: str) -> Heading:
    """A heading that is not known has no axis and no part, whatever its unit."""
    text = heading.lower().replace("θ", "theta").replace("φ", "phi").replace("ϕ", "phi")
    settings = tuple(_SETTING.findall(text))
    name, unit = _split_unit(_SETTING.sub("", text).strip(" -"))
    if axis := axis_named(re.sub(r"(?<=.)angle$", "", name)):
        return Heading(axis, unit=unit)
    if unit in HERTZ:
        return Heading("frequency", unit=unit)
    match = _VALUE.fullmatch(name)
    if match is None:
        return Heading()
    word = match["part"] or match["last"]
    part, component = _matching(_PARTS, word), match["before"] or match["after"]
    quantity = (
        "power" if match["power"] or unit.startswith("dbi") else "field" * bool(match["field"])
    )
    if not (quantity or component or match["level"] or part == "phase" or name[:3] == "mag"):
        return Heading()
    if part == "phase" and word[-3:] in ("deg", "rad"):
        unit = unit or word[-3:]
    is_solver_name = bool(word or match["after"] or match["field"] or unit)
    component = _matching(_COMPONENTS, component) or "total"
    return Heading("", part or "size", component, quantity, unit, is_solver_name, settings)


def _split_unit(text: str) -> tuple[str, str]:
    """The name's letters and digits, and the unit that ends it."""
    if match := re.fullmatch(r"(.*?)\s*\[(.*)\]", text):
        name, unit = match[1], unit_name(match[2].replace(" ", "")) or match[2].strip()
    else:
        name, unit = text, ""
        endings = (
            r"(.+?)\s*\((.*)\)",
            r"(.+?)(?:\s+in\s+|[\s_/]+)([^\s_]+)",
            r"(.*?)(dbi?|deg|rad|[kmgt]?hz)",
        )
        for ending in endings:
            if (match := re.fullmatch(ending, text)) and unit_name(match[2]):
                name, unit = match[1], unit_name(match[2]) or ""
                break
    return re.sub(r"[\W_]", "", name), unit

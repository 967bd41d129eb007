"""Problems in TOML files."""

import os
import re
import tomllib
from pathlib import Path

from partitioner import limits
from partitioner.model.problem import Problem, problem_from_spec
from partitioner.model.section import KeyedError
from partitioner.readers.source import Source

_TYPOGRAPHIC = str.maketrans({"“": '"', "”": '"', "„": '"', "−": "-", "–": "-", "\xa0": " "})


def load(path: str | os.PathLike[str]) -> Problem:
    """Read and check a problem file. Paths in it are relative to it."""
    source = Source.read(Path(path), limits.PROBLEM_BYTES)
    text = source.text()
    try:
        spec = _parse(text)
    except (ValueError, RecursionError) as error:
        raise source.error(
            f"is not valid TOML: {error}; check the quotes, commas and brackets there"
        ) from None
    try:
        return problem_from_spec(spec, Path(path).parent)
    except KeyedError as error:
        raise source.error(str(error), _line_of(error.place, text)) from None


def _parse(text: str) -> dict:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        # Word processors swap quotes, minus signs and spaces for their typographic forms.
        return tomllib.loads(text.translate(_TYPOGRAPHIC))


def _line_of(place: str, text: str) -> int | None:
    """The line of the innermost part of a key such as tiles[2].shape that the text has."""
    at, line = 0, None
    for name, repeat in re.findall(r"([^.\[]+)(?:\[(\d+)\])?", place):
        key = re.compile(rf"^[^#\n]*?(?<![\w-]){re.escape(name)}\"?\s*[=\].]", re.I | re.M)
        for _ in range(int(repeat or 1)):
            match = key.search(text, at)
            if match is None:
                return line
            line = text.count("\n", 0, match.end()) + 1
            at = match.end() if repeat else match.start()
    return line

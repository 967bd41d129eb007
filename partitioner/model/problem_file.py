"""Problems in TOML files."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import tomli_w

from partitioner.model.parsing.section import KeyedError
from partitioner.model.specification import Specification, read_specification
from partitioner.readers.source import Source
from partitioner.support import size_limits

_TYPOGRAPHIC = str.maketrans({"“": '"', "”": '"', "„": '"', "−": "-", "–": "-", "\xa0": " "})


# A file name in double quotes with a single backslash, which TOML reads as an escape.
_WINDOWS_PATH = re.compile(r'(?m)^[^#\n]*?"([^"\n]*(?<!\\)\\(?![\\"])[^"\n]*\.\w{2,4})"')


def read_problem_file(path: Path, lenient: bool = False) -> Specification:
    source = Source.read(path, size_limits.PROBLEM_BYTES)
    text = source.text()
    try:
        spec = _parse(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        _check_backslashes(source, text, int(place[1]) if place else None)
        raise source.error(
            f"is not valid TOML: {error}; check the quotes, commas and brackets there"
        ) from None
    try:
        return read_specification(spec, path.parent, lenient)
    except KeyedError as error:
        _check_backslashes(source, text, _line_of(error.place, text))
        raise source.error(str(error), _line_of(error.place, text)) from None


@contextmanager
def located(path: Path) -> Iterator[None]:
    """Put the file and the line on an error at a key that is checked only after loading."""
    try:
        yield
    except KeyedError as error:
        source = Source.read(path, size_limits.PROBLEM_BYTES)
        raise source.error(str(error), _line_of(error.place, source.text())) from None


def _check_backslashes(source: Source, text: str, line: int | None) -> None:
    for match in _WINDOWS_PATH.finditer(text):
        if text.count("\n", 0, match.start(1)) + 1 == line:
            raise source.error(
                "a backslash in double quotes starts an escape in TOML; write the path in single "
                f"quotes, as '{match[1]}', or with forward slashes",
                line,
            ) from None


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


def problem_files(spec: Specification, path: Path) -> dict[Path, bytes]:
    """A problem file and the files that it names, which go in a folder beside it."""
    moved = {name: f"{path.stem}_{name}" for name in spec.files}

    def renamed(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: renamed(entry) for key, entry in value.items()}
        if isinstance(value, list):
            return list(map(renamed, value))
        is_path = isinstance(value, str) and value.startswith("files/") and moved
        return f"{path.stem}_{value}" if is_path else value

    tables = renamed(spec.tables) | ({"name": spec.name} if spec.name else {})
    files = {path.parent / moved[name]: data for name, data in spec.files.items()}
    return files | {path: tomli_w.dumps(tables).encode()}

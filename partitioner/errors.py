"""What can go wrong, each with the command's exit status."""

import difflib
import warnings
from collections.abc import Iterable


class PartitionerError(Exception):
    """A failure with a message for the user."""

    exit_status = 2


class InputError(PartitionerError, ValueError):
    """Bad input, or a file that cannot be read or written."""


class DamagedRunError(InputError):
    """A run folder whose contents cannot be what a search left."""


class InfeasibleError(PartitionerError):
    """It is proved that no tiling exists."""

    exit_status = 3


class NotFoundError(PartitionerError):
    """Nothing was found in the time allowed, though a design may exist."""

    exit_status = 4


class PartitionerWarning(UserWarning):
    """Something that may make a result other than what the user meant."""


def warn(*messages: str) -> None:
    for message in messages:
        warnings.warn(message, PartitionerWarning, stacklevel=3)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or all of them."""
    spellings = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), spellings, 1, 0.5)
    if nearest:
        return f"did you mean {spellings[nearest[0]]!r}?"
    return f"use one of: {', '.join(spellings.values())}"

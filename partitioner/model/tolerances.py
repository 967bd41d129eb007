"""The [errors] table: how far built hardware strays from its design."""

from typing import NamedTuple

from partitioner.model.parsing.section import Section, is_number

_KEYS = ("amplitude_db", "phase_deg", "failed")


class Spread(NamedTuple):
    amplitude_db: float  # standard deviations
    phase_deg: float
    failed: float  # the chance of being silent


class Tolerances(NamedTuple):
    element: Spread
    subarray: Spread

    def __bool__(self) -> bool:
        return any(self.element) or any(self.subarray)


def read_tolerances(problem: Section) -> Tolerances:
    section = problem.table("errors", (*_KEYS, "subarray"))
    return Tolerances(_spread(section), _spread(section.table("subarray", _KEYS)))


def _spread(section: Section) -> Spread:
    failed = section.get("failed", 0)
    if not is_number(failed) or not 0 <= failed <= 0.5:
        raise section.expected("failed", "a share from 0 to 0.5, such as 0.02 for 2%")
    return Spread(
        section.number("amplitude_db", 0, 0, 20),
        section.number("phase_deg", 0, 0, 180),
        float(failed),
    )

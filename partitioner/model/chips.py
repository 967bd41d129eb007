"""The [chips] table: beamformer chips that each drive several subarrays."""

from dataclasses import replace

from partitioner.model.limits import FEED, Limit
from partitioner.model.parsing import units
from partitioner.model.parsing.section import Section


def read_chips(problem: Section, frequency_hz: float | None) -> tuple[int, tuple[Limit, ...]]:
    """The channels of a chip, or 0 if there are no chips; and any limit on their feeds."""
    if "chips" not in problem:
        return 0, ()
    section = problem.table("chips", ("channels", "max_feed"))
    channels = section.integer("channels", None, 1, 256)
    if "max_feed" not in section:
        return channels, ()
    with section.at("max_feed"):
        return channels, (
            replace(FEED, bound=units.wavelengths(section.get("max_feed"), frequency_hz)),
        )

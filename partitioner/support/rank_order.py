"""The order of designs, of which some may have only an estimate."""

from collections.abc import Callable
from itertools import takewhile
from typing import TypeVar

Ranked = TypeVar("Ranked")


def in_rank_order(
    by_estimate: list[Ranked], verified_db: Callable[[Ranked], float | None]
) -> list[Ranked]:
    """The leaders go by their verified figures, as far as they all have one."""
    leaders = list(takewhile(lambda design: verified_db(design) is not None, by_estimate))
    leaders.sort(key=lambda design: verified_db(design) or 0.0)
    return leaders + by_estimate[len(leaders) :]

"""Keep the count rules' sums as options come and go."""

from beamcore.compile.jit import inline
from beamcore.types import Ints
from partitioner.cover.matrix.options import Rules


@inline
def add_to_sums(rules: Rules, sums: Ints, option_class: int, sign: int) -> None:
    for rule in range(len(sums)):
        sums[rule] += sign * rules.factors[option_class, rule]


@inline
def excess(rules: Rules, rule: int, value: int) -> int:
    """How far a sum lies outside its rule's bounds."""
    return max(rules.low[rule] - value, value - rules.high[rule], 0)


@inline
def overdraws(rules: Rules, sums: Ints, before: Ints) -> bool:
    """Whether a change takes more gaps or fillers than are allowed.

    They are easy to make, and once they have drifted apart no window can remove them.
    """
    over = False
    for rule in range(len(sums)):
        over |= rules.rationed[rule] > 0 and sums[rule] > max(rules.high[rule], before[rule])
    return over


@inline
def within_reach(rules: Rules, rule: int, value: int, items_left: int) -> bool:
    """Whether covering the remaining items could still bring a sum within its bounds."""
    return (value + items_left * rules.least_rate[rule] <= rules.high[rule] + 1e-3) & (
        value + items_left * rules.most_rate[rule] >= rules.low[rule] - 1e-3
    )

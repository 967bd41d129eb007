"""Blame the symmetry for an impossible problem only if dropping it could help."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice

from partitioner.cover.listing.batches import list_batches
from partitioner.cover.matrix.placements import Placements
from partitioner.cover.proofs.colouring import check_by_counting
from partitioner.cover.proofs.quick import checked_cover
from partitioner.cover.proofs.reasons import ruled_out
from partitioner.errors import InfeasibleError
from partitioner.model.tiling.layout import Layout

_BATCHES = 20  # of a listing: a moment's work


@contextmanager
def finding_the_true_cause(layout: Layout) -> Iterator[None]:
    """If the problem is also impossible without its symmetry, raise the reason for that instead."""
    try:
        yield
    except InfeasibleError:
        if layout.symmetry == "none":
            raise
        relaxed = checked_cover(Placements(replace(layout, symmetry="none")))
        batches = list_batches(relaxed, "auto")
        if not any(len(batch) for batch in islice(batches, _BATCHES)):
            check_by_counting(relaxed)
            if next(batches, None) is None:
                raise ruled_out(relaxed.layout) from None
        raise

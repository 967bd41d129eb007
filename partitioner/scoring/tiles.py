"""Which tile each subarray is, and the constraints that a partition breaks."""

from collections import Counter, defaultdict
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from beamcore.types import Bools, Ints
from partitioner.cover.matrix.placements import Placements
from partitioner.model.geometry.lattice import Shape, normalise, part_of
from partitioner.model.tiling.rules import OTHER, Kind
from partitioner.scoring.labels import is_symmetric


class Part(NamedTuple):
    """What has to be made. A flipped tile is another part, and so is each way of clipping one."""

    tile: str
    is_clipped: bool
    is_flipped: bool
    shape: Shape  # turned so as to come first in order


class Tiles:
    """Subarrays of other shapes have no kind."""

    def __init__(self, placements: Placements, labels: Ints) -> None:
        self.layout, self.labels, self.placements = placements.layout, labels, placements
        self.found = self.placements.of_subarrays(labels)
        self.kinds: list[Kind | None] = [
            self.layout.kinds[self.placements.kinds[p]] if p >= 0 else None for p in self.found
        ]
        self.counts = Counter(kind for kind in self.kinds if kind)
        self.unused = int((labels == 0).sum())

    @cached_property
    def lost_cells(self) -> Ints:
        """How many cells each subarray lost to the outline."""
        sizes = np.bincount(self.labels)[1:]
        full = [self.layout.tiles[k[0]].size if k else size for k, size in zip(self.kinds, sizes)]
        return np.array(full) - sizes

    @cached_property
    def panels(self) -> Ints | None:
        """Each subarray's panel, or −1 if it lies in several."""
        if (panels := self.layout.panels) is None:
            return None
        found = np.zeros(len(self.found) + 1, int)
        found[self.labels] = panels
        found[self.labels[found[self.labels] != panels]] = -1
        return found[1:]

    @cached_property
    def members(self) -> list[Ints]:
        """The elements of each subarray."""
        order: Ints = np.argsort(self.labels, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.labels))[:-1])[1:]

    @cached_property
    def parts(self) -> dict[Part, list[int]]:
        """The subarrays, from 0, that are copies of each part."""
        layout, found = self.layout, defaultdict(list)
        lattice, points = layout.aperture.lattice, layout.aperture.points
        turned_first = cache(lambda placed: part_of(np.array(placed), lattice))
        for number, (elements, kind) in enumerate(zip(self.members, self.kinds)):
            name, is_flipped = "free-form" if layout.free_form else "other", False
            if kind:
                name = layout.tiles[kind[0]].name
                is_flipped = kind[1] in layout.tiles[kind[0]].flipped
            if layout.aperture.free_positions is not None:  # where no two are alike
                shape = tuple((0, element) for element in elements.tolist())
            else:
                shape = turned_first(normalise(points[elements].tolist()))
            found[Part(name, bool(self.lost_cells[number]), is_flipped, shape)].append(number)
        by_size = sorted(found.items(), key=lambda one: (one[0].tile, len(one[0].shape), one[0]))
        return dict(by_size if layout.free_form else sorted(found.items()))

    @cached_property
    def part_cells(self) -> Ints:
        """For each element, its cell's number among the cells of all the parts, in their order.

        Cells that a part's own turns exchange have the lowest of their numbers.
        """
        lattice, points = self.layout.aperture.lattice, self.layout.aperture.points
        cells, first = np.zeros(len(self.labels), int), 0
        for part, copies in self.parts.items():
            for elements in (self.members[copy] for copy in copies):
                turned = (lattice.turn(points[elements], n) for n in lattice.rotations)
                ranks = [
                    np.argsort(np.lexsort(one.T[::-1]))
                    for one in turned
                    if normalise(one.tolist()) == part.shape
                ]
                cells[elements] = first + (
                    np.min(ranks, axis=0) if ranks else np.arange(len(elements))
                )
            first += len(part.shape)
        return cells

    def free_form_faults(self) -> dict[str, Bools]:
        """The subarrays that break each rule on free-form ones."""
        form, mesh, labels = self.layout.free_form, self.layout.mesh, self.labels.astype(int)
        assert form
        is_whole = mesh.piece_counts(labels) == 1
        return {
            f"do not have {form}": ~np.isin(np.bincount(labels)[1:], form.sizes),
            "are in several pieces": ~is_whole,
            "have a hole": is_whole & (mesh.hole_counts(labels) > 0),
            f"reach across more than {form.max_span:g} cells": mesh.spans(labels)
            > form.max_span + 1e-3,
        }

    def orientation_counts(self, tile: int) -> list[int]:
        orientations = len(self.layout.aperture.lattice.orientations)
        return [self.counts[tile, n] for n in range(1, orientations + 1)]

    def violations(self) -> list[str]:
        layout, broken = self.layout, []
        crossing = self.panels < 0 if self.panels is not None else np.zeros(len(self.found), bool)
        if crossing.any():
            broken.append(f"{crossing.sum()} subarrays cross a panel's border")
        if layout.tiles and (strangers := ((self.found < 0) & ~crossing).sum()):
            broken.append(f"{strangers} subarrays are not tiles in an allowed orientation")
        if layout.free_form:
            faults = self.free_form_faults().items()
            broken += [f"{has.sum()} subarrays {fault}" for fault, has in faults if has.any()]
            if layout.free_form.has_few_parts and len(self.parts) > layout.free_form.most_parts:
                broken.append(
                    f"{len(self.parts)} parts, where most_parts = {layout.free_form.most_parts}"
                )
        allowed = layout.max_gaps if layout.edge == "gaps" else 0
        if allowed is not None and self.unused > allowed:
            broken.append(f"{unused_text(self.unused)}, where {allowed} may be")
        counts = self.counts + Counter({OTHER: self.kinds.count(None)})
        broken += dict.fromkeys(rule.text for rule in layout.rules if not rule.holds(counts))
        images = layout.symmetry_images
        if images is None or not is_symmetric(self.labels, images):
            broken.append(f"{layout.symmetry} symmetry")
        if missing := int((~np.isin(self.placements.fixed, self.found)).sum()):
            broken.append(f"{missing} fixed tiles are not in place")
        return broken


def unused_text(count: int) -> str:
    return "1 element is unused" if count == 1 else f"{count} elements are unused"

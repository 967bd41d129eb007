"""A whole design problem."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from beamcore.types import Bools, Floats
from partitioner.errors import warn
from partitioner.faces.face import Face, read_only
from partitioner.model.problem_file import read_problem_file
from partitioner.model.specification import TABLES, read_specification
from partitioner.scoring.prepared import Prepared


class Problem(Face[Prepared]):
    """An aperture, its tiles and constraints, its beams and the objective.

    Each argument is the table of that name in a problem file, as a dict (`tiles` and `zones`
    are lists of them). Paths are relative to the working folder. Everything is checked here, once.
    """

    def __init__(
        self,
        aperture: Mapping[str, Any] | Prepared,
        tiles: Sequence[Mapping[str, Any] | str] | None = None,
        constraints: Mapping[str, Any] | None = None,
        beam: Mapping[str, Any] | None = None,
        objective: Mapping[str, Any] | None = None,
        name: str | None = None,
        weights: Mapping[str, Any] | None = None,
        errors: Mapping[str, Any] | None = None,
        zones: Sequence[Mapping[str, Any]] | None = None,
        study: Mapping[str, Any] | None = None,
    ) -> None:
        if isinstance(aperture, Prepared):
            self._inner = aperture
            return
        given = (aperture, tiles, constraints, beam, objective, name, weights, errors, zones, study)
        tables = dict(zip(TABLES, given))
        self._inner = Prepared(read_specification(tables, Path()))
        warn(*self._inner.spec.cautions)

    @property
    def name(self) -> str:
        """A title for reports and drawings."""
        return self._inner.spec.name

    @name.setter
    def name(self, name: str) -> None:
        self._inner = Prepared(replace(self._inner.spec, name=name))

    @property
    def mask(self) -> Bools:
        """Which cells of the label grid hold an element."""
        return self._inner.spec.mask

    @property
    def positions(self) -> Floats:
        """x and y of each element, shape (N, 2), in wavelengths at the centre frequency."""
        return read_only(self._inner.spec.aperture.to_list(self._inner.spec.positions))

    @property
    def weights(self) -> Floats:
        """The taper at each element, shape (N,)."""
        return read_only(self._inner.spec.aperture.to_list(self._inner.spec.weights))

    def __repr__(self) -> str:
        rows, columns = self.mask.shape
        tiles = ", ".join(tile.name for tile in self._inner.spec.layout.tiles) or "no tiles"
        return f"<Problem: {len(self.weights)} elements on {columns}×{rows}, {tiles}>"


def load(path: str | os.PathLike[str]) -> Problem:
    """Read and check a problem file. Paths in it are relative to it."""
    spec = read_problem_file(Path(path))
    warn(*spec.cautions)
    return Problem(Prepared(spec))

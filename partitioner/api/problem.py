"""A whole design problem."""

import copy
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from beamcore.types import Bools, Floats
from partitioner.api.wrapper import Wrapper, read_only
from partitioner.errors import warn
from partitioner.model.problem_file import problem_files, read_problem_file
from partitioner.model.specification import TABLES, read_specification
from partitioner.model.study import set_key
from partitioner.scoring.prepared import PreparedProblem
from partitioner.support.writing import refuse_existing, write_files


class Problem(Wrapper[PreparedProblem]):
    """An aperture, its tiles and constraints, its beams and the objective.

    Each argument is the table of that name in a problem file, as a dict. Paths are relative to the
    working folder. Lengths are in wavelengths unless they state a unit, and angles in degrees.

    Args:
        aperture: Where the elements are.
        tiles: A list of tables, or of catalogue names such as "L8".
        constraints: The count rules, the symmetry and the panels.
        beam: The mode, scan, band, taper and element.
        objective: What ranks the designs, and the limits that they must keep.
        name: A title for reports and drawings.
        weights: The weights that may be optimised.
        errors: The hardware's random errors, for `tolerance`.
        zones: A list of regions, each with a sidelobe limit.
        study: The family of problems that `study` searches.
        transmit: The amplifiers, for the EIRP.
        chips: The beamformer chips that the subarrays are grouped onto.

    Raises:
        InputError: A key or a file is wrong. The message names it.
    """

    def __init__(
        self,
        aperture: Mapping[str, Any] | PreparedProblem,
        tiles: Sequence[Mapping[str, Any] | str] | None = None,
        constraints: Mapping[str, Any] | None = None,
        beam: Mapping[str, Any] | None = None,
        objective: Mapping[str, Any] | None = None,
        name: str | None = None,
        weights: Mapping[str, Any] | None = None,
        errors: Mapping[str, Any] | None = None,
        zones: Sequence[Mapping[str, Any]] | None = None,
        study: Mapping[str, Any] | None = None,
        transmit: Mapping[str, Any] | None = None,
        chips: Mapping[str, Any] | None = None,
    ) -> None:
        if isinstance(aperture, PreparedProblem):
            self._inner = aperture
            return
        given = (aperture, tiles, constraints, beam, objective, name, weights, errors, zones, study)
        tables = dict(zip(TABLES, (*given, transmit, chips)))
        self._inner = PreparedProblem(read_specification(tables, Path()))
        warn(*self._inner.spec.cautions)

    @property
    def name(self) -> str:
        """A title for reports and drawings."""
        return self._inner.spec.name

    @name.setter
    def name(self, name: str) -> None:
        self._inner = PreparedProblem(replace(self._inner.spec, name=name))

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

    def replace(self, changes: Mapping[str, Any]) -> "Problem":
        """Make a problem that differs from this one in some keys.

        Args:
            changes: New values, under keys such as "beam.taper.sidelobe_db" or
                "zones[1].limit_db". None removes a key. Paths are relative to the problem's file.

        Returns:
            The new problem. This one stays as it is.

        Raises:
            InputError: A key is unknown, or its value is wrong.
        """
        spec = self._inner.spec
        tables = copy.deepcopy(spec.tables) | ({"name": spec.name} if spec.name else {})
        for key, value in changes.items():
            set_key(tables, key.strip().lower(), value)
        changed = read_specification(tables, spec.files, folder=spec.folder)
        warn(*(caution for caution in changed.cautions if caution not in spec.cautions))
        return Problem(PreparedProblem(changed))

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write a problem file that `load` reads back.

        Args:
            path: The file. Any files that the problem names go in the folder NAME_files beside it.
            force: Whether to replace files that exist.

        Returns:
            The path of the problem file.

        Raises:
            InputError: A file exists, or cannot be written.
        """
        files = problem_files(self._inner.spec, Path(path))
        if not force:
            refuse_existing(files)
        write_files(files)
        return Path(path)

    def __repr__(self) -> str:
        rows, columns = self.mask.shape
        tiles = ", ".join(self._inner.spec.layout.tile_names) or "no tiles"
        return f"<Problem: {len(self.weights)} elements on {columns}×{rows}, {tiles}>"


def load(path: str | os.PathLike[str]) -> Problem:
    """Read and check a problem file.

    Args:
        path: A TOML file. Paths in it are relative to it.

    Returns:
        The problem.

    Raises:
        InputError: The file is wrong. The message names the line.
    """
    spec = read_problem_file(Path(path))
    warn(*spec.cautions)
    return Problem(PreparedProblem(spec))

"""A partition together with its problem and its figures."""

from collections.abc import Iterable
from typing import Any

from beamcore import PhasedArray
from beamcore.types import Complexes, Floats, Ints, Membership
from partitioner.api.problem import Problem
from partitioner.api.score import Score
from partitioner.api.wrapper import Forwarded, Wrapper, inner, read_only
from partitioner.errors import InputError
from partitioner.exports import svg
from partitioner.scoring.reading.design import given_design
from partitioner.scoring.solution import Solution


class Design(Wrapper[Solution]):
    """A partition with its weights and its figures. It cannot be changed.

    Args:
        problem: The problem that it is a design for.
        partition: A label grid, a T0 matrix, a partition file or another design. A file or a
            design brings its weights with it.
        weights: Your own amplitude for each element, with shape (N,), in place of the taper.

    Attributes:
        problem: The problem.
        score: Its figures, as a `Score`.

    Raises:
        InputError: The partition or the weights do not fit the aperture.
    """

    labels = Forwarded[Ints]("The label grid: 1…L, and 0 for no element or an unused one.")
    T0 = Forwarded[Membership]("The sparse N×L matrix. An unused element has an empty row.")
    phase_centres = Forwarded[Floats]("Shape (L, 2), in the coordinates of `problem.positions`.")
    array = Forwarded[PhasedArray]("The used elements, about the aperture's centre.")

    problem: Problem
    score: Score

    def __init__(self, problem: Problem, partition: object, weights: Any = None) -> None:
        if not isinstance(partition, Solution):
            given = inner(partition) if isinstance(partition, Design) else partition
            partition = given_design(inner(problem), given, weights)
        vars(self).update(_inner=partition, problem=problem, score=Score(problem, partition))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(
            f"a design cannot be changed, so {name} cannot be set; make a new one with "
            "Design(problem, partition, weights)"
        )

    @property
    def weights(self) -> Floats:
        """Each element's amplitude, shape (N,), with 0 for an unused one."""
        return read_only(self._inner.spec.aperture.to_list(self._inner.weights))

    def excitation(self, u: float, v: float, frequency_ratio: float = 1.0) -> Complexes:
        """Work out what each element radiates in one beam.

        Args:
            u: The commanded direction's sine along x.
            v: The same along y.
            frequency_ratio: The frequency over the centre frequency.

        Returns:
            The complex sources, with shape (N,). An unused element has 0.

        Raises:
            InputError: The design has per-beam settings, but none for this direction.
        """
        beam = self._inner.spec.antenna.beam(u, v, frequency_ratio)
        if not self._inner.has_settings_for(u, v):
            raise InputError(
                f"the design has no per-beam settings for ({u:g}, {v:g}); give a direction that "
                "beam.scan holds"
            )
        return self._inner.spec.aperture.to_list(self._inner.excitation(beam))

    def _repr_svg_(self) -> str:
        return svg.drawing(self._inner)

    def __repr__(self) -> str:
        return f"<Design: {self.score.subarrays} subarrays, PSL {self.score.psl_db:.2f} dB>"


def inner_designs(designs: Design | Iterable[Design]) -> list[Solution]:
    listed = list(designs) if isinstance(designs, Iterable) else [designs]
    if not listed:
        raise InputError("there is no design yet; generate or optimise first")
    if not all(isinstance(design, Design) for design in listed):
        raise InputError("give designs, from load_run(folder) or Design(problem, partition)")
    return list(map(inner, listed))

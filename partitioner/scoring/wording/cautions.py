"""What a user must be told before building a design, beyond its figures."""

import numpy as np

from partitioner.model.beam.antenna import Antenna
from partitioner.model.geometry.scan import to_angles
from partitioner.scoring.solution import Solution
from partitioner.support.writing import one_line

_MOST_NAMED = 3


def direction(u: float, v: float) -> str:
    azimuth, elevation = to_angles(np.array([[u, v]]))[0]
    return f"({u:z.3f}, {v:z.3f}), az {azimuth:z.1f}°, el {elevation:z.1f}°"


def frequency(antenna: Antenna, ratio: float) -> str:
    hertz = (antenna.frequency_hz or 0) * ratio
    if not hertz:
        return f"f/fc = {ratio:.4g}"
    return f"{hertz / 1e9:.5g} GHz" if hertz >= 1e9 else f"{hertz / 1e6:.5g} MHz"


def cautions(design: Solution) -> list[str]:
    return [*covered_zones(design), *_between_frequencies(design)]


def cautions_on_result(design: Solution) -> list[str]:
    """For the best design of a search, which should keep every limit."""
    is_to_be_tuned = design.spec.weight_spec and not design.tuned
    broken = one_line("; ".join(design.score.violations))
    fix = "tune it" if is_to_be_tuned else "allow more time, or relax that"
    return [f"the best design breaks a limit ({broken}); {fix}"] * bool(broken) + cautions(design)


def covered_zones(design: Solution) -> list[str]:
    antenna, said = design.spec.antenna, []
    for name, beams in design.score.limits.covered.items():
        named = [
            "({:z.3f}, {:z.3f})".format(*beam["scan"])
            + f" at {frequency(antenna, beam['frequency_ratio'])}"
            * (len(antenna.frequency_ratios) > 1)
            + f", where its level is {beam['level_db']:z.2f} dB"
            for beam in beams
        ]
        more = [f"{len(named) - _MOST_NAMED} more"] * (len(named) > _MOST_NAMED)
        said += [
            f"{one_line(name)} is not met, since the main lobe covers it at scan "
            f"{'; '.join(named[:_MOST_NAMED] + more)}. A search does not judge it there"
        ] * bool(named)
    return said


def _between_frequencies(design: Solution) -> list[str]:
    antenna, said = design.spec.antenna, []
    for name, listed_db, beams in design.score.between_frequencies:
        levels = (
            f"{level_db:z.2f} dB at {frequency(antenna, ratio)}"
            for level_db, ratio in zip(beams.levels_db, beams.beam_rows[:, 2])
        )
        said.append(
            f"{one_line(name)} is {listed_db:z.2f} dB at the listed frequencies, but "
            f"{' and '.join(dict.fromkeys(levels))}. To judge every frequency, write the band as "
            "{ from = ..., to = ... }"
        )
    return said

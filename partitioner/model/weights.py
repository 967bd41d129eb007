"""The [weights] table: what may be optimised beside the tiling."""

from beamcore.weights import FIXED, PER_BEAM, WeightSpec
from partitioner.model.beam.antenna import Antenna
from partitioner.model.objective import Objective
from partitioner.model.parsing.section import Section
from partitioner.model.tiling.free_form import is_free_form
from partitioner.support import size_limits

_KEYS = ("fixed", "per_beam", "range_db", "step_db")


def read_weight_spec(problem: Section, antenna: Antenna, objective: Objective) -> WeightSpec:
    section = problem.table("weights", _KEYS)
    range_db, step_db = section.number("range_db", 30, 0.1, 100), 0.0
    if str(section.get("step_db", "continuous")).lower() != "continuous":
        step_db = section.number("step_db", None, 0.001, 100)
    if step_db > range_db:
        raise section.error(
            "step_db",
            f"is {step_db:g} dB, wider than the range of {range_db:g} dB, which leaves one state; "
            "lower it, or raise weights.range_db",
        )
    weight_spec = WeightSpec(
        section.choice("fixed", FIXED),
        section.choice("per_beam", PER_BEAM),
        range_db,
        step_db,
        antenna.taper.is_even,
    )
    if not weight_spec:
        if section.values.keys() - {"fixed", "per_beam"} or (
            "weights" in problem and not section.values
        ):
            problem.warn("weights", 'frees nothing; set fixed = "elements", or per_beam')
        return WeightSpec()
    if antenna.taper.is_equal_power and (
        weight_spec.fixed != "taper" or weight_spec.per_beam == "complex"
    ):
        raise section.error(
            "per_beam" if weight_spec.fixed == "taper" else "fixed",
            "sets amplitudes, which an equal-power taper fixes; free only the phases, with "
            'per_beam = "phase", or choose another taper',
        )
    if weight_spec.fixed == "parts" and any(map(is_free_form, problem.get("tiles", []))):
        raise section.error(
            "fixed",
            'is "parts", but with shape = "any" nearly every subarray is a part of its own; '
            'set "elements"',
        )
    if objective.figure.metric.at_centres:
        raise problem.error("weights", 'are optimised for the PSL; set objective.rank_by = "psl"')
    scans = 1 if antenna.scan.listed is None else len(antenna.scan.listed)
    if scans * len(antenna.frequency_ratios) > size_limits.TUNED_BEAMS:
        raise problem.error(
            "weights",
            f"can be optimised for at most {size_limits.TUNED_BEAMS} listed beams, counting each "
            "frequency; list fewer, or state a scan region",
        )
    return weight_spec

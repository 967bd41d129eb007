"""A search for weights alone."""

from partitioner.errors import NotFoundError
from partitioner.scoring.figures.weight_limits import broken_weight_limits
from partitioner.scoring.solution import Solution
from partitioner.search.advice import warn_of_grating_lobe
from partitioner.search.finalise import reserve_last_check, run_and_verify
from partitioner.search.reachable import check_limits
from partitioner.search.scheduling.monitor import Monitor
from partitioner.search.scheduling.scheduler import run_tasks
from partitioner.search.scheduling.strategy import Start
from partitioner.search.scheduling.tuning import TuningOnly
from partitioner.search.state.records import SolutionRecord, estimate_record

NO_WEIGHTS = (
    "no weights were found that keep the taper's efficiency and beamwidth; allow more time, "
    "widen weights.range_db, or set a lower objective.min_efficiency_db"
)


def as_given(given: Solution) -> list[SolutionRecord]:
    """The design itself, so that no result is worse, if it has weights that the problem allows."""
    if not given.tuned or broken_weight_limits(given, given.score.beam):
        return []
    return [estimate_record(given.prepared.evaluator, given.element_labels, given.tuned)]


def search_weights(given: Solution, seed: int, monitor: Monitor) -> SolutionRecord:
    state, prepared, labels = monitor.state, given.prepared, given.element_labels
    evaluator, objective = prepared.evaluator, state.objective

    check_limits(prepared)

    def work() -> None:
        warn_of_grating_lobe(prepared, labels)
        state.offer(as_given(given))
        if not evaluator.weight_spec.replaces_taper:
            state.offer([estimate_record(evaluator, labels)])
        reserve_last_check(prepared, labels, monitor.budget.stop)
        monitor.budget.start_annealing()
        run_tasks(
            TuningOnly(Start(seed, labels, True, True, given.tuned), state, monitor.budget), monitor
        )

    if designs := run_and_verify(prepared, monitor, work).designs:
        return designs[0]
    if state.nearest is None:
        raise NotFoundError(NO_WEIGHTS)
    fault, fix = objective.shortfall(state.nearest)
    raise NotFoundError(f"with any weights found, this partition {fault}; {fix}")

"""A search for weights alone."""

from partitioner.errors import NotFoundError
from partitioner.scoring.evaluated import Evaluated
from partitioner.scoring.weight_limits import broken_weight_limits
from partitioner.search.advice import warn_of_grating_lobe
from partitioner.search.concluding import concluded, reserve_last_check
from partitioner.search.feeding import feed
from partitioner.search.planning.climbing import OneClimb
from partitioner.search.planning.plan import Start
from partitioner.search.scored import Scored, judged
from partitioner.search.watch import Watch

NO_WEIGHTS = (
    "no weights were found that keep the taper's efficiency and beamwidth; allow more time, "
    "widen weights.range_db, or set a lower objective.min_efficiency_db"
)


def as_given(given: Evaluated) -> list[Scored]:
    """The design itself, so that no result is worse, if it has weights that the problem allows."""
    if not given.tuned or broken_weight_limits(given, given.score.beam):
        return []
    return [judged(given.prepared.judge, given.element_labels, given.tuned)]


def search_weights(given: Evaluated, seed: int, watch: Watch) -> Scored:
    findings, prepared, labels = watch.findings, given.prepared, given.element_labels
    judge, objective = prepared.judge, findings.objective

    def work() -> None:
        warn_of_grating_lobe(prepared, labels)
        findings.offer(as_given(given))
        if not judge.freedom.replaces_taper:
            findings.offer([judged(judge, labels)])
        reserve_last_check(prepared, labels, watch.budget.stop)
        watch.budget.start_annealing()
        feed(OneClimb(Start(seed, labels, True, True, given.tuned), findings, watch.budget), watch)

    if designs := concluded(prepared, watch, work).designs:
        return designs[0]
    if findings.nearest is None:
        raise NotFoundError(NO_WEIGHTS)
    fault, fix = objective.shortfall(findings.nearest)
    raise NotFoundError(f"with any weights found, this partition {fault}; {fix}")

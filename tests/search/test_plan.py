"""The plan, on a machine of any speed. Its tasks are not run, but only take their time."""

import itertools
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from partitioner.search.annealing.chain import AnnealingOutcome, AnnealingTask
from partitioner.search.budget import Budget, Deadline
from partitioner.search.finalise import reserve_last_check
from partitioner.search.plan import WARM_START, Plan, Start
from partitioner.search.records import Snapshot
from partitioner.search.search_state import SearchState
from partitioner.search.spaces import search_space
from partitioner.search.tuning.stages import TUNING_STAGES, TuningOutcome
from tests.support.problems import SAMPLE, reference_array, small_problem

NIGHT_S = 8 * 3600


def tasks_of(problem, labels, seconds, rate, is_warm=False, unfinished=None):
    """Each with the time at which it was given."""
    clock, tasks = SimpleNamespace(seconds=seconds, elapsed=0.0, reserve=lambda _: None), []
    state, budget = SearchState(problem, Snapshot(unfinished=unfinished)), Budget(clock, np.inf)
    start = Start(1, labels, is_warm, False)
    plan = Plan(start, state, budget, search_space(problem), seconds / 3000)
    while clock.elapsed < seconds and (task := plan.next_task(0, 1)):
        tasks.append((clock.elapsed, task))
        if isinstance(task, AnnealingTask):
            taken_s = min(task.seconds, task.steps / rate)
            chain = replace(task.chain, labels=labels, slices=task.chain.slices + 1)
            chain.last_valid = np.roll(labels, len(tasks))
            outcome = AnnealingOutcome(chain, int(rate * taken_s), taken_s, [])
        else:
            taken_s, outcome = 1.0, TuningOutcome(task.tuning.raised(), None, None, 50, False)
        clock.elapsed += taken_s
        plan.collect(0, task, outcome)
    return tasks


def anneals_of(seconds, rate, **past):
    """The first position and the length of each."""
    tasks = tasks_of(reference_array(), SAMPLE.ravel(), seconds, rate, **past)
    pairs = itertools.pairwise(tasks)
    firsts = [tasks[0], *(b for a, b in pairs if b[1].position < a[1].position)]
    return [task.position for _, task in firsts], np.diff([*(at for at, _ in firsts), seconds])


def test_a_minute_is_one_anneal():
    assert anneals_of(60, 10_000)[0] == [0]


def test_a_night_opens_with_short_anneals_and_a_faster_machine_makes_more():
    (positions, slow), (_, fast) = anneals_of(NIGHT_S, 10_000), anneals_of(NIGHT_S, 40_000)
    assert positions == approx([0] * len(slow), abs=0.01)
    assert slow[0] < 10 and slow[1] < 150 and min(slow[2:]) > 128  # which gives ample steps
    assert 2 < len(fast) / len(slow) < 4


def test_a_continued_night_finishes_its_anneal_then_reheats_then_starts_afresh():
    positions, lengths = anneals_of(1000, 10_000, is_warm=True, unfinished=(0.8, 100))
    assert positions[:3] == approx([0.8, WARM_START, 0], abs=0.01)
    assert lengths[0] == approx(100, abs=1)


@pytest.mark.parametrize(("rate", "are_short"), [(50_000, True), (1000, False)])
def test_few_tiles_get_short_anneals_if_the_machine_can_make_many(rate, are_short):
    tasks = tasks_of(small_problem(), np.arange(384) // 8 + 1, 20, rate)
    assert {task.is_restart for _, task in tasks[1:]} == {are_short}


@pytest.mark.parametrize(("seconds", "is_in_full"), [(20, False), (3600, True)])
def test_a_long_search_tunes_its_first_design_in_full(seconds, is_in_full):
    problem = reference_array().replace({"weights.fixed": "elements"})
    tasks = tasks_of(problem, SAMPLE.ravel(), seconds, 10_000)
    runs = itertools.groupby(tasks, lambda pair: isinstance(pair[1], AnnealingTask))
    _, tuning, *later = (list(run) for _, run in runs)
    assert tuning[0][0] < 5 and later
    assert (tuning[-1][1].tuning.stage == len(TUNING_STAGES) - 1) == is_in_full


def test_the_last_check_gets_its_time_once_and_never_the_whole_budget():
    stop = Deadline(100)
    for needed_s, left_s in ((1, 97), (12, 86), (12, 86), (5, 86), (22, 76), (500, 30)):
        stop.reserve(needed_s)
        assert stop.seconds == approx(left_s)


@pytest.mark.parametrize(("whole_s", "left_s"), [(5, 5), (150, 145), (3600, 3595)])
def test_only_a_short_budget_may_be_overrun_by_the_last_check(whole_s, left_s):
    stop = Deadline(whole_s)
    stop.reserve(1)
    assert stop.seconds == approx(left_s)


@pytest.mark.parametrize(("whole_s", "left_s"), [(50, 40), (35, 15.6)])
def test_a_budget_of_a_few_checks_leaves_time_for_two(monkeypatch, whole_s, left_s):
    problem, stop = reference_array(scan={"cone_deg": 10}), Deadline(whole_s)
    clock = SimpleNamespace(elapsed=20 / problem.evaluator.verified_beams)  # a check takes 10 s
    monkeypatch.setattr("partitioner.search.finalise.Deadline", lambda: clock)
    reserve_last_check(problem, SAMPLE.ravel(), stop)
    assert stop.seconds == approx(left_s)

from typing import Any, NamedTuple

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba.core.types.functions import BaseFunction

from beamcore.compile.jit import bundle, inline, kernel, record, step
from beamcore.compile.simd import load, splat, total


@bundle
class Line(NamedTuple):
    slope: float
    values: Any


@bundle
class Job(NamedTuple):
    is_negated: bool
    line: Line
    out: Any
    tally: Any


@inline
def _at(line, n):
    return line.slope * line.values[n]


@step
def _fill(job):
    for n in range(len(job.out)):
        job.out[n] += -_at(job.line, n) if job.is_negated else _at(job.line, n)
        job.tally.written += 1


@numba.njit(_nrt=False)
def fill_both(first, second):
    _fill(first)
    _fill(second)


@given(st.lists(st.integers(-99, 99), max_size=40), st.floats(-9, 9), st.booleans())
def test_each_call_reads_its_own_fields_and_sees_what_it_has_written(numbers, slope, is_negated):
    values, tally = np.array(numbers, float), record(written=int)
    first, second = np.zeros((2, len(values)))
    fill_both(
        Job(is_negated, Line(slope, values), first, tally),
        Job(False, Line(2.0, first), second, tally),
    )
    assert first == pytest.approx((-1 if is_negated else 1) * slope * values)
    assert second == pytest.approx(2 * first)
    assert tally.written == 2 * len(values)


def test_fields_of_another_type_get_a_kernel_of_their_own():
    out, tally = np.zeros(3), record(written=int)
    floats = Job(False, Line(0.5, np.array([2.0, 4.0, 6.0])), out, tally)
    fill_both(floats, floats)
    fill_both(floats, floats._replace(line=Line(10, np.arange(6, dtype=np.int16)[::2])))
    assert out.tolist() == [3, 26, 49]


def test_a_field_that_does_not_exist_is_refused():
    with pytest.raises(numba.TypingError, match="intercept"):
        numba.njit(lambda line: line.intercept)(Line(1.0, np.zeros(1)))


def test_compiling_a_kernel_leaves_numba_as_it_was():
    """A user's own functions may be compiled in the same process."""
    type_call = BaseFunction.get_call_type
    assert kernel(lambda values: total(load(values, 0) + splat(1)))(np.ones(8, np.float32)) == 16
    assert BaseFunction.get_call_type is type_call
    assert numba.njit(lambda a: (a + a * a - 1).sum())(np.arange(3)) == 5

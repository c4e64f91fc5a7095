"""Budget, result, box and stopping, for every method."""

import sys
import time

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hdeoo.methods import METHODS
from support import BOUNDS, Spy, bowl, solve


@pytest.mark.parametrize("budget", [1, 7, 100, 101, 1234])
def test_the_budget_is_used_exactly_and_the_best_point_is_returned(method, budget):
    spy = Spy()
    result = solve(method, spy, max_evals=budget)
    assert len(spy.values) == result.nfev == budget
    assert result.fun == min(spy.values)
    assert np.array_equal(result.x, spy.points[np.argmin(spy.values)])
    assert result.success and "max_evals" in result.message
    for evaluations, value in result.history:
        assert value == min(spy.values[: int(evaluations)])
    assert tuple(result.history[-1]) == (budget, result.fun)


def test_the_default_budget_and_a_bounded_history(method):
    result = solve(method, bounds=[(-1, 1)] * 2, max_evals=None, vectorized=True)
    assert result.nfev == 20_000
    assert len(result.history) < 500
    assert result.fun < 1e-3


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=12)
@given(
    st.lists(
        st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1, max_size=9
    )
)
@example([(0, 5e-324), (-5, 5), (-5, 5)])
@example([(sys.float_info.max,) * 2, (-1, 1)])
def test_every_point_is_inside_any_box(method, ends):
    lower, upper = np.sort(ends).T
    spy = Spy(lambda x: np.abs(x).max(axis=1))
    solve(method, spy, np.sort(ends), vectorized=True, max_evals=3000, x0=upper)
    points = np.vstack(spy.points)
    assert ((lower <= points) & (points <= upper)).all()


@pytest.mark.parametrize("bounds", [[(0.1, 0.1)], [(0.1, 0.1), (-1, 1), (1 / 3, 1 / 3)]])
def test_equal_bounds_fix_a_variable(method, bounds):
    spy = Spy()
    result = solve(method, spy, bounds)
    has_one_point = method == "auto" and len(bounds) == 1
    assert "every point" in result.message if has_one_point else result.nfev == 1500
    assert {(point[0], point[-1]) for point in spy.points} == {(0.1, bounds[-1][0])}


@pytest.mark.parametrize("count", [1, 3, 130])
def test_start_points_come_first_and_are_never_lost(method, count):
    x0 = np.random.default_rng(0).uniform(*np.transpose(BOUNDS), (count, 6))
    x0[-1] = [5, -1, 0, -2, 5, 100]
    spy = Spy(lambda x: -1.0 if np.array_equal(x, x0[-1]) else bowl(x))
    result = solve(method, spy, x0=x0.squeeze(), max_evals=400)
    assert np.array_equal(spy.points[:count], x0)
    assert result.fun == -1


def test_target(method):
    target = solve(method).history[2, 1]
    result = solve(method, target=target)
    assert result.fun <= target and result.nfev < 1500
    assert "target" in result.message


def test_max_time_does_not_wait_for_the_end_of_a_slow_batch(method):
    result = solve(method, lambda x: time.sleep(0.03) or bowl(x), max_time=0.05)
    assert 1 <= result.nfev < 10
    assert "max_time" in result.message


@pytest.mark.parametrize("offset", [-1e6, 0, 1e6])
def test_no_offset_ends_a_run_early(method, offset):
    assert solve(method, lambda x: offset + 0 * x[:, 0], vectorized=True).nfev == 1500


def test_a_callback_sees_each_generation_and_can_stop(method):
    states = []
    result = solve(method, callback=lambda state: states.append(state) or state.nit == 4)
    assert [state.nit for state in states] == [1, 2, 3, 4]
    assert (states[-1].fun, states[-1].nfev) == (result.fun, result.nfev)
    assert states[0].population.shape[1] == 6 and states[0].elapsed > 0
    assert "callback" in result.message


@pytest.mark.parametrize(
    "given",
    [
        {"bounds": None, "x0": [2, -1, 30]},
        {"bounds": [(None, 1), (0, np.inf), (-np.inf, None)]},
        {"bounds": [(None, 1), (0, np.inf), (None, None)], "integrality": [1, 0, 0]},
    ],
)
def test_open_bounds_are_searched_or_refused_in_favour_of_auto(method, given, tmp_path):
    if method != "auto":
        with pytest.raises(ValueError, match=r'variable 0 must be finite.*method="auto"'):
            solve(method, **given)
        return
    spy, given = (
        Spy(lambda x: ((x - [-4, 2, 7]) ** 2).sum()),
        given | {"checkpoint": tmp_path / "c"},
    )
    solve(method, spy, max_evals=50, **given)
    result = solve(method, spy, **given)
    assert np.isfinite(spy.points).all() and result.x == pytest.approx([-4, 2, 7], abs=1e-3)

"""Odd values, shared arrays and exceptions, for every method."""

import _thread
import itertools

import numpy as np
import pytest

from support import BOUNDS, Spy, bowl, fingerprint, solve

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1.7e308])
def test_regions_without_a_value_are_left(method, backend, bad):
    spy = Spy(lambda x: np.where(x[:, 0] > -1, bad, bowl(x)))
    result = solve(method, spy, vectorized=True, backend=backend, max_evals=4000)
    assert result.success and result.fun == np.nanmin(np.concatenate(spy.values))
    assert result.fun < result.history[0, 1]
    assert np.isfinite(np.vstack(spy.points)).all()


def test_nan_ranks_below_infinity(method):
    values = itertools.cycle([np.nan, np.inf, np.nan])
    result = solve(method, lambda x: next(values))
    assert result.fun == np.inf
    assert not result.success and "no finite value" in result.message


def test_only_nan(method):
    result = solve(method, lambda x: np.nan)
    assert np.isnan(result.fun) and not result.success and result.nfev == 1500


def test_minus_infinity_is_legal(method):
    result = solve(method, lambda x: -np.inf if x[0] > 0.2 else bowl(x))
    assert result.fun == -np.inf and result.x[0] > 0.2


@pytest.mark.parametrize("vectorized", [False, True])
def test_an_objective_may_edit_and_keep_its_argument(method, vectorized):
    kept = []

    def meddler(x):
        value = bowl(x)
        x[...] = len(kept)
        kept.append(x)
        return value

    assert fingerprint(solve(method, meddler, vectorized=vectorized)) == fingerprint(solve(method))
    assert all((array == number).all() for number, array in enumerate(kept))


def test_an_objective_may_reuse_its_output(method):
    buffer = np.empty(1000)

    def thrifty(x):
        buffer[: len(x)] = bowl(x)
        return buffer[: len(x)]

    assert fingerprint(solve(method, thrifty, vectorized=True)) == fingerprint(solve(method))


def test_a_callback_may_edit_and_keep_what_it_is_shown(method):
    def meddler(state):
        state.x[:] = state.population[:] = np.nan

    assert fingerprint(solve(method, callback=meddler)) == fingerprint(solve(method))
    kept, read_at_once = [], []
    solve(method, callback=kept.append)
    solve(method, callback=lambda state: read_at_once.append(state.population))
    assert np.array_equal(np.vstack([state.population for state in kept]), np.vstack(read_at_once))


def test_inputs_of_any_layout_are_accepted_and_unchanged(method):
    x0 = np.array([1, 1, 1, -3, 1, 100])
    expected = fingerprint(solve(method, x0=x0.tolist(), max_evals=300))
    for kind in (np.int32, np.float32, np.float64):
        bounds, start = np.asfortranarray(BOUNDS, kind), np.repeat(x0, 2).astype(kind)[::2]
        bounds.flags.writeable = start.flags.writeable = False
        assert fingerprint(solve(method, bounds=bounds, x0=start, max_evals=300)) == expected


class Trouble(Exception):
    pass


def test_the_objectives_exception_arrives_with_the_best_point(method):
    trouble = Trouble("at 250")

    def failing(x):
        if len(spy.values) == 250:
            raise trouble
        return bowl(x)

    spy = Spy(failing)
    with pytest.raises(Trouble) as caught:
        solve(method, spy)
    assert caught.value is trouble and caught.traceback[-1].name == "failing"
    result = trouble.hdeoo_result
    assert (result.nfev, result.fun, result.success) == (250, min(spy.values), False)


def test_ctrl_c_arrives_with_the_best_point(method):
    spy = Spy(lambda x: (len(spy.values) == 250 and _thread.interrupt_main()) or bowl(x))
    with pytest.raises(KeyboardInterrupt) as caught:
        solve(method, spy)
    assert caught.value.hdeoo_result.fun == min(spy.values)


def test_the_objective_keeps_its_own_numpy_error_settings(method):
    seen = []
    with np.errstate(over="raise"):
        solve(method, lambda x: seen.append(np.geterr()["over"]) or bowl(x), max_evals=300)
    assert set(seen) == {"raise"}

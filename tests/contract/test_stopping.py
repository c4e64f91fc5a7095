"""Patience, endless budgets and maximising, for every method."""

import itertools
import math

import numpy as np
import pytest

import hdeoo
from support import BOUNDS, SMALL, Spy, bowl, fingerprint, finish, optimizer_for, solve


def test_patience_ends_the_first_batch_that_is_far_enough_from_a_gain(method):
    def floored(x):
        return np.maximum(bowl(x), 10_070)

    spy = Spy(floored)
    result = solve(method, spy, vectorized=True, patience=300, max_evals=math.inf)
    ends = np.cumsum([len(values) for values in spy.values])
    last_gain = ends[np.argmin([values.min() for values in spy.values])]
    assert ends[-2] < last_gain + 300 <= ends[-1] == result.nfev
    assert result.success and "patience" in result.message
    told = finish(optimizer_for(method, patience=300, max_evals=math.inf), floored)
    assert fingerprint(told) == fingerprint(result)


@pytest.mark.parametrize(("step", "stops"), [(1e-17, True), (1e-9, False)])
def test_round_off_is_no_gain(method, step, stops):
    calls = itertools.count()
    result = solve(method, lambda x: -1 - step * next(calls), patience=300)
    assert ("patience" in result.message) == stops and result.fun < -1


def test_an_endless_run_keeps_its_patience_in_a_checkpoint(method, tmp_path):
    given = {"fun": lambda x: 1.0, "max_evals": math.inf}
    first = solve(method, patience=200, checkpoint=tmp_path / "run.npz", **given)
    loaded = hdeoo.Optimizer.load(tmp_path / "run.npz")
    assert loaded.done and loaded.result.message == first.message
    longer = solve(method, patience=700, checkpoint=tmp_path / "run.npz", **given)
    assert fingerprint(longer) == fingerprint(solve(method, patience=700, **given))


@pytest.mark.parametrize(
    "stop", [{"target": 10_070}, {"max_time": 1e-3}, {"callback": lambda state: state.nit == 3}]
)
def test_an_infinite_budget_beside_another_stop(method, stop):
    result = solve(method, max_evals=math.inf, **stop)
    assert result.success and next(iter(stop)) in result.message


def test_maximising_is_the_same_run_with_the_users_sign(method, tmp_path):
    def hill(x):
        return np.where(x[..., 0] > 4, np.nan, -bowl(x))

    states, given = [], {"constraints": lambda x: 1 - x[0], "target": -10_050, "max_evals": 600}
    lowest = solve(method, lambda x: -hill(x), **given | {"target": 10_050})
    highest = hdeoo.maximize(
        hill,
        BOUNDS,
        method=method,
        options=SMALL.get(method),
        seed=1,
        callback=states.append,
        checkpoint=tmp_path / "run.npz",
        **given,
    )
    assert np.array_equal(highest.x, lowest.x) and highest.fun == -lowest.fun == hill(highest.x)
    assert np.array_equal(highest.history, lowest.history * [1, -1], equal_nan=True)
    assert states[-1].fun == hill(states[-1].x)
    told = finish(optimizer_for(method, maximize=True, **given), hill)
    loaded = hdeoo.Optimizer.load(tmp_path / "run.npz").result
    assert fingerprint(told) == fingerprint(loaded) == fingerprint(highest)

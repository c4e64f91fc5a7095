"""Objectives that have no value outside their constraints, or no least value, for every method."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import hdeoo
from success_rate import succeeds
from support import Spy, fingerprint, finish, optimizer_for, solve

pytestmark = pytest.mark.filterwarnings("error")
BOX, STEPS = [(0, 10)] * 7, np.diff(np.eye(7), axis=0)


def misfit(x):
    return np.cumsum((x - np.arange(1, 8)) ** 2, axis=-1)[..., -1]


def is_ordered(x):
    return (np.diff(x) >= 0.3).all(axis=-1)


def fragile(x):
    assert is_ordered(x).all()
    return misfit(x)


def ordered(kind, keep_feasible=True):
    if kind == "linear":
        return LinearConstraint(STEPS, 0.3, np.inf, keep_feasible=keep_feasible)
    return NonlinearConstraint(np.diff, 0.3, np.inf, keep_feasible=keep_feasible)


@pytest.mark.parametrize("form", ["apart", "returned", "beside a NaN alone"])
@succeeds(2, of=4)
def test_violations_show_the_way_to_where_there_are_values(method, form):
    def value(x):
        return misfit(x) if is_ordered(x) else math.nan

    fun, constraints = {
        "apart": (value, ordered("linear", False)),
        "returned": (lambda x: (value(x), 0.3 - np.diff(x)), "returned"),
        "beside a NaN alone": (
            lambda x: (misfit(x), [-1, -1]) if is_ordered(x) else math.nan,
            ["returned", ordered("function", False)],
        ),
    }[form]
    options = {"options": {"population": 20}} if method not in ("auto", "decc-g") else {}
    result = solve(method, fun, BOX, constraints=constraints, max_evals=3000, **options)
    assert result.success and 0 < result.nfail < 3000
    assert method != "auto" or result.fun < 1e-8


@pytest.mark.parametrize("kind", ["linear", "function"])
def test_keep_feasible_spares_the_objective_in_every_way_to_evaluate(method, kind, tmp_path):
    given = {"constraints": [ordered(kind), lambda x: x[..., 0] - 9], "max_evals": 600}
    given["x0"] = [np.arange(7.0), np.arange(7.0)[::-1]]
    spy = Spy(fragile)
    result = solve(method, spy, BOX, **given)
    assert result.success and result.nfail == 0 and len(spy.points) < result.nfev == 600
    solve(method, fragile, BOX, checkpoint=tmp_path / "run", callback=lambda s: True, **given)
    with ThreadPoolExecutor(2) as threads:
        others = [
            solve(method, fragile, BOX, vectorized=True, **given),
            solve(method, fragile, BOX, workers=threads, **given),
            solve(method, fragile, BOX, checkpoint=tmp_path / "run", **given),
            finish(optimizer_for(method, BOX, **given), fragile),
        ]
    assert {fingerprint(other) for other in others} == {fingerprint(result)}


def test_keep_feasible_between_ask_and_tell_across_a_checkpoint(tmp_path):
    given = {"constraints": ["returned", ordered("linear")], "max_evals": 1200}
    optimizer = optimizer_for("auto", BOX, checkpoint=tmp_path / "run", **given)
    while not optimizer.done:
        points = optimizer.ask()
        if optimizer.result.nit % 10 == 0:
            optimizer.save(tmp_path / "copy")
            assert np.array_equal(hdeoo.Optimizer.load(tmp_path / "copy").ask(), points)
        optimizer.tell(fragile(points), inequalities=points[:, :1] - 0.5)
    assert optimizer.result.fun == pytest.approx(0.25, abs=1e-5)


def test_keep_feasible_for_some_values_of_a_built_in_problem():
    limits = LinearConstraint(np.eye(3), [1, 1, 2], [9, 9, 2], keep_feasible=[True, False, True])
    sphere = hdeoo.problems.get("sphere", 3)
    result = hdeoo.minimize(sphere, constraints=limits, method="auto", max_evals=500, seed=1)
    assert result.fun == pytest.approx(6, abs=1e-4) and result.nfail == 0


def test_a_constraint_that_is_kept_and_never_met(method):
    never = NonlinearConstraint(lambda x: x[0], 11, np.inf, keep_feasible=True)
    result = solve(method, pytest.fail, BOX, constraints=never, max_evals=400)
    assert not result.success and "least violation is 1" in result.message


@pytest.mark.parametrize("sign", [1, -1])
def test_an_infinitely_good_value_is_no_success(method, sign):
    run = hdeoo.minimize if sign > 0 else hdeoo.maximize
    result = run(
        lambda x: -sign * np.inf if x[0] > 8 else 0.0, BOX, method=method, max_evals=400, seed=1
    )
    assert not result.success and ("no minimum" if sign > 0 else "no maximum") in result.message


@pytest.mark.parametrize("evaluations", [400, 20_000])
@pytest.mark.parametrize(
    "fun", [lambda x: x[0] + x[1] ** 2, lambda x: x[1] ** 2 - abs(x[0]) ** 1.5]
)
def test_running_off_is_no_success(fun, evaluations):
    result = hdeoo.minimize(fun, x0=[1, 1], method="auto", max_evals=evaluations, seed=1)
    assert not result.success and "unbounded" in result.message


def test_a_minimum_far_away_is_a_success():
    def far(x):
        return (x[0] / 1e14 - 3) ** 2 - 5

    result = hdeoo.minimize(far, x0=[1], method="auto", max_evals=3000, seed=1)
    assert result.success and result.x[0] == pytest.approx(3e14)

"""Constraints, for every method."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import hdeoo
from support import BOUNDS, Spy, bowl, fingerprint, finish, optimizer_for, solve

pytestmark = pytest.mark.filterwarnings("error")
BUDGET = {"max_evals": 700}


def g(x):
    """Met in a tenth of the box, away from the bowl's lowest point."""
    return np.stack([2 - x[..., 0], x[..., 1] * x[..., 4] + 0.5], axis=-1)


def h(x):
    return x[..., 2] - x[..., 0] * x[..., 0] / 4


def simulation(x):
    return bowl(x), g(x), h(x)


def violation(x):
    return max(0, *g(x), abs(h(x)))


@pytest.mark.parametrize("tolerance", [0, 1e-6, 0.5])
def test_the_result_is_the_best_evaluated_point(method, tolerance):
    spy, states = Spy(simulation), []
    given = {"constraint_tolerance": tolerance, "callback": states.append}
    result = solve(method, spy, constraints="returned", **given | BUDGET)
    best = min(
        spy.points, key=lambda x: (v, 0) if (v := violation(x)) > tolerance else (0, bowl(x))
    )
    assert len(spy.points) == result.nfev == 700 and np.array_equal(result.x, best)
    assert (result.fun, result.violation) == (bowl(best), violation(best))
    assert result.success == (result.violation <= tolerance)
    assert all(state.violation == violation(state.x) for state in states)


def test_an_active_inequality_is_approached_from_inside(method):
    result = solve(
        method,
        lambda x: (x * x).sum(axis=1),
        [(-5, 5)] * 2,
        constraints=lambda x: 2 - x.sum(axis=1),
        vectorized=True,
        max_evals=1000 if method == "auto" else 10_000,
    )
    assert result.success and result.x.sum() >= 2 - 1e-6 and result.fun < 2.1


def test_every_way_to_evaluate_gives_the_same_run(method):
    def run(fun=simulation, constraints="returned", **given):
        return fingerprint(solve(method, fun, constraints=constraints, **given | BUDGET))

    apart = [g, NonlinearConstraint(h, 0, 0)]
    told = optimizer_for(method, constraints="returned", **BUDGET)
    while not told.done:
        told.tell(*simulation(told.ask()))
    with ThreadPoolExecutor(2) as threads:
        assert {run()} == {
            run(vectorized=True, backend="numpy"),
            run(workers=threads),
            run(bowl, apart),
            run(bowl, apart, vectorized=True, workers=threads),
            fingerprint(told.result),
            fingerprint(finish(optimizer_for(method, constraints=apart, **BUDGET))),
        }


def test_a_broken_run_ends_like_an_unbroken_one(method, snapshots, tmp_path):
    breaks = [0, 3, 150, 420]

    def failing(x):
        if breaks and len(spy.values) == breaks[0]:
            raise ZeroDivisionError(breaks.pop(0))
        return g(x)

    spy, given = Spy(failing), {"integrality": [0, 1, 0, 0, 0, 0], **BUDGET}
    others = [NonlinearConstraint(h, 0, 0), LinearConstraint(np.ones(6), ub=105)]
    for _ in range(4):
        with pytest.raises(ZeroDivisionError):
            solve(method, constraints=[spy, *others], checkpoint=tmp_path / "run.npz", **given)
    result = solve(method, constraints=[spy, *others], checkpoint=tmp_path / "run.npz", **given)
    unbroken = solve(method, constraints=[g, *others], **given)
    assert fingerprint(result) == fingerprint(unbroken) and len(spy.values) == 700
    assert hdeoo.Optimizer.load(tmp_path / "run.npz").result.to_dict() == unbroken.to_dict()


def test_constraints_that_contradict_each_other(method):
    result = solve(method, constraints=lambda x: [-1, 1 - x[0], 100 * (x[0] + 1)], **BUDGET)
    worst = np.argmax([-1, 1 - result.x[0], 100 * (result.x[0] + 1)])
    assert not result.success and 1.98 < result.violation < 3
    assert "no feasible point" in result.message and f"constraint {worst}" in result.message


def test_only_a_feasible_point_meets_the_target(method):
    assert solve(method, constraints=lambda x: 1.0, target=1e9, **BUDGET).nfev == 700
    result = solve(method, constraints=g, target=1e9)
    assert "target" in result.message and result.violation <= 1e-6


def test_a_nan_anywhere_ranks_last(method):
    outputs = itertools.cycle([(np.nan, [-1]), (-1e9, [np.nan]), np.nan, (5, [np.inf])])
    result = solve(method, lambda x: next(outputs), constraints="returned", max_evals=400)
    assert (result.fun, result.violation, result.nfail, result.success) == (5, np.inf, 300, False)


def test_the_first_calls_may_fail_without_any_constraint_values(method, tmp_path):
    def late(x):
        return np.nan if len(spy.values) < 250 else simulation(x)

    spy, path = Spy(late), tmp_path / "run.npz"
    early = solve(method, spy, constraints="returned", max_evals=130, checkpoint=path)
    assert not early.success and "every evaluation gave a NaN" in early.message
    result = solve(method, spy, constraints="returned", checkpoint=path, **BUDGET)
    assert result.nfail == 250 and result.violation == violation(result.x)


def test_points_stay_in_the_box(method):
    spy = Spy(simulation)
    solve(method, spy, constraints="returned", vectorized=True)
    (lower, upper), points = np.transpose(BOUNDS), np.vstack(spy.points)
    assert ((lower <= points) & (points <= upper)).all()

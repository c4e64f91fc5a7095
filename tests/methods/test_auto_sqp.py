"""SQP where constraints are hard to reach, to follow or to evaluate."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog, minimize

import hdeoo


def auto(fun, bounds, evaluations, **given):
    given = {"constraints": "returned", "seed": 1} | given
    return hdeoo.minimize(fun, bounds, method="auto", max_evals=evaluations, **given)


@pytest.mark.parametrize("power", [1, 2])
def test_a_hanging_chain_from_no_start(power):
    links = 120

    def chain(x):
        joints = np.vstack([[0, 0], x.reshape(-1, 2), [1, 0.2]])
        lengths = np.linalg.norm(np.diff(joints, axis=0), axis=1) * links / 2
        return joints[1:-1, 1].sum() / links, None, lengths**power - 1

    def dual(tension):
        weights = np.arange(links - 1.0, -1, -1) / links
        return 2 / links * np.hypot(tension[0], tension[1] + weights).sum() + tension @ [1, 0.2]

    least = -minimize(dual, [-1, -1], tol=1e-12).fun
    result = auto(chain, [(-2, 2)] * (2 * links - 2), 8000, target=least + 1e-4)
    assert result.success and result.fun == pytest.approx(least, abs=1e-4)


@pytest.mark.parametrize("sweeps", [8, 12, 20])
def test_a_short_run_ends_feasible_and_well_on_its_way(sweeps):
    rng = np.random.default_rng(2)
    prices, loads, twists = (
        rng.uniform(1, 2, 40),
        rng.random((15, 40)) ** 4,
        rng.normal(size=(15, 40)),
    )

    def design(x):
        stress = loads @ x**-2.0 / loads.sum(axis=1) * np.exp(0.5 * np.sin(twists @ x / 4))
        return prices @ x, stress - 0.5

    short, long = (auto(design, [(0.4, 3)] * 40, n * 40, x0=np.ones(40)) for n in (sweeps, 60))
    assert short.success and short.fun < 1.15 * long.fun


@pytest.mark.parametrize("misprint", [0, 2.5e-3])
def test_equalities_are_bands(misprint):
    rng = np.random.default_rng(3)
    costs, rows = rng.uniform(1, 2, 12), rng.uniform(0.1, 1, (3, 12))
    rows = np.vstack([rows, rows[0] + rows[1]])
    needs = rows @ rng.uniform(0, 0.2, 12) + [0, 0, 0, misprint]
    limits = np.append(needs, -needs) + 1e-3
    least = linprog(costs, np.vstack([rows, -rows]), limits, bounds=(0, 1)).fun
    result = auto(
        lambda x: (costs @ x, None, rows @ x - needs), [(0, 1)] * 12, 500, constraint_tolerance=1e-3
    )
    assert result.success and result.fun == pytest.approx(least, rel=1e-4)


def test_endless_slack_here_and_there():
    def outputs(x):
        switched = -np.inf if x[0] > 0.1 else x[0] - 5
        return np.sum((x - 1) ** 2), [x @ x - 1, -np.inf, switched]

    assert auto(outputs, [(-2, 2)] * 9, 400).fun == pytest.approx(4, abs=1e-5)


def test_a_pole_beside_a_bound():
    def outputs(x):
        flow, size, drive = x
        return flow**0.7 + size, None, [drive * np.log(flow + 1e-9) + 10 * size + 3 * flow]

    results = [auto(outputs, [(0, 50), (1, 5), (0, 20)], 800, seed=seed) for seed in range(4)]
    assert all(result.success and result.fun < 1.001 for result in results)


def test_an_objective_without_a_value_beyond_its_constraints():
    centre = np.linspace(1, 2, 6)

    def distance(x):
        return np.sum((x - centre) ** 2) if x @ x <= 1 else np.nan

    result = auto(distance, [(-2, 3)] * 6, 600, constraints=lambda x: x @ x - 1)
    assert result.fun == pytest.approx((np.linalg.norm(centre) - 1) ** 2, rel=1e-5)


def test_patience_waits_for_a_descent_that_is_on_its_way():
    weights, given = np.linspace(1, 9, 200), {"x0": np.full(200, 1 / 200), "patience": 100}
    whole = LinearConstraint(np.ones(200), 1, 1)
    result = auto(lambda x: weights @ x**2, [(0, 1)] * 200, 9000, constraints=whole, **given)
    assert "patience" in result.message
    assert result.fun == pytest.approx(1 / np.sum(1 / weights), rel=1e-4)


def test_hops_start_inside_linear_inequalities():
    from scipy import sparse

    from hdeoo.methods.auto.numerics.reflection import mirrored_inside

    x, ordered = np.random.default_rng(0).random(12), sparse.csr_array(-np.diff(np.eye(12), axis=0))
    inside = mirrored_inside(x, ordered @ x, ordered, np.ones(12), (np.zeros(12), np.ones(12)))
    assert inside == pytest.approx(np.sort(x))

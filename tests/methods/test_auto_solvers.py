"""`auto`'s quadratic programs have the same answers from PIQP and from Clarabel."""

import sys

import numpy as np
import pytest
from scipy import optimize, sparse

import hdeoo
from hdeoo.methods.auto.numerics import quadratic_solvers
from hdeoo.methods.auto.numerics.matrices import Csc
from hdeoo.methods.auto.numerics.quadratic_solvers import Program

OTHER = {"piqp": "clarabel", "clarabel": "piqp"}


@pytest.fixture
def without(monkeypatch):
    def hide(*names):
        for name in names:
            monkeypatch.setitem(sys.modules, name, None)
        quadratic_solvers.installed.cache_clear()

    yield hide
    quadratic_solvers.installed.cache_clear()


@pytest.fixture(params=list(OTHER))
def solver(request, without):
    pytest.importorskip(request.param)
    without(OTHER[request.param])
    return quadratic_solvers.installed()


def on_a_ball():
    return hdeoo.minimize(
        lambda x: np.sum((x - 1.5) ** 2),
        [(-5, 5)] * 20,
        constraints=lambda x: np.mean(x**2) - 1,
        method="auto",
        max_evals=600,
        seed=1,
    )


def test_each_kind_of_limit_gets_its_multiplier(solver):
    """Each variable would like to be at minus its cost, and one limit holds it back."""
    rows, inf = sparse.identity(5, format="csc"), np.inf
    equal = Csc.from_scipy(rows[:1]).lines, np.array([1.0])
    ranged = Csc.from_scipy(rows[1:3]).lines, np.array([-inf, -1]), np.array([1.0, 1])
    box = np.array([-inf, -inf, -inf, -1, -inf]), np.array([inf, inf, inf, 1, 1])
    costs = np.array([-2.0, -3, 4, 5, -6])
    found = solver(Program(Csc.from_scipy(rows).lines, costs, *equal, *ranged, *box), 1e-10)
    assert not found.seems_infeasible
    assert found.x == pytest.approx([1, 1, -1, -1, 1], abs=1e-7)
    assert found.duals == pytest.approx([2, -3, 1], abs=1e-7)
    assert found.lower_duals == pytest.approx([0, 0, 0, 4, 0], abs=1e-7)
    assert found.upper_duals == pytest.approx([0, 0, 0, 0, 5], abs=1e-7)


def test_a_large_full_hessian_gives_the_exact_step(solver):
    n, draws = 120, np.random.default_rng(0)
    factor, costs, none = draws.normal(size=(n, n)), draws.normal(size=n), np.empty(0)
    hessian, row = factor @ factor.T / n + np.eye(n), np.ones((1, n))
    upper, equal, ranged = (Csc.from_dense(m).lines for m in (np.triu(hessian), row, row[:0]))
    box = np.full(n, -9.0), np.full(n, 9.0)
    found = solver(Program(upper, costs, equal, np.ones(1), ranged, none, none, *box), 1e-10)
    exact = np.linalg.solve(np.block([[hessian, row.T], [row, 0]]), np.append(-costs, 1))
    assert np.append(found.x, found.duals) == pytest.approx(exact, abs=1e-6)


def test_a_given_gradient_of_many_variables_needs_no_full_hessian(monkeypatch, solver):
    n, entries = 300, []
    weights, centre = np.linspace(1, 10, n), np.linspace(-1, 1, n)

    def counting(program, tolerance):
        entries.append(len(program.hessian[0]))
        return solver(program, tolerance)

    with monkeypatch.context() as patch:
        patch.setattr(quadratic_solvers, "installed", lambda: counting)
        result = hdeoo.minimize(
            lambda x: (weights @ (x - centre) ** 2, 2 * weights * (x - centre)),
            [(-5, 5)] * n,
            jac=True,
            constraints=optimize.LinearConstraint(np.ones((1, n)), 30, 30),
            method="auto",
            max_evals=150,
            seed=1,
        )
    assert result.fun == pytest.approx(30**2 / np.sum(1 / weights), rel=1e-4)
    assert max(entries) < 20 * n


def test_either_solver_is_enough_for_a_constrained_run(solver):
    result = on_a_ball()
    assert result.success and result.fun == pytest.approx(5, abs=1e-4)


def test_without_a_solver_the_remedy_is_named(without):
    without(*OTHER)
    with pytest.raises(ModuleNotFoundError, match="piqp or clarabel"):
        on_a_ball()

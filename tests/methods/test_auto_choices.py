"""`auto` on 0/1 variables that constraints keep from moving alone."""

import itertools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import hdeoo
from hdeoo.methods.auto.numerics.move_program import MoveProgram
from success_rate import succeeds
from support import Spy, fingerprint, finish, optimizer_for


def one_hot(choices, options, reals=0):
    return np.c_[np.kron(np.eye(choices), np.ones(options)), np.zeros((choices, reals))]


def looked_up(table, x):
    return table[tuple(x[: sum(table.shape)].reshape(table.ndim, -1).argmax(axis=1))]


def auto(fun, constraints, evaluations, integers, reals=0, **given):
    size = integers + reals
    given = {"seed": 1, "integrality": np.arange(size) < integers, "max_evals": evaluations} | given
    return hdeoo.minimize(fun, [(0, 1)] * size, method="auto", constraints=constraints, **given)


def assert_reaches(least, *problem, **given):
    result = auto(*problem, target=least + 1e-5, **given)
    assert result.success and result.fun == pytest.approx(least, abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_a_table_of_costs(seed):
    table = np.random.default_rng(seed).normal(size=(3, 3, 3))
    one_each = LinearConstraint(one_hot(3, 3), 1, 1)
    assert_reaches(table.min(), lambda x: looked_up(table, x), one_each, 200, 9, seed=seed)


@pytest.mark.parametrize("batch", [1, 8])
@pytest.mark.parametrize("form", ["equalities", "inequalities", "no value outside"])
def test_a_table_under_plain_functions(form, batch):
    table = np.random.default_rng(2).normal(size=(4, 4, 4))

    def excess(x):
        return one_hot(3, 4) @ x - 1

    def cost(x):
        return np.nan if form == "no value outside" and excess(x).any() else looked_up(table, x)

    constraints = {"type": "eq", "fun": excess}
    if form == "inequalities":
        constraints = {"type": "ineq", "fun": lambda x: np.append(excess(x), -excess(x))}
    assert_reaches(table.min(), cost, constraints, 800, 12, options={"batch": batch})


@succeeds(3, of=5)
def test_a_quadratic_assignment():
    flows, distances = np.random.default_rng(0).random((2, 6, 6))
    orders = itertools.permutations(range(6))
    least = min(np.sum(flows * distances[np.ix_(order, order)]) for order in orders)
    one_each = LinearConstraint(np.r_[one_hot(6, 6), np.tile(np.eye(6), 6)], 1, 1)

    def cost(x):
        return np.sum(flows * (x.reshape(6, 6) @ distances @ x.reshape(6, 6).T))

    assert_reaches(least, cost, one_each, 1500, 36)


@succeeds(3, of=5)
def test_five_of_twenty():
    terms = np.random.default_rng(0).normal(size=(21, 12))
    sums = terms[list(itertools.combinations(range(20), 5))].sum(axis=1)
    least, five = np.sum((sums - terms[20]) ** 2, axis=1).min(), LinearConstraint([1] * 20, 5, 5)
    assert_reaches(least, lambda x: np.sum((x @ terms[:20] - terms[20]) ** 2), five, 3000, 20)


@succeeds(3, of=5)
def test_choices_that_each_want_their_own_real():
    rng = np.random.default_rng(0)
    table, places = rng.normal(size=(3, 3, 3)), rng.random((3, 3, 3))

    def cost(x):
        return looked_up(table, x) + 5 * (x[9] - looked_up(places, x)) ** 2

    assert_reaches(table.min(), cost, LinearConstraint(one_hot(3, 3, 1), 1, 1), 2000, 9, 1)


@succeeds(2, of=4)
def test_a_real_that_ignores_the_choices_takes_few_rounds():
    table = np.random.default_rng(3).normal(size=(4, 4, 4))
    one_each, given = LinearConstraint(one_hot(3, 4, 1), 1, 1), {"options": {"batch": 16}}

    def cost(x):
        return looked_up(table, x) + (x[12] - 0.3) ** 2

    assert_reaches(table.min(), cost, one_each, 3500, 12, 1, **given)


def test_choices_whose_costs_interact_are_one_part():
    table = np.random.default_rng(5).normal(size=(3, 3, 3))

    def model(x):
        return looked_up(table, x) + (x[9] - 0.6) ** 2, [], one_hot(3, 3, 1) @ x - 1

    result = auto(model, "returned", 800, 9, 1)
    assert [group.tolist() for group in result.groups] == [list(range(9))]
    assert result.nfev == 800 and result.fun == pytest.approx(table.min())


def test_every_choice_is_tried_with_few_integer_programs(monkeypatch):
    table, programs, solve = np.random.default_rng(0).normal(size=(4, 4, 4)), [], MoveProgram.solve
    monkeypatch.setattr(MoveProgram, "solve", lambda *given: programs.append(1) or solve(*given))
    spy = Spy(lambda x: looked_up(table, x))
    assert auto(spy, LinearConstraint(one_hot(3, 4), 1, 1), 600, 12).nfev == 600
    assert len({x.tobytes() for x in spy.points if (one_hot(3, 4) @ x == 1).all()}) == 64
    assert len(programs) < 30


@succeeds(3, of=6)
def test_a_noisy_table():
    rng = np.random.default_rng(1)
    table, one_each = rng.normal(size=(4, 4, 4)), LinearConstraint(one_hot(3, 4), 1, 1)

    def cost(x):
        return looked_up(table, x) + 0.03 * rng.normal()

    result = auto(cost, one_each, 1000, 12, noisy=True)
    # The second lowest entry can be too close to tell apart.
    assert result.success and looked_up(table, result.x) < table.min() + 0.02


def test_a_run_that_is_stored_among_its_swaps_goes_on_alike(tmp_path):
    table, path = np.random.default_rng(0).normal(size=(4, 4, 4)), tmp_path / "run.npz"
    given = {"constraints": LinearConstraint(one_hot(3, 4), 1, 1), "integrality": True}
    whole = optimizer_for("auto", [(0, 1)] * 12, max_evals=400, **given)

    def costs(points):
        return [looked_up(table, x) for x in points]

    while whole.result is None or whole.result.nfev < 250:
        whole.tell(costs(whole.ask()))
    whole.save(path)
    resumed = hdeoo.Optimizer.load(path)
    assert fingerprint(finish(resumed, costs)) == fingerprint(finish(whole, costs))

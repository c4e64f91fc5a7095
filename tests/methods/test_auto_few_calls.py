"""Few variables and very few calls, where a model chooses each point."""

import numpy as np
import pytest

import hdeoo
from hdeoo import Variable
from hdeoo.methods.auto import portfolio
from success_rate import succeeds
from support import Spy, fingerprint

CENTRE, BOX = np.array([1.2, -2.3, 0.4, 3.1]), [(-5, 5)] * 4
MIXING = np.eye(4) + 0.5 * np.random.default_rng(0).normal(size=(4, 4))


def valley(x):
    return np.sqrt(1 + np.sum(((x - CENTRE) @ MIXING) ** 2)) - 1


def auto(fun, bounds=BOX, **given):
    return hdeoo.minimize(fun, bounds, **{"method": "auto", "max_evals": 48, "seed": 1} | given)


def test_a_sum_of_parabolas_takes_hardly_more_calls_than_it_has_terms():
    assert auto(lambda x: (x - CENTRE) ** 2 @ [1, 10, 100, 3], max_evals=18).fun < 1e-8


@succeeds(3, of=7)
def test_it_ends_lower_than_a_descent_on_differences(monkeypatch):
    with monkeypatch.context() as patch:
        patch.delitem(portfolio.SOLVERS, "surrogate")
        descent = auto(valley).fun
    assert auto(valley).fun < 0.2 * descent


@succeeds(3, of=7)
@pytest.mark.parametrize("x0", [None, [-4, 4, -4, -4]])
def test_steps_stay_wide_on_plateaus(x0):
    spy = Spy(lambda x: np.floor(valley(x)))
    draws = np.random.default_rng(0).uniform(-5, 5, (50, 60, 4))
    blind = [min(map(spy.function, points)) for points in draws]
    assert auto(spy, x0=x0, max_evals=60).fun < np.mean(blind)
    points = np.array(spy.points)
    assert sum(np.abs(points[:k] - points[k]).max(axis=1).min() < 0.01 for k in range(1, 60)) <= 3


@pytest.mark.parametrize("minimum", [1.0, 1.1, [0, 0, 0, 1]])
def test_symmetry_is_not_taken_for_plateaus(minimum):
    assert auto(lambda x: np.sum(np.cosh(x - minimum) - 1), max_evals=100).fun < 1e-4


@succeeds(3, of=7)
def test_choices_integers_and_failures():
    variables = {
        "kind": Variable(choices=list("abcde")),
        "depth": Variable(1, 20, integer=True),
        "rate": Variable(1e-5, 1, log=True),
    }

    def error(p):
        value = (np.log10(p["rate"]) + 3) ** 2 + 0.05 * (p["depth"] - 6) ** 2 + (p["kind"] != "d")
        return np.nan if p["rate"] * p["depth"] > 0.1 else value

    assert auto(error, variables).fun < 0.06


def test_a_constraint_is_minded_only_where_it_binds():
    assert auto(valley, constraints=lambda x: x[0] - 9).fun == auto(valley).fun
    result = auto(
        lambda x: np.sum((x - CENTRE) ** 2), constraints=lambda x: x[3] - 2, max_evals=100
    )
    assert result.success and result.fun == pytest.approx(1.21, abs=1e-3)


def test_rounds_have_distinct_points():
    spy = Spy(valley)
    assert auto(spy, options={"batch": 6}, max_evals=90).fun < 0.05
    assert len(np.unique(spy.points, axis=0)) == 90


def test_a_checkpoint_gives_the_same_bits(tmp_path, snapshots):
    def stopping(state):
        return state.nfev > 35

    auto(valley, checkpoint=tmp_path / "run.npz", callback=stopping)
    assert fingerprint(auto(valley, checkpoint=tmp_path / "run.npz")) == fingerprint(auto(valley))


def test_a_small_region_with_values_at_the_edge_is_found_soon():
    def first_value(seed):
        spy = Spy(lambda x: x[1] if x[0] > 4 else np.nan)
        auto(spy, max_evals=3000, target=9, seed=seed)
        return np.isnan(spy.values).argmin()

    assert np.mean([first_value(seed) for seed in range(30)]) < 22

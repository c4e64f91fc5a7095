"""L-SRTDE's parts, against its paper."""

import numpy as np
import pytest

import hdeoo
from hdeoo import _kernels as kernels
from support import Spy, bowl, optimizer_for, solve


def test_the_population_shrinks_linearly_from_20_d_to_4():
    spy = Spy()
    solve("lsrtde", spy, vectorized=True, max_evals=5000)
    sizes = np.array([len(points) for points in spy.points[:-1]])
    assert sizes[0] == 120 and sizes[-1] == 4
    assert np.array_equal(sizes[1:], np.round(120 - 116 * np.cumsum(sizes)[:-1] / 5000))


def test_a_success_ousts_the_oldest_member_which_stays_among_the_best():
    optimizer = optimizer_for("lsrtde", options={"population": 6}, max_evals=1e6)
    first = optimizer.ask()
    optimizer.tell(np.arange(6.0))
    trials = optimizer.ask()
    optimizer.tell([9, -1, 9, 9, -2, 9])
    method = optimizer._run.method
    state = method.state()
    assert np.array_equal(state["points"][state["newest"]], [*first[2:], trials[1], trials[4]])
    assert np.array_equal(method.points(), [trials[4], trials[1], *first[:4]])
    assert state["success_rate"] == pytest.approx(1 / 3)


def test_a_failure_is_never_a_success():
    optimizer = optimizer_for("lsrtde")
    for _ in range(2):
        values = np.full(len(optimizer.ask()), np.nan)
        values[::2] = np.inf
        optimizer.tell(values)
    assert optimizer._run.method.state()["success_rate"] == 0


@pytest.mark.parametrize(("success_rate", "scale", "elite"), [(0, 0.4, 700), (0.5, 0.647, 21)])
def test_f_and_the_donors_follow_the_rate_of_success(success_rate, scale, elite):
    method, rng = optimizer_for("lsrtde")._run.method, np.random.default_rng(1)
    method._success_rate, method._memory = success_rate, np.array([0.3])
    scales, rates = method._controls(rng, 10_000)
    found = [scales.mean(), scales.std(), rates.mean(), rates.std()]
    assert found == pytest.approx([scale, 0.02, 0.3, 0.05], abs=0.003)
    method._best = 1000 + np.arange(1000)
    x, e, again, a, b = np.vstack([method._donors(rng, np.arange(1000))[1] for _ in range(20)]).T
    assert (x == again).all() and (e != b).all()
    assert (x.max(), e.max(), b.min(), b.max()) == (999, 999 + elite, 1000, 1999)
    assert a.mean() == pytest.approx(
        np.average(range(1000), weights=np.exp(-0.003 * np.arange(1000))), abs=10
    )


def test_the_shares_are_those_of_the_trials(backend):
    chosen, dim = kernels.get(backend), 37
    population = chosen.population(chosen.given_points(np.eye(2)[:, [1] * dim]), np.zeros(2))
    box, donors = chosen.box(np.zeros(dim), np.ones(dim)), np.tile([1, 0, 0], (9, 1))
    rates, rows = np.linspace(0, 1, 9), np.array([8, 0, 3, 5])
    trials = chosen.trials(population, box, donors[:, 1], donors, 0.5, rates, 7, "clip")
    shares = chosen.mutant_shares(rates, rows, dim, 7)
    assert np.array_equal(shares, trials.rows(0, 9)[rows].mean(axis=1))
    assert shares[:2].tolist() == [1, 1 / dim]


def test_without_a_budget_it_shrinks_over_10000_d():
    spy = Spy()
    given = {"max_evals": np.inf, "callback": lambda state: state.nfev > 30_000}
    result = solve("lsrtde", spy, vectorized=True, **given)
    assert len(spy.points[-1]) == 62
    assert result.fun == pytest.approx(solve("auto", bowl).fun, abs=1e-6)


def test_it_finds_the_minimum_of_a_turned_ackley_function():
    rotation = np.linalg.qr(np.random.default_rng(1).normal(size=(10, 10)))[0]
    ackley = hdeoo.problems.get("ackley", 10)
    given = {"vectorized": True, "max_evals": 60_000}
    result = solve("lsrtde", lambda x: ackley((x - 7) @ rotation), [(-32, 32)] * 10, **given)
    assert result.fun < 1e-6


def test_an_equality_is_met_at_its_best_point():
    def on_a_sphere(x):
        return x.sum(axis=1), None, (x * x).sum(axis=1) - 10

    given = {"constraints": "returned", "vectorized": True, "max_evals": 40_000}
    result = solve("lsrtde", on_a_sphere, [(-2, 2)] * 10, **given)
    assert result.success and result.fun == pytest.approx(-10, abs=1e-3)

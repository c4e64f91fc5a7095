"""`auto` where integers and reals must move together, and where points could come twice."""

import itertools

import numpy as np
import pytest

import hdeoo
from hdeoo.methods.auto.knowledge import cache
from hdeoo.methods.auto.searches import lattice_newton
from success_rate import succeeds
from support import Spy, fingerprint, finish, optimizer_for


def auto(fun, bounds, evaluations, **given):
    given = {"seed": 1} | given
    return hdeoo.minimize(fun, bounds, method="auto", max_evals=evaluations, **given)


@succeeds(2, of=5)
@pytest.mark.parametrize("may_measure_pairs", [True, False])
def test_integers_tied_to_reals(monkeypatch, may_measure_pairs):
    if not may_measure_pairs:
        monkeypatch.setattr(lattice_newton, "_CHEAP_SHARE", 0)
        monkeypatch.setattr(lattice_newton, "_DEAR_SHARE", 0)
    rng = np.random.default_rng(0)
    best, partner = np.append(rng.integers(5, 40, 25), rng.uniform(5, 40, 25)), rng.permutation(25)

    def cost(x):
        whole, real = np.split(x - best, 2)
        return whole @ whole + 200 * np.sum((real - whole) ** 2 + (real - whole[partner]) ** 2)

    assert (
        auto(cost, [(0, 60)] * 50, 15_000, integrality=np.arange(50) < 25, target=1e-6).fun < 1e-6
    )


@pytest.mark.parametrize("seed", range(4))
def test_an_integer_follows_a_curved_valley(seed):
    def valley(x):
        return 1e4 * (x[0] * x[1] / 20 - 1) ** 2 + np.log(x[0] / 37) ** 2

    assert auto(valley, [(1, 900), (0.01, 5)], 1000, integrality=[1, 0], seed=seed).x[0] == 37


def tilted(x):
    return np.sum(np.cumsum(np.asarray(x) - 2.3, axis=-1) ** 2, axis=-1)


@pytest.mark.parametrize("batch", [1, 8])
@pytest.mark.parametrize("integrality", [True, [1, 1, 1, 0, 0], False])
def test_an_exact_objective_is_seldom_paid_for_twice(integrality, batch):
    spy = Spy(tilted)
    auto(spy, [(0, 9)] * 5, 2000, integrality=integrality, options={"batch": batch})
    assert len({x.tobytes() for x in spy.points}) > 0.98 * 2000


@pytest.mark.parametrize("batch", [1, 8])
@pytest.mark.parametrize("constraints", [None, lambda x: x.sum() - 4])
def test_a_run_ends_when_no_point_is_left(constraints, batch):
    spy = Spy(lambda x: np.nan if x[0] == 0 else tilted(x))
    given = {"integrality": True, "constraints": constraints, "options": {"batch": batch}}
    result = auto(spy, [(0, 4), (1, 6), (2, 2), (-1, 1)], 5000, **given)
    assert result.success and result.message == "evaluated every point in the box"
    assert len({x.tobytes() for x in spy.points}) == 90 and result.nfev < 115


def test_a_run_that_has_ended_by_itself_stays_ended(tmp_path):
    given = {"bounds": [(0, 3)] * 2, "integrality": True, "checkpoint": tmp_path / "run.npz"}
    first = finish(optimizer_for("auto", **given), tilted)
    again = hdeoo.Optimizer.load(tmp_path / "run.npz", max_evals=9000)
    assert again.done and fingerprint(again.result) == fingerprint(first) and first.nfev < 30


@pytest.mark.parametrize("noise", ["normal", "counts"])
def test_a_noisy_objective_is_asked_again(noise):
    rng = np.random.default_rng(0)

    def noisy(x):
        return tilted(x) + rng.normal() if noise == "normal" else rng.poisson(tilted(x) + 0.5)

    assert auto(noisy, [(0, 4)] * 2, 500, integrality=True).nfev == 500


def test_the_memory_is_bounded(monkeypatch):
    monkeypatch.setattr(cache, "_MOST_POINTS", 64)
    optimizer = optimizer_for("auto", [(0, 9)] * 3, integrality=True)
    assert finish(optimizer, tilted).fun == min(map(tilted, itertools.product(range(10), repeat=3)))
    assert len(optimizer._run.method.state()["knowledge"]["cache"]["rows"]) <= 64


@succeeds(4, of=5)
@pytest.mark.parametrize("switch", [np.round, lambda share: share > 0.7])
def test_a_switch_that_cannot_flip_alone_is_flipped(switch):
    def model(x):
        """Off, the least cost is 2. On, it is 1.5, and the sizes must be others."""
        on = float(switch(x[2]))
        return 2 - on + x[0] ** 2 + x[1] ** 2, [on - x[0] - x[1], x[0] + x[1] - 1.05 * on]

    result = auto(model, [(0, 3), (0, 3), (0, 1)], 1500, constraints="returned", x0=[0, 0, 0.1])
    assert result.fun == pytest.approx(1.5, abs=1e-3)

"""The share of a large budget that `auto` plans for a large, shrinking population."""

import math

import numpy as np
import pytest

import hdeoo
from hdeoo.methods.auto.numerics.cma import Cma
from success_rate import succeeds
from support import fingerprint, one_by_one

DIM = 6
BUDGET, BOX = 5000 * DIM, [(-5, 5)] * DIM
CENTRE = np.linspace(-3, 2, DIM)
ROTATION = np.linalg.qr(np.random.default_rng(0).standard_normal((DIM, DIM)))[0]


def rastrigin(x):
    z = (x - CENTRE) @ ROTATION
    return np.sum(z**2 + 10 * (1 - np.cos(2 * np.pi * z)), axis=-1)


def auto(fun=rastrigin, **given):
    given = {"max_evals": BUDGET, "seed": 1, "vectorized": True} | given
    return hdeoo.minimize(fun, BOX, method="auto", **given)


@pytest.fixture
def sizes(monkeypatch):
    """The sizes of the planned generations."""
    seen, update = [], Cma.update

    def spy(self, kernels, z, order):
        if self.is_plain:
            seen.append(len(z))
        update(self, kernels, z, order)

    monkeypatch.setattr(Cma, "update", spy)
    return seen


@pytest.mark.parametrize("batch", [1, 16])
@succeeds(2, of=6)
def test_a_large_population_shrinks(sizes, batch):
    sizes.clear()
    assert auto(options={"batch": batch}).fun < 1.5
    assert sizes and sizes[0] == max(sizes) > 40 and sizes[-1] < sizes[0]


def test_a_short_budget_has_no_plan(sizes):
    auto(max_evals=3000 * DIM)
    assert not sizes


def test_one_basin_has_no_plan(sizes):
    assert auto(lambda x: ((x - CENTRE) @ ROTATION) ** 2 @ np.logspace(0, 4, DIM)).fun < 1e-12
    assert not sizes


@succeeds(2, of=6)
def test_an_unknown_budget_has_one(sizes):
    sizes.clear()
    result = auto(max_evals=math.inf, callback=lambda state: state.nfev > BUDGET)
    assert sizes and result.fun < 2.5


@succeeds(2, of=6)
def test_an_extended_budget_has_one(sizes, tmp_path_factory):
    sizes.clear()
    path = tmp_path_factory.mktemp("run") / "checkpoint"
    auto(max_evals=500 * DIM, checkpoint=path)
    assert auto(checkpoint=path).fun < 1.5 and sizes


@succeeds(2, of=6)
def test_under_a_constraint_that_cuts_the_best_basin_off(sizes):
    sizes.clear()
    result = auto(
        lambda x: (rastrigin(x), 0.9 - (x - CENTRE) @ ROTATION[:, :1]), constraints="returned"
    )
    assert sizes and result.violation <= 1e-6 and result.fun < 2.5  # the least is 0.995


@succeeds(2, of=10)  # the sign of several basins often comes too late for so short a budget
def test_asynchronous_workers(sizes):
    sizes.clear()
    optimizer = hdeoo.Optimizer(BOX, asynchronous=True, max_evals=BUDGET, seed=1)
    one_by_one(optimizer, rastrigin, until=BUDGET // 2)
    assert sizes and optimizer.result.fun < 2.5


@succeeds(1, of=4)
def test_a_checkpoint_holds_the_plan(sizes, tmp_path_factory):
    sizes.clear()
    tmp_path = tmp_path_factory.mktemp("run")
    auto(checkpoint=tmp_path / "run", callback=lambda state: len(sizes) > 20)
    before = len(sizes)
    resumed = auto(checkpoint=tmp_path / "run")
    assert len(sizes) > before > 20
    assert fingerprint(resumed) == fingerprint(auto())


def test_reflected_samples_are_in_the_box():
    rng, lower, upper = np.random.default_rng(1), np.zeros(DIM), np.ones(DIM)
    cma = Cma.start(np.full(DIM, 0.9), np.full(DIM, 0.3), 200, is_full=True)
    z = rng.standard_normal((200, DIM))
    before = cma.points(z)
    cma.reflect(z, lower, upper, rng)
    after, was_inside = cma.points(z), ((lower <= before) & (before <= upper)).all(axis=1)
    assert 0 < was_inside.sum() < 100 and np.array_equal(after[was_inside], before[was_inside])
    assert (after > -1e-12).all() and (after < 1 + 1e-12).all()

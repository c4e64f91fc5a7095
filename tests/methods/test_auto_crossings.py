"""The quality of `auto`'s answers where constraints, integers, faults and batches meet."""

import numpy as np
import pytest
from scipy.optimize import rosen

import hdeoo
from crossings import MIXES, Crossed
from success_rate import succeeds

_SHARE = np.random.default_rng(0).permutation(len(MIXES))[:32]


# One success is enough for each mix: if the rate falls, some of the 32 will fail.
@succeeds(1, of=5)
@pytest.mark.parametrize("number", _SHARE, ids=lambda n: "-".join(map(str, MIXES[n])))
def test_the_optimum_is_found(number):
    shape = ("rotated", "chained")[number % 3 % 2]
    assert Crossed(MIXES[number], shape, seed=1).error() < 1e-3


@pytest.mark.parametrize("batch", [1, 16])
@pytest.mark.parametrize("idle", [lambda x: x[0] - 1e3, lambda x: [-np.inf, np.sin(x.sum()) - 2]])
def test_an_idle_constraint_changes_nothing(idle, batch):
    problem = hdeoo.problems.get("rastrigin", 30, shift=1)
    same = {"method": "auto", "options": {"batch": batch}, "max_evals": 15_000, "seed": 1}
    free, limited = (hdeoo.minimize(problem, constraints=c, **same) for c in (None, idle))
    assert np.array_equal(free.history, limited.history) and limited.fun < 2


def test_a_constraint_that_binds_joins_only_its_own_variables():
    def blocks(x):
        return (
            rosen(x[:4]) + rosen(x[4:8]) + np.sum(10 * (1 - np.cos(x[8:] - 1)) + (x[8:] - 1) ** 2)
        )

    def limits(x):
        return [x[20] + x[21] - 1, x.sum() - 1e4]

    given = {"constraints": limits, "max_evals": 30_000, "callback": lambda s: s.nfev > 12_000}
    result = hdeoo.minimize(blocks, [(-9, 9)] * 60, method="auto", seed=1, **given)
    assert [g.tolist() for g in result.groups] == [[0, 1, 2, 3], [4, 5, 6, 7], [20, 21]]
    assert result.fun == pytest.approx(20 * (1 - np.cos(0.5)) + 0.5, abs=1e-4)


def test_a_constraint_that_was_only_in_the_way_is_released():
    def pairs(x):
        return np.sum((x[::2] * x[1::2] - 1) ** 2 + 0.1 * (x[::2] - 1) ** 2)

    given = {"x0": np.full(40, 2.5), "constraints": lambda x: x @ x - 100, "max_evals": 20_000}
    result = hdeoo.minimize(pairs, [(0, 3)] * 40, method="auto", seed=1, **given)
    assert len(result.groups) == 20 and result.fun < 1e-12


@pytest.mark.parametrize("where", ["everywhere", "objective", "constraint"])
def test_a_failure_code_in_any_output(where):
    rng, centre = np.random.default_rng(1), np.linspace(1, 2, 10)

    def simulate(x):
        value, ball = np.sum((x - centre) ** 2), x @ x - 1
        if rng.random() > 0.2:
            return value, ball
        return value if where == "constraint" else 1e9, ball if where == "objective" else 1e9

    given = {"constraints": "returned", "max_evals": 1500, "seed": 1}
    result = hdeoo.minimize(simulate, [(-2, 2)] * 10, method="auto", **given)
    assert result.fun == pytest.approx((np.linalg.norm(centre) - 1) ** 2, rel=1e-5)

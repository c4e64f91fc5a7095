"""The objective's own gradient, alone and with each other feature."""

import numpy as np
import pytest
from scipy import optimize

import hdeoo
from fit_models import BOX, CENTRE, WEIGHTS, N, gradient, value
from support import Spy, fingerprint

pytestmark = pytest.mark.filterwarnings("ignore:.*was made with the objective")


def both(x):
    return value(x), gradient(x)


@pytest.mark.parametrize(
    "given",
    [
        {"fun": both, "jac": True},
        {"fun": value, "jac": gradient},
        {"fun": both, "jac": True, "vectorized": True},
        {"fun": value, "jac": gradient, "workers": 2, "max_evals": 2000},
        {"fun": both, "jac": True, "options": {"batch": 8}, "max_evals": 2000},
        {"fun": both, "jac": True, "bounds": None, "x0": np.zeros(N)},
        {"fun": both, "jac": True, "constraints": optimize.LinearConstraint(np.ones(N), ub=999)},
    ],
    ids=["returned", "function", "vectorized", "workers", "batch", "no bounds", "idle constraint"],
)
def test_it_needs_no_differences(given):
    defaults = {"bounds": BOX, "target": 1e-12, "max_evals": 150, "seed": 1}
    assert hdeoo.minimize(**defaults | given).fun <= 1e-12


def test_maximising():
    result = hdeoo.maximize(
        lambda x: -value(x), BOX, jac=lambda x: -gradient(x), max_evals=150, seed=1
    )
    assert result.fun > -1e-12


def test_a_binding_constraint():
    limit = optimize.LinearConstraint(np.ones(N), lb=3)
    result = hdeoo.minimize(both, BOX, jac=True, constraints=limit, max_evals=500, seed=1)
    assert result.fun == pytest.approx(9 + 9 / np.sum(1 / WEIGHTS), rel=1e-5)


def test_integers():
    is_whole = np.isin(np.arange(N), [0, N - 1])
    result = hdeoo.minimize(both, BOX, jac=True, integrality=is_whole, max_evals=1500, seed=1)
    assert result.fun < 1e-10


def test_failed_calls():
    rng = np.random.default_rng(0)

    def flaky(x):
        return (np.nan, np.full(N, np.nan)) if rng.random() < 0.1 else both(x)

    assert hdeoo.minimize(flaky, BOX, jac=True, max_evals=600, seed=1).fun < 1e-10


def test_other_basins():
    def ridged(x):
        z = x - CENTRE[::6]
        return np.sum(z * z + 20 * np.sin(np.pi * z) ** 2), 2 * z + 20 * np.pi * np.sin(
            2 * np.pi * z
        )

    assert hdeoo.minimize(ridged, BOX[::6], jac=True, max_evals=10_000, seed=1).fun < 1e-8


def test_a_wrong_gradient_is_named_and_differences_take_over():
    def wrong(x):
        return gradient(x) * np.where(np.arange(N) == 41, -1, 1)

    with pytest.warns(RuntimeWarning, match="variable 41"):
        result = hdeoo.minimize(value, BOX, jac=wrong, max_evals=6000, target=1e-8, seed=1)
    assert result.fun <= 1e-8


def test_another_method_says_that_it_cannot_use_it():
    with pytest.warns(UserWarning, match="cannot use jac"):
        result = hdeoo.minimize(both, BOX, jac=True, method="de", max_evals=300, seed=1)
    assert (
        result.x.tolist()
        == hdeoo.minimize(value, BOX, method="de", max_evals=300, seed=1).x.tolist()
    )


def test_a_gradient_of_the_wrong_shape():
    with pytest.raises(ValueError, match="59"):
        hdeoo.minimize(value, BOX, jac=lambda x: gradient(x)[1:], max_evals=50)


def test_through_scipy():
    options = {"method": "auto", "max_evals": 150, "seed": 1}
    result = optimize.minimize(
        both, np.zeros(N), jac=True, bounds=BOX, method=hdeoo.scipy_method, options=options
    )
    assert result.fun < 1e-12


def test_ask_and_tell():
    optimizer = hdeoo.Optimizer(BOX, jac=True, max_evals=150, seed=1)
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(value(x), gradients=gradient(x))
    assert optimizer.result.fun < 1e-12


@pytest.mark.parametrize("stop", [20, 2500])
def test_an_interrupted_run_goes_on_alike(tmp_path, stop):
    def brittle(x):
        if len(spy.points) == stop:
            raise OSError
        return spy(x)

    spy, given = Spy(both), {"jac": True, "max_evals": 3000, "seed": 1}
    with pytest.raises(OSError):
        hdeoo.minimize(brittle, BOX, checkpoint=tmp_path / "run.npz", **given)
    resumed = hdeoo.minimize(spy, BOX, checkpoint=tmp_path / "run.npz", **given)
    assert fingerprint(resumed) == fingerprint(hdeoo.minimize(both, BOX, **given))

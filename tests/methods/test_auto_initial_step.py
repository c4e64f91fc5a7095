"""`initial_step` says how far from the start `auto` first looks."""

import pickle

import numpy as np
import pytest
import scipy.optimize

import hdeoo
from hdeoo import Variable
from hdeoo._reading import variables
from success_rate import succeeds


def run(kind, step, distance, budget, dim):
    """Returns the points that a run from 100 evaluated, less that start, and its last distance."""
    seen, rng, weights = [], np.random.default_rng(0), np.linspace(1, 2, dim)

    def residuals(x):
        seen.append(x - 100)
        return weights * ((x - 100) / distance - 1)

    def value(x):
        return np.sum(residuals(x) ** 2) + (kind == "noisy") * 1e-3 * rng.standard_normal()

    keywords = {"x0": np.full(dim, 100.0), "max_evals": budget, "seed": 1, "noisy": kind == "noisy"}
    if kind == "constrained":
        keywords["constraints"] = lambda x: 1 - np.mean(x - 100) / distance
    solve, fun = (hdeoo.fit, residuals) if kind == "fit" else (hdeoo.minimize, value)
    result = solve(fun, [(0, 1000)] * dim, options={"initial_step": step}, **keywords)
    return np.array(seen), np.abs((result.x - 100) / distance - 1).mean()


KINDS = [("plain", 60, 3), ("plain", 600, 5), ("plain", 300, 200), ("fit", 300, 40)]
KINDS += [("fit", 100, 3), ("constrained", 400, 5), ("noisy", 1500, 5)]


@pytest.mark.parametrize(("kind", "budget", "dim"), KINDS)
@pytest.mark.parametrize("step", [1e-3, 1.0])
def test_the_first_moves_are_of_that_size(kind, budget, dim, step):
    seen, error = run(kind, step, step, budget, dim)
    assert 0.1 * step < np.abs(seen[: budget // 4]).max() < 30 * step
    assert error < 0.3


@pytest.mark.parametrize(("kind", "budget", "dim"), KINDS)
@succeeds(2, of=4)
def test_an_answer_much_farther_away_is_found(kind, budget, dim):
    assert run(kind, 0.1, 100, 2 * budget, dim)[1] < 0.3


def test_on_a_log_scale_it_is_a_factor():
    bounds = {"k": Variable(1e-9, 1e9, log=True, start=1e-3, initial_step=2)}
    seen = []
    hdeoo.minimize(lambda p: seen.append(p["k"]) or p["k"], bounds, max_evals=3)
    assert min(seen) == pytest.approx(0.58e-3, rel=0.1) == 1e-6 / max(seen)


def test_a_variables_own_step_comes_before_the_option_and_the_middle_is_the_start():
    seen, bounds = [], [Variable(-9, 9, initial_step=0.01), Variable(0, 18)]
    hdeoo.minimize(
        lambda x: seen.append(x) or x @ x, bounds, options={"initial_step": 1}, max_evals=5
    )
    assert np.abs(np.array(seen) - [0, 9]).max(axis=0) == pytest.approx([0.008, 0.8], rel=0.1)


def test_it_chooses_auto_and_other_methods_say_so():
    options = {"initial_step": 0.1, "max_evals": 5}
    found = scipy.optimize.minimize(
        sum, [0.5], bounds=[(0, 1)], method=hdeoo.scipy_method, options=options
    )
    assert found.x[0] < 0.5 and found.groups == []
    with pytest.warns(UserWarning, match="de cannot use initial_step"):
        hdeoo.minimize(sum, [Variable(0, 1, initial_step=0.1)], method="de", max_evals=5)
    with pytest.raises(ValueError, match="unknown de option 'initial_step'"):
        hdeoo.minimize(sum, [(0, 1)], method="de", options={"initial_step": 0.1})


@pytest.mark.parametrize(
    ("keywords", "step", "cause"),
    [
        ({"initial_step": 0}, None, "of a must be a finite number above 0"),
        ({"initial_step": np.nan}, None, "must not be NaN"),
        ({"log": True}, 0.5, "of a must be a finite factor above 1"),
        ({}, [1, 2], "one number or 1, not 2"),
        ({}, "wide", "real numbers"),
    ],
)
def test_bad_steps_are_refused(keywords, step, cause):
    with pytest.raises(ValueError, match=cause):
        hdeoo.Optimizer({"a": Variable(1, 9, **keywords)}, options={"initial_step": step})


@pytest.mark.parametrize("step", [0.1, [0.1, 0.2]])
def test_a_checkpoint_keeps_it(tmp_path, step):
    def solve(step, **keywords):
        options = {"initial_step": step}
        return hdeoo.minimize(
            scipy.optimize.rosen, [(-2, 2)] * 2, options=options, seed=1, **keywords
        )

    first = solve(step, max_evals=99, checkpoint=tmp_path / "run.npz")
    assert solve(step, max_evals=99, checkpoint=tmp_path / "run.npz").fun == first.fun
    loaded = hdeoo.Optimizer.load(tmp_path / "run.npz", bounds=[(-2, 2)] * 2)
    assert loaded.result.fun == pickle.loads(pickle.dumps(first)).fun
    with pytest.raises(ValueError, match="initial_step differs for variable 0"):
        solve(0.5, checkpoint=tmp_path / "run.npz")


def test_the_column_of_a_variables_file(tmp_path):
    path = tmp_path / "variables.csv"
    path.write_text("name;lower;upper;Initial step;log\na;0;9;0,5;\nb;1;99;3;yes\nc;0;1;-;\n")
    np.testing.assert_equal(variables.read(path).for_search().initial_step, [0.5, 3, np.nan])
    path.write_text("name,lower,upper,initial_step,log\na,0,9,1,\nb,1,99,0.5,yes\n")
    with pytest.raises(ValueError, match="line 3: on a log scale"):
        variables.read(path)

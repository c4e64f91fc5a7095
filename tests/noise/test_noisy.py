"""`noisy=True`: a recommended point, and the mean of fresh values there."""

import math

import numpy as np
import pytest

import hdeoo
from hdeoo import Variable
from success_rate import succeeds
from support import SMALL, Spy, fingerprint, finish, one_by_one

BOX, CENTRE = [(-5, 5)] * 6, np.linspace(-1, 2, 6)


def truth(x):
    return np.sum((x - CENTRE) ** 2, axis=-1)


def blurred(seed=0, fun=truth, sigma=1.0):
    rng = np.random.default_rng(seed)
    return lambda x: (value := fun(x)) + sigma * rng.standard_normal(np.shape(value))


def solve(fun=None, bounds=BOX, **given):
    return hdeoo.minimize(fun or blurred(), bounds, **{"noisy": True, "seed": 1} | given)


def test_fun_is_the_mean_of_the_last_calls(method):
    spy = Spy(blurred())
    result = solve(spy, method=method, options=SMALL.get(method), max_evals=6000)
    fresh = len(spy.points) - 1 - max(k for k, x in enumerate(spy.points) if (x != result.x).any())
    values = spy.values[-min(fresh, 200) :]
    assert result.nfev == len(spy.points) == 6000 and fresh >= 198 and result.success
    assert result.fun == pytest.approx(
        np.mean(values), abs=0.02
    ) and f"± {result.fun_error:.2g}" in str(result)
    assert result.fun_error == pytest.approx(1 / math.sqrt(200), rel=0.2)
    assert abs(result.fun - truth(result.x)) < 3.5 * result.fun_error
    assert truth(result.x) < (0.002 if method == "auto" else 1.0)


@succeeds(2, of=4)
def test_the_recommended_point_is_better_than_the_luckiest(method):
    spy = Spy(blurred())
    result = solve(spy, method=method, options=SMALL.get(method), max_evals=6000, vectorized=True)
    searched = np.concatenate(spy.values)[:5500]  # the last calls confirm the candidates
    luckiest = np.vstack(spy.points)[searched.argmin()]
    assert truth(result.x) < truth(luckiest)


@succeeds(1, of=2)
def test_the_truth_is_within_two_errors_in_most_runs():
    runs = [
        solve(blurred(k), method="de", max_evals=1000, seed=k, vectorized=True) for k in range(150)
    ]
    misses = np.array([(run.fun - truth(run.x)) / run.fun_error for run in runs])
    assert 0.9 <= np.mean(np.abs(misses) < 2) <= 0.99 and abs(misses.mean()) < 0.25


def test_without_it_the_summary_says_that_noise_was_found():
    result = solve(noisy=False, method="auto", max_evals=2000)
    assert result.fun_error is None and result.fun < -1 and "noisy=True" in str(result)
    assert "nois" not in str(solve(truth, noisy=False, method="auto", max_evals=2000))


@pytest.mark.parametrize("budget", [1, 2, 3, 7, 12, 40, 120])
@pytest.mark.parametrize("name", ["auto", "hdeoo"])
def test_any_budget_is_kept(name, budget):
    spy = Spy(blurred())
    result = solve(spy, method=name, max_evals=budget)
    assert result.nfev == len(spy.points) == budget and math.isfinite(result.fun)
    assert (result.x == spy.points[-1]).all() and (result.fun_error is None) == (budget == 1)


def test_an_exact_function_keeps_its_value():
    result = solve(truth, max_evals=1000)
    assert result.fun == truth(result.x) < 1e-12 and result.fun_error == 0


def test_a_lucky_value_does_not_reach_the_target():
    never = solve(target=-0.8, max_evals=3000)
    assert "max_evals" in never.message and truth(never.x) < 0.01
    reached = solve(target=3.0, max_evals=30_000)
    assert "target" in reached.message and reached.nfev < 1000 and reached.fun <= 3


@pytest.mark.parametrize(
    ("stop", "word"),
    [
        ({"patience": 800}, "patience"),
        ({"callback": lambda state: state.nfev > 1500}, "callback"),
        ({"max_time": 1.0}, "max_time"),
    ],
)
def test_every_stop_ends_with_fresh_values(clock, stop, word):
    result = solve(clock.taking(1 / 3000, blurred()), max_evals=math.inf, **stop)
    assert word in result.message and truth(result.x) < 0.3
    assert abs(result.fun - truth(result.x)) < 4 * result.fun_error < 2


def test_an_interrupted_run_says_that_its_value_is_luck():
    def model(x):
        if len(spy.points) > 300:
            raise KeyboardInterrupt
        return spy(x)

    spy = Spy(blurred())
    with pytest.raises(KeyboardInterrupt) as caught:
        solve(model, max_evals=5000)
    assert caught.value.hdeoo_result.fun_error is None and "luckiest" in str(
        caught.value.hdeoo_result
    )


@pytest.mark.parametrize("name", ["auto", "jde"])
def test_a_checkpoint_repeats_the_run_and_can_be_extended(tmp_path, snapshots, name):
    def begin():
        return hdeoo.Optimizer(BOX, method=name, noisy=True, max_evals=1000, seed=1)

    unbroken, optimizer, noisy = finish(begin(), blurred()), begin(), blurred()
    while not optimizer.done:
        points = optimizer.ask()
        if optimizer.result.nfev > 880:
            optimizer.save(tmp_path / "run.npz")
            optimizer = hdeoo.Optimizer.load(tmp_path / "run.npz")
        optimizer.tell(noisy(points))
    optimizer.save(tmp_path / "run.npz")
    assert fingerprint(hdeoo.Optimizer.load(tmp_path / "run.npz").result) == fingerprint(unbroken)
    longer = solve(noisy, method=name, max_evals=6000, checkpoint=tmp_path / "run.npz")
    assert longer.fun_error < unbroken.fun_error and truth(longer.x) < max(truth(unbroken.x), 1e-3)
    with pytest.raises(ValueError, match="its noisy is True"):
        solve(method=name, noisy=False, max_evals=7000, checkpoint=tmp_path / "run.npz")


@succeeds(1, of=2)
@pytest.mark.parametrize("sigma", [0.0, 0.3], ids=["an exact constraint", "a noisy one"])
@pytest.mark.parametrize(("name", "allowed"), [("auto", 0.25), ("lshade", 2.0), ("lsrtde", 2.0)])
def test_constraints_are_judged_by_their_means(name, allowed, sigma):
    excess = blurred(1, lambda x: x.sum() - CENTRE.sum() + 3, sigma)
    result = solve(method=name, constraints=excess, max_evals=8000)
    assert result.success and result.constraints[0] <= 1e-6
    assert result.x.sum() - CENTRE.sum() + 3 < 0.03 and truth(result.x) < 1.5 + allowed


def test_a_noisy_equality_is_met_within_its_error():
    noisy, gap = blurred(), blurred(1, lambda x: x[0] ** 2 + x[1] ** 2 - 4, 0.1)
    result = solve(lambda x: (noisy(x), [], [gap(x)]), constraints="returned", max_evals=8000)
    assert result.success and abs(np.hypot(*result.x[:2]) - 2) < 0.01
    assert truth(result.x) < (2 - np.hypot(*CENTRE[:2])) ** 2 + 0.1


def test_a_constraint_that_only_luck_meets_is_no_success():
    result = solve(constraints=blurred(1, lambda x: 1.5), max_evals=2000)
    assert not result.success and result.violation == pytest.approx(1.5, abs=0.5)


@pytest.mark.parametrize("failure", [math.nan, 1e10])
def test_failed_calls_stay_out_of_the_mean(failure):
    noisy, rng = blurred(), np.random.default_rng(5)
    result = solve(lambda x: failure if rng.random() < 0.05 else noisy(x), max_evals=5000)
    assert truth(result.x) < 0.05 and abs(result.fun - truth(result.x)) < 4 * result.fun_error < 0.5


def test_maximising_named_whole_and_unordered_variables():
    variables = {
        "rate": Variable(1e-4, 1, log=True),
        "layers": Variable(1, 9, integer=True),
        "kind": Variable(choices=["a", "b", "c"]),
    }

    def score(p):
        return 10 - (np.log10(p["rate"]) + 2) ** 2 - (p["layers"] - 4) ** 2 - 3 * (p["kind"] != "c")

    result = hdeoo.maximize(blurred(0, score, 0.3), variables, noisy=True, max_evals=1500, seed=1)
    assert (
        score(result.named) > 9.9 and abs(result.fun - score(result.named)) < 4 * result.fun_error
    )


@succeeds(2, of=4)
def test_a_fit():
    times = np.linspace(0, 4, 30)
    misfit = blurred(0, lambda p: p[0] * np.exp(-p[1] * times) - 3 * np.exp(-0.8 * times), 0.1)
    result = hdeoo.fit(misfit, [(0, 10), (0, 5)], noisy=True, max_evals=1500, seed=1)
    assert np.allclose(result.x, [3, 0.8], rtol=0.02) and np.abs(result.residuals).max() < 0.08
    assert result.fun == pytest.approx(30 * 0.1**2, abs=4 * result.fun_error)


def test_batches_and_single_answers():
    assert truth(solve(options={"batch": 16}, max_evals=4000).x) < 0.01
    optimizer = hdeoo.Optimizer(BOX, noisy=True, asynchronous=True, max_evals=4000, seed=1)
    one_by_one(optimizer, blurred(), lost={100})
    result = optimizer.result
    assert result.nfev == 4000 and truth(result.x) < 0.01 and abs(result.fun) < 4 * result.fun_error

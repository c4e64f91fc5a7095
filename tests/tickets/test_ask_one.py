"""`ask_one` and `tell_one`: answers in any order, for every method."""

import math
import shutil

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import hdeoo
from hdeoo import Variable
from hdeoo._driver.run import stopping
from hdeoo.methods.auto import steps
from support import BOUNDS, Spy, bowl, fingerprint, finish, one_by_one, optimizer_for, solve

LEAST = solve("auto", max_evals=3000).fun
CENTRE = np.linspace(-2, 2, 12)


def rosenbrock(x):
    z = x - CENTRE + 1
    return float(np.sum(100 * (z[1:] - z[:-1] ** 2) ** 2 + (z[:-1] - 1) ** 2))


def flowing(bounds=BOUNDS, **given):
    defaults = {"options": {"batch": 8}, "max_evals": 1500, "seed": 1}
    return hdeoo.Optimizer(bounds, asynchronous=True, **defaults | given)


@pytest.mark.parametrize("fun", [bowl, lambda x: np.floor(bowl(x) / 50)], ids=["plain", "ties"])
def test_the_order_of_answers_changes_no_bit_of_a_run_in_batches(method, fun):
    optimizer = optimizer_for(method, max_evals=700)
    told = one_by_one(optimizer, fun)
    assert told != sorted(told) and sorted(told) == list(range(700))
    assert fingerprint(optimizer.result) == fingerprint(solve(method, fun, max_evals=700))


@pytest.mark.parametrize("make", [flowing, lambda: optimizer_for("de")])
def test_unknown_and_repeated_tickets_are_refused(make):
    optimizer = make()
    ticket, x = optimizer.ask_one()
    for wrong in (ticket + 1, -1, 10**12, "0", 0.5, None):
        with pytest.raises(ValueError, match="ticket"):
            optimizer.tell_one(wrong, 1.0)
    with pytest.raises(ValueError, match="shape"):
        optimizer.tell_one(ticket, [1.0, 2.0])
    optimizer.tell_one(np.int64(ticket), bowl(x))
    with pytest.raises(ValueError, match="answered already"):
        optimizer.tell_one(ticket, -1.0)
    assert (optimizer.result.nfev, optimizer.result.fun) == (1, bowl(x))


def test_a_generation_gives_out_nothing_more_until_it_is_answered():
    optimizer = optimizer_for("de", options={"population": 5})
    jobs = list(iter(optimizer.ask_one, None))
    assert len(jobs) == 5
    for ticket, x in jobs[1:]:
        optimizer.tell_one(ticket, bowl(x))
    assert optimizer.ask_one() is None
    optimizer.tell_one(jobs[0][0], bowl(jobs[0][1]))
    assert optimizer.ask_one()[0] == 5


def test_batches_go_on_where_single_answers_left_gaps():
    optimizer = optimizer_for("jde")
    one_by_one(optimizer, until=150)
    assert fingerprint(finish(optimizer)) == fingerprint(solve("jde"))
    with pytest.raises(RuntimeError, match="ask_one"):
        flowing().ask()


def test_the_same_order_gives_the_same_bits():
    runs = [flowing() for _ in range(3)]
    orders = [one_by_one(run, seed=seed) for run, seed in zip(runs, (0, 0, 1), strict=True)]
    first, second, third = (fingerprint(run.result) for run in runs)
    assert first == second != third and orders[0] != orders[2]
    assert all(run.result.nfev == 1500 and run.result.fun < LEAST + 1e-4 for run in runs)


@pytest.mark.parametrize("options", [{"batch": 16}, None])
def test_no_worker_waits(options):
    optimizer, waited = flowing([(-5, 5)] * 12, options=options, max_evals=6000), []
    ask_one = optimizer.ask_one
    optimizer.ask_one = lambda: ask_one() or waited.append(optimizer.result.nfev)
    one_by_one(optimizer, rosenbrock, workers=16)
    assert all(not 100 < nfev < 6000 - 16 for nfev in waited)
    assert optimizer.result.fun < 4


@pytest.mark.parametrize("lost", [{0}, {5, 6, 300}], ids=str)
@pytest.mark.parametrize("x0", [None, [0, 0, 1, -3, 0, 100.5]])
def test_calls_that_never_return_stall_nothing(lost, x0):
    optimizer = flowing(x0=x0)
    told = one_by_one(optimizer, lost=lost)
    result = optimizer.result
    assert (result.nfev, result.nfail) == (1500, len(lost)) and result.fun < LEAST + 1e-3
    with pytest.warns(RuntimeWarning, match="counted as failed"):
        optimizer.tell_one(min(set(range(1500)) - set(told)), 0.0)


def test_a_point_at_which_every_call_hangs_counts_as_failed():
    optimizer, calls = flowing([(-1, 1)] * 3, x0=[0.5] * 3, max_evals=2000), []
    while not optimizer.done:
        calls += [job for job in iter(optimizer.ask_one, None) if (job[1] != 0.5).any()]
        if calls:
            ticket, x = calls.pop(0)
            optimizer.tell_one(ticket, bowl(x))
    assert optimizer.result.fun < 1e-4 and 1 <= optimizer.result.nfail <= 6


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("name", ["auto", "de"])
def test_a_killed_run_has_every_answer_and_gives_out_the_rest_again(
    tmp_path, snapshots, monkeypatch, name, noisy
):
    monkeypatch.setattr(steps, "_MOST_ROUNDS", 10)
    given = {"method": name, "options": None, "max_evals": 500, "noisy": noisy}
    optimizer = flowing(**given, checkpoint=tmp_path / "run.npz", log=tmp_path / "run.csv")
    rng, out, missing, copies = np.random.default_rng(0), {}, {}, []
    while not optimizer.done:
        while len(out) < 8 and (job := optimizer.ask_one()):
            out[job[0]] = job[1]
        if (nfev := optimizer.result.nfev) in (3, 133, 377, 445, 490):
            copies.append(shutil.copytree(tmp_path, tmp_path.with_name(f"{tmp_path.name}-{nfev}")))
            missing[copies[-1]] = nfev, optimizer.result.fun, dict(out)
        ticket = rng.choice(list(out))
        optimizer.tell_one(ticket, bowl(out.pop(ticket)))
    for folder, (nfev, fun, out) in missing.items():
        resumed = hdeoo.Optimizer.load(folder / "run.npz", log=folder / "run.csv")
        assert (resumed.result.nfev, resumed.result.fun) == (nfev, fun)
        late, x = out.popitem()
        resumed.tell_one(late, bowl(x))
        again = dict(resumed.ask_one() for _ in out)
        assert again.keys() == out.keys() and all((again[t] == out[t]).all() for t in out)
        for ticket, x in again.items():
            resumed.tell_one(ticket, bowl(x))
        one_by_one(resumed)
        assert resumed.result.nfev == len((folder / "run.csv").read_text().splitlines()) - 1 == 500


def test_a_checkpoint_keeps_the_path(tmp_path, snapshots, monkeypatch):
    monkeypatch.setattr(steps, "_MOST_ROUNDS", 10)
    unbroken, spy = flowing(), Spy()
    order = one_by_one(unbroken, spy)
    optimizer = flowing()
    for count, (ticket, value) in enumerate(zip(order, spy.values, strict=True)):
        list(iter(optimizer.ask_one, None))
        optimizer.tell_one(ticket, value)
        if count % 400 == 7:
            optimizer.save(tmp_path / "run.npz")
            optimizer = hdeoo.Optimizer.load(tmp_path / "run.npz")
    assert fingerprint(optimizer.result) == fingerprint(unbroken.result)
    with pytest.raises(ValueError, match="its asynchronous is True"):
        solve("auto", options={"batch": 8}, checkpoint=tmp_path / "run.npz")


def test_constraints_integers_and_failures():
    def model(x):
        return math.nan if x[2] > 3 else (np.sum((x - 1.3) ** 2), [x[1] + x[2] - 1], [x[3] - x[4]])

    given = {"constraints": "returned", "integrality": [1, 0, 0, 0, 0]}
    one_by_one(optimizer := flowing([(-5, 5)] * 5, **given, max_evals=1200), model)
    assert optimizer.result.success and optimizer.result.fun == pytest.approx(1.37, abs=1e-4)


@pytest.mark.parametrize(("name", "budget"), [("auto", 400), ("lshade", 3000)])
def test_no_point_is_given_that_misses_a_kept_constraint(name, budget):
    rule, spy = NonlinearConstraint(np.sum, 1, np.inf, keep_feasible=True), Spy(lambda x: x @ x)
    optimizer = flowing(
        [(-5, 5)] * 4, method=name, options=None, constraints=rule, max_evals=budget
    )
    one_by_one(optimizer, spy)
    assert min(map(np.sum, spy.points)) >= 1 and optimizer.result.nfev == budget
    assert optimizer.result.fun == pytest.approx(0.25, abs=0.01)


def test_residuals_gradients_and_names():
    times = np.linspace(0, 4, 20)
    names = {"size": Variable(0.1, 100, log=True), "rate": (0, 5)}
    fit = flowing(names, residuals=True, max_evals=400)
    one_by_one(fit, lambda p: p["size"] * np.exp(-p["rate"] * times) - 7 * np.exp(-0.8 * times))
    assert fit.result.named == pytest.approx({"size": 7, "rate": 0.8}, rel=1e-6)

    def with_gradient(p):
        slopes = {"size": 2 * (p["size"] - 3), "rate": 2 * (p["rate"] - 1)}
        return (p["size"] - 3) ** 2 + (p["rate"] - 1) ** 2, None, None, slopes

    one_by_one(descent := flowing(names, jac=True, max_evals=400, maximize=False), with_gradient)
    assert descent.result.fun < 1e-10


def test_few_calls_are_all_new_and_chosen_by_the_model():
    spy = Spy(lambda x: np.sum((x - 1) ** 2 * [1, 3, 9, 2]) + x[0] * x[1])
    one_by_one(optimizer := flowing([(-5, 5)] * 4, max_evals=70), spy)
    assert len(np.unique(spy.points, axis=0)) >= 67 and optimizer.result.fun < 0.75


def test_a_box_of_few_points_ends_the_run():
    spy = Spy()
    one_by_one(optimizer := flowing([(0, 3)] * 3, integrality=True, max_evals=5000), spy)
    assert "every point" in optimizer.result.message and len(spy.points) < 150
    assert optimizer.result.x.tolist() == [0, 0, 0]


def test_a_large_box_of_integers_does_not():
    optimizer = flowing([(0, 9)] * 7, integrality=True, options=None, max_evals=600)
    one_by_one(optimizer, workers=1)
    assert optimizer.result.nfev == 600 and not optimizer.result.x.any()


def rippled(x):
    """Stands for noise, and is the same in whatever order the points come."""
    return bowl(x) + 20 * math.sin(1e6 * x[0])


def test_a_noisy_run_confirms_its_target_only_between_batches():
    given = {"max_evals": 700, "noisy": True}
    given["target"] = solve("de", rippled, max_evals=100).fun
    optimizer = optimizer_for("de", **given)
    one_by_one(optimizer, rippled)
    assert fingerprint(optimizer.result) == fingerprint(solve("de", rippled, **given))


def test_a_noisy_run_that_is_short_of_time_first_takes_the_answers_that_are_out(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(stopping, "perf_counter", lambda: now[0])
    optimizer = optimizer_for("de", max_evals=700, noisy=True, max_time=100)
    jobs = [optimizer.ask_one() for _ in range(4)]
    now[0] = 99.0
    for ticket, x in jobs[:3]:
        optimizer.tell_one(ticket, bowl(x))
        assert optimizer.ask_one() is None
    optimizer.tell_one(jobs[3][0], bowl(jobs[3][1]))
    one_by_one(optimizer, bowl)
    result = optimizer.result
    assert "max_time" in result.message and 4 < result.nfev < 20
    assert result.fun == min(bowl(x) for _, x in jobs)

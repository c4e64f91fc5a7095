"""Where the forms and habits of other libraries meet ours."""

import collections
import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse

import hdeoo
from hdeoo._evaluation.remote import Failure

BOX = [(-5, 5)] * 2


def near_one(x):
    return np.sum((np.asarray(x) - 1) ** 2, axis=-1)


def run(fun=near_one, bounds=BOX, **given):
    return hdeoo.minimize(fun, bounds, **{"method": "auto", "max_evals": 300, "seed": 1} | given)


@pytest.mark.parametrize(
    "values",
    [
        [0.5, np.True_],
        (1, 2.0, False),
        [[0.5, 1.0], [0.0, True]],
        [np.zeros(2), np.zeros(2, bool)],
        [0.5, np.array(True)],
        np.array([0.5, True], object),
        collections.deque([0.5, True]),
        pd.Series([True, False], dtype="boolean"),
        pd.DataFrame({"a": [0.5], "b": [True]}),
    ],
)
def test_a_truth_value_is_refused_wherever_it_stands(values):
    with pytest.raises(ValueError, match="True or False"):
        run(constraints=lambda x: values)
    with pytest.raises(ValueError, match="True or False"):
        run(lambda x: (0.0, None, values), constraints="returned")


def test_a_truth_value_is_refused_in_a_batch_and_by_tell():
    def rows(points):
        return [[x[0], x[1] <= 0] for x in points]

    with pytest.raises(ValueError, match="True or False"):
        run(constraints=rows, vectorized=True)
    optimizer = hdeoo.Optimizer(BOX, constraints="returned")
    points = optimizer.ask()
    with pytest.raises(ValueError, match="True or False"):
        optimizer.tell(near_one(points), rows(points))


@pytest.mark.parametrize(
    ("fun", "args"),
    [
        (lambda x, cap, rate: cap - rate * x, np.array([1.0, 2.0])),
        (lambda x, cap, rate=1: cap - rate * x, range(1, 3)),
        (lambda x, *p: p[0] - p[1] * x, pd.Series([1.0, 2.0])),
        (lambda x, caps, rates: caps - rates * x, np.array([[1, 1], [2, 2]])),
        (lambda x: 0.5 - x, np.empty(0)),
        (lambda x, p: p[0] - p[1] * x, np.array([1.0, 2.0])),
        (lambda x, matrix: 0.5 - matrix @ x, sparse.eye_array(2).tocsr()),
        (lambda x, p: p["cap"] - x, {"cap": 0.5}),
        (lambda x, cap: cap - x, np.array(0.5)),
    ],
)
def test_a_dicts_args_are_unpacked_unless_the_function_takes_them_whole(fun, args):
    result = run(constraints={"type": "ineq", "fun": fun, "args": args}, max_evals=100)
    assert result.x == pytest.approx([0.5, 0.5], abs=1e-4)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("upper", [0.5, np.inf])
@pytest.mark.parametrize("name", ["de", "auto"])
def test_a_nan_fails_a_point_even_in_a_row_without_limits(name, upper, vectorized):
    seen = []

    def outputs(x):
        seen.extend(np.atleast_2d(x)[:, 1])
        return np.stack([x[..., 0], np.where(x[..., 1] > 0, np.nan, 0.0)], axis=-1)

    rule = optimize.NonlinearConstraint(outputs, -np.inf, [upper, np.inf])
    result = run(constraints=rule, method=name, vectorized=vectorized, max_evals=1000)
    assert result.success and -0.5 < result.x[1] <= 0
    assert result.nfail == np.sum(np.array(seen) > 0) > 0


@pytest.mark.parametrize("failure", [[0.0, np.nan], np.nan], ids=["whole", "short"])
@pytest.mark.parametrize("starts", [[[1, 1], [0, 0]], [[0, 0], [1, 1]]], ids=["first", "later"])
def test_a_point_that_fails_a_constraint_without_limits_is_never_the_best(starts, failure):
    rule = optimize.NonlinearConstraint(lambda x: failure if x[1] > 0 else x, -np.inf, np.inf)
    result = run(constraints=rule, method="de", x0=starts)
    assert result.success and result.x[1] <= 0


@pytest.mark.parametrize(
    "call",
    [
        {"bounds": [(np.array([0.0]), np.array([0.5])), (None, 2)]},
        {"bounds": [(0, np.array([0.5])), (np.array([[-1]]), None)]},
        {"bounds": np.array([[[0], [0.5]], [[0], [np.inf]]])},
        {"options": {"maxfun": np.inf}},
        {"options": {"maxfun": np.inf, "maxiter": np.inf}, "callback": lambda x: None},
        {"options": {"maxfun": sys.maxsize}, "bounds": [(0, 0.5), (0, 2)]},
        {"options": {"maxfun": 1000 / 3}},
    ],
)
def test_more_calls_that_l_bfgs_b_accepts(call):
    theirs = optimize.minimize(near_one, np.zeros(2), method="L-BFGS-B", **call)
    call = call | {"options": {"seed": 1} | call.get("options", {"maxfun": 300})}
    ours = optimize.minimize(near_one, np.zeros(2), method=hdeoo.scipy_method, **call)
    assert ours.success and ours.fun == pytest.approx(theirs.fun, abs=1e-6)


def exhausted(x):
    return next(iter(()))


@pytest.mark.parametrize(
    "given",
    [
        {"fun": exhausted, "constraints": np.sum},
        {"fun": exhausted, "constraints": "returned"},
        {"fun": exhausted, "jac": True},
        {"jac": exhausted},
        {"constraints": exhausted},
        {"constraints": exhausted, "vectorized": True},
        {"constraints": exhausted, "workers": ThreadPoolExecutor(2)},
        {"constraints": optimize.NonlinearConstraint(exhausted, 0, 1, keep_feasible=True)},
        {"constraints": exhausted, "fun": hdeoo.problems.get("sphere", 2)},
    ],
)
def test_stop_iteration_arrives_as_raised(given):
    with pytest.raises(StopIteration) as caught:
        run(**given)
    assert caught.value.hdeoo_result.nfev == 0


def test_stop_iteration_arrives_from_a_fit_and_from_tell():
    with pytest.raises(StopIteration):
        hdeoo.fit(exhausted, BOX)
    optimizer = hdeoo.Optimizer(BOX, constraints=exhausted)
    with pytest.raises(StopIteration):
        optimizer.tell(near_one(optimizer.ask()))


class Reworded(Exception):
    def __init__(self, code):
        super().__init__(f"code {code}")


class Slotted(Exception):
    __slots__ = ("held",)

    def __init__(self, *, held):
        self.held = held

    def __str__(self):
        return f"holding {self.held}"


def raised_by(function, *args):
    with pytest.raises(Exception) as caught:
        function(*args)
    return caught.value


@pytest.mark.parametrize(
    ("error", "field"),
    [
        (raised_by(np.sum, np.zeros(2), 1), "axis"),
        (raised_by(json.loads, "{"), "pos"),
        (raised_by(b"\xff".decode), "start"),
        (raised_by(compile, "1 +", "model.py", "eval"), "lineno"),
        (raised_by(__import__, "no_such_module"), "name"),
        (raised_by(getattr, threading.Lock(), "absent"), "name"),
        (raised_by(np.add, np.array(["a"]), 1), "ufunc"),
        (OSError(28, "full"), "errno"),
        (subprocess.CalledProcessError(3, ["solver"], stderr="diverged"), "stderr"),
        (subprocess.TimeoutExpired(cmd="solver", timeout=2), "timeout"),
        (Reworded(7), "args"),
        (Slotted(held=3), "held"),
        (Slotted(held=threading.Lock()), "held"),
        (KeyError(threading.Lock()), "args"),
        (ExceptionGroup("both", [Reworded(1), Slotted(held=2)]), "exceptions"),
    ],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_an_exception_leaves_a_worker_with_its_message_and_fields(error, field):
    arrived = Failure.of(error).exception()
    assert type(arrived) is type(error) and str(arrived) == str(error)
    assert repr(getattr(arrived, field)) == repr(getattr(error, field))


def test_numpys_own_exception_arrives_from_a_process():
    with pytest.raises(np.exceptions.AxisError, match="axis 1 is out of bounds"):
        run(lambda x: x.sum(axis=1), workers=2)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    ("enforced", "best"), [("SOFT", 0), ("HARD", 0), ("OVERRIDE", 0), ("HIDDEN", 1), ("NOT", 1)]
)
def test_ioh_brings_the_constraints_that_it_enforces(enforced, best, vectorized):
    ioh = pytest.importorskip("ioh")
    problem = ioh.wrap_problem(near_one, "near one", ioh.ProblemClass.REAL, 2, lb=-5, ub=5)
    how = getattr(ioh.ConstraintEnforcement, enforced)
    problem.add_constraint(ioh.RealConstraint(lambda x: max(0.0, x[0]), enforced=how))
    result = run(problem, None, vectorized=vectorized, max_evals=600)
    assert result.success and result.x == pytest.approx([best, 1], abs=1e-2)
    assert result.fun == pytest.approx(near_one(result.x), abs=1e-5)
    assert problem.state.evaluations == result.nfev


def test_an_ioh_constraint_on_integers_holds_beside_a_given_one():
    ioh = pytest.importorskip("ioh")
    problem = ioh.get_problem("OneMax", 1, 8, ioh.ProblemClass.PBO)
    problem.add_constraint(ioh.IntegerConstraint(lambda x: max(0, sum(x) - 3), weight=-0.1))
    result = hdeoo.maximize(problem, constraints=lambda x: x[0], max_evals=1000, seed=1)
    assert (result.fun, result.x.sum(), result.x[0]) == (3, 3, 0)


def test_auto_and_the_users_own_highs_leave_each_other_alone():
    import highspy

    def users_solve():
        solver = highspy.Highs()
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("threads", 7)
        solver.maximize(solver.addVariable(0, 3))
        return solver.getObjectiveValue()

    def knapsack():
        weights, worth = np.random.default_rng(0).integers(1, 30, (2, 30))
        given = {"constraints": lambda x: weights @ x - 150, "integrality": True}
        return run(lambda x: -worth @ x, [(0, 1)] * 30, **given).history

    try:
        before = knapsack()
        assert users_solve() == 3
        assert np.array_equal(knapsack(), before)
        assert users_solve() == 3
    finally:
        highspy.Highs.resetGlobalScheduler(True)


LATE_KNAPSACK = """
import atexit, sys, threading, numpy as np, hdeoo
def solve():
    weights = np.arange(1, 21.0)
    result = hdeoo.minimize(lambda x: -weights @ x, [(0, 3)] * 20, integrality=True, method="auto",
                            constraints=lambda x: weights @ x - 100, max_evals=600, seed=1)
    print(result.fun, "highspy" in sys.modules)
def refuse(thread):
    raise RuntimeError("can't create new thread at interpreter shutdown")
"""


@pytest.mark.parametrize(
    "start",
    [
        "threading.Thread(target=lambda: (threading.main_thread().join(), solve())).start()",
        "threading.Thread.start = refuse; atexit.register(solve)",  # as from Python 3.12 on
    ],
    ids=["thread", "atexit"],
)
def test_integers_are_solved_after_the_main_thread_has_ended(start):
    command = [sys.executable, "-c", LATE_KNAPSACK + start]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["-100.0", "True"], done.stderr


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("plan.toml", "folder of results is needed. `hdeoo study plan.toml`"),
        ("plan.toml/more", "no such folder"),
        ("results/study.json", "Give the whole folder"),
        ("results/runs", "Give the whole folder"),
    ],
)
def test_a_report_says_which_folder_it_needs(tmp_path, given, message):
    from hdeoo import study

    (tmp_path / "results" / "runs").mkdir(parents=True)
    for name in ("plan.toml", "results/study.json"):
        (tmp_path / name).touch()
    with pytest.raises(ValueError, match=message):
        study.load(tmp_path / given)

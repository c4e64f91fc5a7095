"""Each form of constraints, what methods see of them, and the mistakes that users make."""

import ctypes
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import hdeoo
from hdeoo.methods import De
from support import BOUNDS, Spy, bowl, fingerprint, finish, optimizer_for, solve

ROW = np.array([1.0, 0, 0, 0, 2, 0])


def weighted(x, factor=2):
    return x[..., 0] + factor * x[..., 4]


def run(constraints, fun=bowl, **given):
    return solve("de", fun, constraints=constraints, **{"max_evals": 400} | given)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    "form",
    [
        LinearConstraint(ROW, lb=4),
        LinearConstraint(sparse.coo_matrix(-ROW), ub=-4),
        NonlinearConstraint(weighted, 4, np.inf),
        {"type": "ineq", "fun": lambda x, least: weighted(x) - least, "args": (4,)},
        np.array([{"type": "ineq", "fun": lambda x: weighted(x) - 4}]),
        (lambda x: 4 - weighted(x), Bounds(-200, 200)),
    ],
)
def test_forms_of_one_inequality(form, vectorized):
    expected = run(lambda x: 4 - weighted(x))
    assert fingerprint(run(form, vectorized=vectorized)) == fingerprint(expected)
    assert weighted(expected.x) >= 4 > weighted(run([], max_evals=3000).x)


def test_forms_of_one_equality():
    expected = fingerprint(run("returned", lambda x: (bowl(x), [], weighted(x) - 4)))
    for form in (LinearConstraint(ROW, 4, 4), {"type": "eq", "fun": lambda x: weighted(x) - 4}):
        assert fingerprint(run(form)) == expected


def test_what_a_method_sees(monkeypatch):
    def start(self):
        points = np.array([[1.0, 2, 3, -4, 5, 100]])
        seen.extend([points[0], self.space, (yield self.space.kernels.given_points(points))])
        yield self.space.kernels.given_points(points)

    seen = []
    monkeypatch.setattr(De, "start", start)
    constraints = [
        NonlinearConstraint(lambda x: x[:3] ** 2, [0, 1, -np.inf], [0.5, 1, np.inf]),
        LinearConstraint(np.eye(6)[2:5] * 2, [1, -3, -np.inf], [2, -3, 7]),
        "returned",
    ]
    given = {"constraints": constraints, "integrality": ROW > 0, "constraint_tolerance": 0.25}
    result = hdeoo.maximize(lambda x: (9, [0.5], [-20]), BOUNDS, method="de", max_evals=1, **given)
    x, space, outputs = seen
    f, violation = outputs.values, outputs.violations
    g, h = np.hsplit(outputs.constraints, [outputs.inequalities])
    assert (f.tolist(), violation.tolist(), space.constraints.tolerance) == ([-9], [20], 0.25)
    assert (g.tolist(), h.tolist()) == ([[4, -5, 3, 0.5, 0.5, -1]], [[-5, -20, 3]])
    for (matrix, offsets), first in zip(
        (space.constraints.linear_g, space.constraints.linear_h), (g[0, :3], h[0, :1]), strict=True
    ):
        assert np.array_equal(matrix @ x - offsets, first)
    assert space.integers.tolist() == (ROW > 0).tolist() and space.box.lower[0] == -5.5
    assert result.message.endswith("the worst violation is 20, of equality 0")


@pytest.mark.parametrize(
    ("constraints", "name"),
    [
        (lambda x: 1, "the constraint"),
        ([lambda x: 1, lambda x: 2], "constraints[1]"),
        ([lambda x: [], lambda x: [1, 3, 2], lambda x: 1], "value 1 of constraints[1]"),
    ],
)
def test_the_message_names_the_worst_constraint(constraints, name):
    assert run(constraints, max_evals=5).message.endswith(f"of {name}")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"constraints": "return"}, "must be a function.*'return'"),
        ({"constraints": [bowl, 3]}, r"constraints\[1\] must be"),
        ({"constraints": {"type": "le", "fun": bowl}}, "'le'.*eq, ineq"),
        ({"constraints": {"type": "eq", "func": bowl}}, "did you mean 'fun'"),
        ({"constraints": {"type": "eq"}}, "must be callable"),
        ({"constraints": NonlinearConstraint(bowl, [0, 2], [1, 1])}, r"nothing can meet.*\(2"),
        ({"constraints": NonlinearConstraint(bowl, [0, 0], [1, 1, 1])}, "2 lower and 3 upper"),
        ({"constraints": LinearConstraint([1, 1], 0, 1)}, r"\(1, 2\), for 6 variables"),
        ({"constraints": LinearConstraint(ROW * np.nan, 0, 1)}, "finite"),
        ({"constraints": bowl, "constraint_tolerance": -1}, "constraint_tolerance"),
    ],
)
def test_bad_constraints_are_refused_before_any_evaluation(given, message):
    with pytest.raises(ValueError, match=message):
        solve("de", lambda x: pytest.fail("evaluated"), **given)


@pytest.mark.parametrize(
    ("constraints", "vectorized", "message"),
    [
        ("returned", False, r"must return \(f, g\)"),
        ("returned", True, r"must return \(f, g\)"),
        (lambda x: None, False, "the constraint gave NoneType"),
        (lambda x: None, True, "the constraint gave None"),
        (lambda x: x[0] > 0, False, "True or False"),
        (lambda x: x[:, 0] > 0, True, "True or False"),
        (NonlinearConstraint(lambda x: x, [0, 0], 1), False, "6 values for 2 limits"),
        (lambda x: [x[:, 0], x[:, 1]], True, r"\(2, 100\).*\(100, k\).*transpose"),
    ],
)
def test_bad_values_are_refused(constraints, vectorized, message):
    with pytest.raises(ValueError, match=message):
        run(constraints, vectorized=vectorized)


def test_a_changing_length_loses_nothing(tmp_path):
    spy, path = Spy(lambda x: [-1] * (2 + (len(spy.values) == 150))), tmp_path / "run.npz"
    with pytest.raises(ValueError, match="gave 3 values for a point, and 2 before") as caught:
        run(spy, checkpoint=path)
    assert caught.value.hdeoo_result.nfev == 150
    with pytest.raises(ValueError, match="gave 1 values for a point, and 2 before"):
        run(lambda x: -1, checkpoint=path)
    assert fingerprint(run(spy, checkpoint=path)) == fingerprint(run(None))


def test_each_function_may_edit_its_argument_and_reuse_its_output():
    def meddler(function):
        def meddle(x):
            output[:], x[:] = function(x), np.nan
            return output

        return meddle

    output, functions = np.empty(1), [weighted, lambda x: x[1] - 2]
    meddled = run([meddler(function) for function in functions], meddler(bowl))
    assert fingerprint(meddled) == fingerprint(run(functions))


@pytest.mark.parametrize("name", ["sphere", "quartic"])
def test_built_in_problems(name, backend):
    problem = hdeoo.problems.get(name, 6)
    with ThreadPoolExecutor(2) as threads:
        runs = [
            run(lambda x: 1 - weighted(x), problem, bounds=None, backend=backend, **given)
            for given in ({}, {"vectorized": True, "workers": 2}, {"workers": threads})
        ]
    assert len(set(map(fingerprint, runs))) == 1 and weighted(runs[0].x) >= 1


def test_slow_constraints_of_a_built_in_problem_are_called_in_slices(monkeypatch):
    problem, spy = hdeoo.problems.get("quartic", 6), Spy(weighted)
    expected = fingerprint(run(weighted, problem, bounds=None))
    monkeypatch.setattr(sys.modules["hdeoo._driver.api.loops"], "_SLICE_SECONDS", 0)
    assert fingerprint(run(spy, problem, bounds=None)) == expected and len(spy.points) == 400


def test_a_dense_matrix_rounds_alike_for_points_and_batches():
    form = LinearConstraint(np.random.default_rng(0).normal(size=(5, 70)), 0.3, 0.3)
    single, batched = (run(form, bounds=[(-1, 1)] * 70, vectorized=v) for v in (False, True))
    assert single.to_dict() == batched.to_dict()


def test_a_compiled_objective():
    double = ctypes.c_double
    signature = ctypes.CFUNCTYPE(double, ctypes.c_int, ctypes.POINTER(double), ctypes.c_void_p)
    compiled = signature(lambda dim, x, _: bowl(x[:dim]))
    assert fingerprint(run(weighted, compiled)) == fingerprint(run(weighted))


@pytest.mark.slow
def test_worker_processes_and_dask():
    distributed = pytest.importorskip("distributed")
    forms = ["returned", LinearConstraint(ROW, lb=4), {"type": "eq", "fun": lambda x: x[1]}]

    def simulation(x):
        return (x * x).sum(), [x[2] - 3]

    expected = fingerprint(run(forms, simulation))
    assert fingerprint(run(forms, simulation, workers=2)) == expected
    # Without a host, Dask looks for the route to a public address to learn its own.
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(processes=False, n_workers=1, **local) as client:
        assert fingerprint(run(forms, simulation, workers=client)) == expected


def test_a_refused_tell_changes_nothing():
    optimizer = optimizer_for("de", constraints="returned", max_evals=200)
    points = optimizer.ask()
    with pytest.raises(ValueError, match="needs their values"):
        optimizer.tell(bowl(points))
    with pytest.raises(ValueError, match=r"inequalities have shape \(99,\)"):
        optimizer.tell(bowl(points), points[1:, 0])
    optimizer.tell(bowl(points), points[:, 0])
    points = optimizer.ask()
    with pytest.raises(ValueError, match="2 values for a point, and 1 before"):
        optimizer.tell(bowl(points), points[:, :2])
    optimizer.tell(bowl(points), inequalities=points[:, :1])
    assert fingerprint(optimizer.result) == fingerprint(run(lambda x: x[0], max_evals=200))

    plain = optimizer_for("de")
    with pytest.raises(ValueError, match='constraints="returned"'):
        plain.tell(bowl(plain.ask()), equalities=np.zeros(100))


def test_a_loaded_optimizer_needs_its_functions_but_not_its_matrices(tmp_path):
    for form, again in ((LinearConstraint(ROW, ub=0), None), (weighted, weighted)):
        optimizer_for("de", constraints=form, max_evals=400).save(
            path := tmp_path / f"{again is None}.npz"
        )
        loaded = hdeoo.Optimizer.load(path, constraints=again)
        assert fingerprint(finish(loaded)) == fingerprint(run(weighted))
    with pytest.raises(ValueError, match="constraints again"):
        finish(hdeoo.Optimizer.load(path))
    with pytest.raises(ValueError, match="constraints differ"):
        hdeoo.Optimizer.load(path, constraints=NonlinearConstraint(weighted, 0, 1))

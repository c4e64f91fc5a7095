import numpy as np
import pytest
from scipy import optimize

import hdeoo
from support import BOUNDS, bowl, solve

X0 = np.mean(BOUNDS, axis=1)


def through_scipy(options, **given):
    given = {"bounds": BOUNDS} | given
    return optimize.minimize(bowl, X0, method=hdeoo.scipy_method, options=options, **given)


def test_scipy_runs_the_same_run():
    result = through_scipy({"method": "de", "maxfev": 1500, "seed": 1, "F": 0.7})
    expected = solve("de", x0=X0, options={"F": 0.7})
    assert isinstance(result, optimize.OptimizeResult)
    assert (result.fun, result.nfev, result.status) == (expected.fun, 1500, 0)


def test_scipys_scalar_bounds_and_both_kinds_of_callback():
    def stop(intermediate_result):
        if intermediate_result.nit == 2:
            raise StopIteration

    assert through_scipy({}, callback=stop, bounds=optimize.Bounds(-200, 200)).nit == 2
    points = []
    result = through_scipy({"max_evals": 356}, callback=points.append)
    assert np.array_equal(points[-1], result.x)


def test_an_unknown_option_through_scipy_is_refused():
    with pytest.raises(ValueError, match="maxitre"):
        through_scipy({"maxitre": 5})


@pytest.mark.parametrize(
    ("x0", "given"),
    [
        ([7, -7], {"bounds": [(-1, 1)] * 2}),
        (np.float32([0.1, 0]), {"bounds": [(0, 0.1)] * 2}),
        ([0, 0], {"bounds": [(-1, 1)]}),
        ([0, 0], {"bounds": [(None, 1), (0, None)]}),
        ([0, 0], {}),
        ([0, 0], {"bounds": [(-1, 1)], "jac": lambda x: 2 * (x - 0.05), "tol": 1e-12}),
    ],
)
def test_calls_that_l_bfgs_b_accepts(x0, given):
    def near(x):
        return ((x - 0.05) ** 2).sum()

    options = {"maxfun": 1000, "maxcor": 5, "gtol": 1e-9, "maxiter": 900}
    theirs = optimize.minimize(near, x0, method="L-BFGS-B", options=options, **given)
    options |= {"seed": 1} | (
        {"method": "auto"} if given.get("bounds", [[None]])[0][0] is not None else {}
    )
    ours = optimize.minimize(near, x0, method=hdeoo.scipy_method, options=options, **given)
    assert ours.x == pytest.approx(theirs.x, abs=1e-3) and ours.nfev <= 1000
    assert (ours.success, ours.status) == (theirs.success, theirs.status)


def test_scipys_stops():
    def stop(intermediate_result):
        raise StopIteration

    ours = through_scipy({}, callback=stop)
    theirs = optimize.minimize(bowl, X0, method="L-BFGS-B", bounds=BOUNDS, callback=stop)
    assert [ours[k] for k in ("success", "status")] == [theirs[k] for k in ("success", "status")]
    counted = through_scipy({"maxiter": 7})
    assert counted.nit == 7 and "maxiter" in counted.message
    options = {"method": "de", "seed": 1, "population": 30, "F": 0.7}
    loose, tight = (through_scipy(options, tol=tol) for tol in (1e-3, 1e-10))
    assert loose.nfev < tight.nfev < 60_000 and tight.fun < loose.fun and "tol" in tight.message


def test_constraints_through_scipy():
    at_least_one = {"type": "ineq", "fun": lambda x: x[0] - 1}
    result = through_scipy({"method": "de", "maxfev": 1500, "seed": 1}, constraints=at_least_one)
    assert result.fun == solve("de", x0=X0, constraints=lambda x: 1 - x[0]).fun
    never = {"type": "eq", "fun": lambda x: 2}
    result = through_scipy({"maxiter": 2}, constraints=[never])
    assert (result.success, result.maxcv) == (False, 2) and "no feasible point" in result.message


@pytest.mark.parametrize("vectorized", [False, True])
def test_ioh_logs_exactly_our_evaluations(method, vectorized):
    ioh = pytest.importorskip("ioh")
    problem, logger = (
        ioh.get_problem(8, 1, 5),
        ioh.logger.Store([ioh.logger.trigger.ALWAYS], [ioh.logger.property.EVALUATIONS]),
    )
    problem.attach_logger(logger)
    result = solve(method, problem, None, max_evals=333, vectorized=vectorized)
    assert problem.state.evaluations == result.nfev == 333
    assert len(logger.data()["None"][8][5][1][0]) == 333
    assert problem.state.current_best.y == result.fun


def test_cocoex():
    cocoex = pytest.importorskip("cocoex")
    suite = cocoex.Suite("bbob", "", "dimensions:5 function_indices:1 instance_indices:1")
    problem = suite[0]
    result = solve("auto", problem, None)
    assert problem.evaluations == result.nfev and problem.final_target_hit


def test_a_bare_cocoex_problem_is_a_plain_function():
    bare = pytest.importorskip("cocoex").BareProblem("bbob", 1, 6, 1)
    result = solve("de", bare, max_evals=100)
    assert result.fun == bare(result.x)


def test_cocoex_brings_its_constraints_and_integers():
    cocoex = pytest.importorskip("cocoex")
    chosen = "dimensions:5 function_indices:2 instance_indices:1"
    for given in (lambda problem: None, lambda problem: problem.constraint):
        problem = cocoex.Suite("bbob-constrained", "", chosen)[0]
        result = solve("de", problem, None, constraints=given(problem))
        assert problem.evaluations == problem.evaluations_constraints == 1500
        assert result.success and problem.constraint(result.x).max() <= 1e-6
    result = solve("de", cocoex.Suite("bbob-mixint", "", chosen)[0], None)
    assert (result.x % 1 == 0).tolist() == [True, True, True, True, False]


@pytest.mark.parametrize("vectorized", [False, True])
def test_ioh_brings_its_integers_and_its_direction(vectorized):
    ioh = pytest.importorskip("ioh")
    problem = ioh.get_problem("OneMax", 1, 12, ioh.ProblemClass.PBO)
    result = hdeoo.maximize(problem, method="jde", max_evals=3000, seed=1, vectorized=vectorized)
    assert result.fun == 12 and problem.state.optimum_found
    with pytest.warns(UserWarning, match=r"OneMax.*hdeoo\.maximize") as caught:
        hdeoo.minimize(problem, max_evals=10)
    assert caught[0].filename == __file__

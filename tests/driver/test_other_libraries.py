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


@pytest.mark.parametrize(
    ("options", "given", "message"),
    [
        ({"maxitre": 5}, {}, "maxitre"),
        ({}, {"bounds": None}, "bounds"),
        ({}, {"tol": 1e-3}, "tolerance"),
        ({}, {"constraints": {"type": "eq", "fun": bowl}}, "constraints"),
    ],
)
def test_what_scipy_allows_and_we_do_not_is_refused(options, given, message):
    with pytest.raises(ValueError, match=message):
        through_scipy(options, **given)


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

"""Other people's optimisers in a study, well behaved or not."""

import contextlib
import copy
import itertools
import pickle

import pytest

from hdeoo import study
from hdeoo.study.planning import plan_file
from support import ROOT


def countdown(fun, bounds, max_evals, seed, first=50):
    """Never stops by itself. On the sphere, its values are 2500, 2401, ..."""
    for k in itertools.count():
        fun([first - k, 0])


def swallows_everything(fun, bounds, max_evals, seed):
    for k in itertools.count():
        with contextlib.suppress(BaseException):
            fun([50 - k, 0])


def wraps_errors(fun, bounds, max_evals, seed):
    try:
        copy.deepcopy(fun)([[50 - k, 0] for k in range(40)])
    except BaseException:
        raise RuntimeError("the objective failed") from None


@pytest.fixture
def run(tmp_path):
    def run(method, **changes):
        plan = {"methods": method, "problems": "sphere", "dimensions": 2, "runs": 1, "max_evals": 9}
        results = study.run(plan | changes, tmp_path, workers=1)
        return results.failures[0] if results.failures else results.records[0]

    return run


class CountsRows:
    bounds = ((-50, 50),) * 2

    def __call__(self, points):
        return points[:, 0] + 1000 * len(points)


def test_rows_are_evaluated_together_and_their_hits_are_exact(run):
    record = run(wraps_errors, problems=[{"name": CountsRows(), "vectorized": True}], target=9045)
    assert (record.fun, record.nfev, record.hits[-1].tolist()) == (9042, 9, [6, 9045])


@pytest.mark.parametrize("solve", [countdown, swallows_everything, wraps_errors])
def test_every_optimiser_is_held_to_the_budget(run, solve):
    record = run(solve)
    assert (record.nfev, record.fun, record.x.tolist()) == (9, 42**2, [42, 0])
    call_ends = [8] if solve is wraps_errors else range(9)
    assert record.history.tolist() == [[k + 1, (50 - k) ** 2] for k in call_ends]
    assert 0 < record.seed < 2**31


def test_the_target_and_the_time_limit_end_a_run(run):
    assert run(countdown, target=47**2).nfev == 4
    assert run({"name": countdown, "label": "timed"}, max_time=1e-9).nfev == 1


def test_points_outside_the_box_count_but_never_win(run, tmp_path):
    record = run(countdown, problems={"name": sum, "bounds": [[45, 99], [0, 1]]})
    assert (record.nfev, record.outside, record.fun) == (9, 3, 45)
    assert "Points outside" in study.report(study.load(tmp_path))


def test_constraints_count_with_their_point_and_integers_are_rounded(run):
    def solve(fun, bounds, max_evals, seed):
        assert fun.has_constraints and fun.integrality.tolist() == [True, False]
        assert fun.x0.tolist() == [4, 4] and bounds.tolist() == [[0, 5]] * 2
        for x in ([3.4, 1], [1, 1], [2.2, 0.5]):
            assert (fun.inequalities(x).tolist(), fun.equalities(x).size) == ([2 - round(x[0])], 0)
            assert fun(x) == round(x[0]) + x[1]

    problem = {"name": sum, "bounds": [0, 5], "integrality": [1, 0], "x0": 4}
    record = run(solve, problems=problem | {"constraints": lambda x: 2 - x[0]})
    assert (record.nfev, record.x.tolist()) == (3, [2, 0.5])
    assert record.hits.tolist() == [[1, 4], [3, 2.5]]


@pytest.mark.parametrize(
    ("solve", "objective", "message"),
    [
        (lambda *_: None, sum, "without having called fun"),
        (lambda fun, *_: fun([1]), sum, "takes shape (2,)"),
        (lambda fun, *_: pickle.dumps(fun), sum, "in its own process"),
        (swallows_everything, lambda x: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_failures_are_reported(run, solve, objective, message):
    assert message in run(solve, problems={"name": objective, "bounds": [0, 99]})


def test_other_options_or_code_need_another_label(run):
    run(countdown)
    with pytest.raises(ValueError, match="first was None and is now 9"):
        run({"name": countdown, "options": {"first": 9}})
    with pytest.raises(ValueError, match="method's source changed"):
        run({"name": wraps_errors, "label": "countdown"})


@pytest.mark.slow
def test_the_example_gives_the_same_on_workers(tmp_path):
    pytest.importorskip("cma")
    pytest.importorskip("cocoex")
    folder = ROOT / "examples/comparison"
    plan = plan_file.read(folder / "plan.toml") | {"dimensions": 2, "runs": 1}
    plan["problems"][0]["functions"] = 1
    with contextlib.chdir(folder):
        here, there = (study.run(plan, tmp_path / str(n), workers=n).records for n in (1, 2))
    assert [(r.fun, r.nfev) for r in here] == [(r.fun, r.nfev) for r in there]
    assert all(r.fun - r.optimum <= 1e-8 for r in here[-2:])
    assert "scipy" in here[-2].versions and "cma" in here[-1].versions


def two_misfits(x):
    return [x[0] - 1, x[0] - 3, x[1]]


@pytest.mark.parametrize(("loss", "least"), [("linear", 2), ("soft_l1", 4 * (2**0.5 - 1))])
def test_a_fit(run, loss, least):
    problem = {"name": two_misfits, "bounds": [-5, 5], "fit": True, "loss": loss}
    assert run("auto", problems=[problem], max_evals=100).fun == pytest.approx(least)

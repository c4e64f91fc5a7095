"""From single evaluations to ERT, distributions and verdicts."""

import math

import numpy as np
import pytest

from hdeoo import study
from hdeoo.study.analysis.comparison import Comparison
from hdeoo.study.analysis.scoring import Scored
from hdeoo.study.reporting import figures
from support import bowl


def test_each_level_is_dated_to_the_evaluation(method, tmp_path):
    log = tmp_path / "values"

    def logged(points):
        with log.open("ab") as file:
            file.write((values := bowl(points) + 7).tobytes())
        return values

    problem = {"name": logged, "bounds": [[-5, 5]] * 2, "vectorized": True, "optimum": 7}
    plan = {"methods": method, "problems": problem, "runs": 1, "max_evals": 2000, "target": 7.00123}
    run = Scored(study.run(plan, tmp_path, workers=1).records[0], True, None)
    values = np.fromfile(log)

    def first(is_there):
        return is_there.argmax() + 1 if is_there.any() else math.inf

    assert run.evaluations_to(1.0) < math.inf
    assert run.evaluations_to() == first(values <= 7.00123)
    for error in (10 ** (k / 10) for k in range(-80, 20)):
        assert run.evaluations_to(error) == first(values - 7 <= error)


def record(method, fun, at=100, optimum=0.0, violation=0.0, dim=2, **settings):
    """A run that stands at 1000 until it gets to `fun`."""
    hits = np.array([[1, 1000], [at, fun]])
    settings = {"method": "de", "options": {}, "max_evals": 100, "target": None} | settings
    return study.Record(
        method=method,
        problem="p",
        dim=dim,
        run=1,
        seed=0,
        library="1",
        fun=fun,
        x=np.zeros(dim),
        nfev=100,
        seconds=0,
        violation=violation,
        settings=settings | {"problem": {"name": "p"}},
        optimum=optimum,
        history=hits,
        hits=hits[:0] if violation else hits,
    )


def compared(*records, precision=None):
    return Comparison(study.Results(name="", records=list(records)), None, False, 0.05, precision)


def test_ert_the_distribution_and_the_scaling():
    runs = [record("a", 0, at=10), record("a", 1e-9, at=40), record("a", 1.0, at=20)]
    comparison = compared(*runs, record("a", 0, at=80, dim=4))
    cell = comparison.cases["p", 2]["a"]
    assert (cell.expected_evaluations(), cell.expected_evaluations(1.0)) == (150 / 2, 70 / 3)
    (curve,) = figures.distributions(comparison).figures[0].curves
    shares = np.interp([9 / 2, 10 / 2, 20 / 2, 100 / 2], curve.positions, curve.values)
    assert shares * 3 * 51 == pytest.approx([0, 51, 51 + 11, 51 + 11 + 51])
    assert figures.scaling(comparison).figures[0].curves[0].values.tolist() == [37.5, 20]
    assert compared(*runs, precision=1).cases["p", 2]["a"].expected_evaluations() == 70 / 3


@pytest.mark.parametrize("goal", [{}, {"target": 1e-8, "optimum": None}, {"target_error": 1e-8}])
def test_successes_tie_on_value_and_are_compared_by_evaluations(goal):
    slow = [record("slow", k * 1e-20, at=90 + k, **goal) for k in range(5)]
    quick = [record("quick", k * 1e-9 + 1e-9, at=10 + k, **goal) for k in range(5)]
    comparison = compared(*slow, *quick)
    cell = comparison.cases["p", 2]["quick"]
    assert (cell.on_values, cell.on_evaluations.verdict) == (("similar", 1), "better")
    assert comparison.friedman()[0].tolist() == [1.5, 1.5]


@pytest.mark.parametrize(("gap", "verdict"), [(5e-13, "similar"), (1e-4, "worse")])
def test_round_off_is_no_difference_and_others_show_in_the_digits(gap, verdict):
    runs = [record(m, -2094.9 + gap * (m == "b"), optimum=None) for m in "ab" for _ in range(5)]
    assert compared(*runs).cases["p", 2]["b"].on_values.verdict == verdict
    text = study.report(study.Results(name="", records=runs))
    assert ("-2.0948999e+03" in text) == (verdict == "worse")


def test_infeasible_runs_rank_last_by_their_violation():
    runs = [
        record(method, fun, violation=violation)
        for method, fun, violation in (("near", 5, 0.1), ("far", 0, 9), ("feasible", 900, 0))
        for _ in range(4)
    ]
    cells = compared(*runs).cases["p", 2]
    assert [cells[m].on_values.verdict for m in ("far", "feasible")] == ["worse", "better"]
    assert not any(run.is_success for run in cells["far"].runs)

"""Studies that maximise, that have log scales and choices, or that span revisions of a method."""

import shutil

import numpy as np
import pytest

import hdeoo
from hdeoo import Variable, study
from hdeoo.methods import METHODS
from hdeoo.study.analysis.comparison import Comparison
from hdeoo.study.reporting import figures, result_tables, settings_tables
from support import ROOT


def hill(x):
    return 7 - np.sum((x - 0.3) ** 2)


def valley(x):
    return -hill(x)


def shrinking_search(fun, bounds, max_evals, seed):
    """It finds nothing unless lower is better."""
    random, best = np.random.default_rng(seed), bounds.mean(axis=1) if fun.x0 is None else fun.x0
    for step in np.geomspace(0.5, 1e-3, max_evals // 10):
        points = random.normal(best, step * np.ptp(bounds, axis=1), (10, len(best)))
        points = np.clip(points, *bounds.T)
        best = points[np.argmin(fun(points))]


def run(store, problem, **more):
    plan = {"methods": ["auto", "de", shrinking_search], "runs": 4, "max_evals": 200} | more
    return study.run(plan | {"problems": problem, "dimensions": 2}, store, workers=1)


@pytest.mark.parametrize(
    ("keys", "goal"),
    [
        ({}, {}),
        ({}, {"target": 6.99}),
        ({"optimum": 7}, {"target_error": 1e-3}),
        ({"optimum": 7, "constraints": lambda x: np.abs(x[0] - 0.3) - 0.01}, {}),
    ],
)
def test_maximising_mirrors_minimising(tmp_path, keys, goal):
    def negated(given):
        return {k: -v if k in ("optimum", "target") else v for k, v in given.items()}

    common = {"label": "p", "bounds": [-2, 2]}
    up = run(tmp_path / "up", {"name": hill, "maximize": True, **common, **keys}, **goal)
    down = run(tmp_path / "down", {"name": valley, **common, **negated(keys)}, **negated(goal))
    assert not up.failures and up.records[0].fun > 6.99
    for ours, theirs in zip(
        study.load(tmp_path / "up").records, study.load(tmp_path / "down").records, strict=True
    ):
        assert (ours.maximize, ours.fun, ours.nfev) == (True, -theirs.fun, theirs.nfev)
        assert np.array_equal(ours.hits * [1, -1], theirs.hits)

    sign = 1 if "optimum" in keys else -1  # errors are alike
    ours, theirs = (Comparison(results, None, False, 0.05) for results in (up, down))
    tables = result_tables.summary(ours), result_tables.summary(theirs)
    assert tables[0].bold == tables[1].bold and "Maximised: p." in tables[0].note
    for one, other in zip(tables[0].rows, tables[1].rows, strict=True):
        assert [one[k].value for k in (4, 5, 6, 8)] == [sign * other[k].value for k in (4, 5, 6, 8)]
        assert one[9:] == other[9:]
    if goal or keys:
        assert result_tables.run_lengths(ours).rows == result_tables.run_lengths(theirs).rows
    curves = [figures.convergence(c).figures[0].curves[1].values for c in (ours, theirs)]
    assert np.array_equal(curves[0], sign * curves[1], equal_nan=True)
    boxes = [figures.boxes(c).figures[0].samples[1].values for c in (ours, theirs)]
    assert np.array_equal(boxes[0], sign * boxes[1])


def test_a_plan_may_maximise_all_and_a_seed_repeats_the_run(tmp_path):
    (record,) = run(tmp_path, "sphere", methods="de", runs=1, maximize=True).records
    problem = hdeoo.problems.get("sphere", 2)
    assert record.optimum is None
    assert record.fun == hdeoo.maximize(problem, method="de", max_evals=200, seed=record.seed).fun
    with pytest.raises(ValueError, match="maximize was True"):
        run(tmp_path, "sphere", methods="de")
    with pytest.raises(ValueError, match="runs of de that maximise sphere"):
        run(tmp_path, "sphere", methods="jde")


@pytest.mark.parametrize(
    ("problem", "more", "message"),
    [
        ({"name": hill, "bounds": [0, 1], "maximize": "no"}, {}, "true or false"),
        ({"name": hill, "bounds": [0, 1], "fit": True}, {"maximize": True}, "fit cannot be max"),
        ({"suite": "bbob"}, {"maximize": True}, "to be minimised"),
        ("sphere", {"noisy": True}, "cannot use noisy"),
        ({"name": "sphere", "Noisy": True}, {}, "cannot use Noisy"),
        ("sphere", {"methods": {"name": "auto", "options": {"noisy": True}}}, "cannot use noisy"),
        ("sphere", {"methods": {"name": "auto", "asynchronous": True}}, "cannot use asynch"),
    ],
)
def test_what_a_study_cannot_do_is_refused(tmp_path, problem, more, message):
    with pytest.raises(ValueError, match=message):
        run(tmp_path, problem, **more)


def test_named_variables_reach_every_method_in_the_users_units(tmp_path):
    def cost(v):
        return (np.log10(v["rate"]) + 5) ** 2 + (v["kind"] != "b")

    bounds = {"rate": Variable(1e-8, 1, log=True), "kind": Variable(choices=["a", "b", "c"])}
    problem = {"name": cost, "bounds": bounds, "x0": {"rate": 0.5, "kind": "a"}}
    results = run(tmp_path, problem, runs=1)
    assert len(results.records) == 3
    for record in results.records:
        rate, kind = record.x[0], "abc"[int(record.x[1])]
        assert record.fun == cost({"rate": rate, "kind": kind}) and 5e-6 < rate < 2e-5
        # The shrinking search forgets its best point, so it may settle on another choice.
        assert kind == "b" or record.method == "shrinking_search"
    bounds["kind"] = Variable(choices=["a", "b", "d"])
    with pytest.raises(ValueError, match="bounds changed"):
        run(tmp_path, problem)


def test_a_variables_file_keeps_its_scales_and_choices(tmp_path):
    def cost(x):
        return (np.log10(x[0]) + 5) ** 2 + abs(x[1] - 2000) / 1000

    (tmp_path / "v.csv").write_text("name,lower,upper,log,choices\nC,10n,1,yes,\nR,,,,1k 2.2k 4.7k")
    results = run(tmp_path / "store", {"name": cost, "variables": tmp_path / "v.csv"}, runs=1)
    assert [record.x[1] for record in results.records] == [2200] * 3
    assert max(record.fun for record in results.records) < 0.3


@pytest.mark.filterwarnings("error")
def test_mixed_revisions_are_named(tmp_path, monkeypatch):
    now = METHODS["auto"].revision
    assert "mix" not in study.report(run(tmp_path, "sphere", methods="auto", runs=2))
    monkeypatch.setattr(METHODS["auto"], "revision", now + 1)
    run(tmp_path, "sphere", methods="auto", runs=2)
    words = f"2 of revision {now}, 1 of revision {now + 1}"
    with pytest.warns(UserWarning, match=words):
        run(tmp_path, "sphere", methods="auto", runs=3)
    text = " ".join(study.report(study.load(tmp_path)).split())
    assert words in text and f"auto, revision {now + 1}" in text


def test_an_older_releases_auto_is_known_by_its_format(tmp_path):
    shutil.copytree(ROOT / "tests/samples/study-2-auto", tmp_path / "old")
    with pytest.warns(UserWarning, match="1 of revision 2, 1 of revision"):
        run(tmp_path / "old", "sphere", methods="auto", runs=2)


def test_the_table_of_methods_has_the_first_size_of_a_shrinking_population(tmp_path):
    methods = ["lshade", {"name": "lshade", "label": "few", "options": {"population": 9}}, "lsrtde"]
    plan = {"methods": methods, "problems": "sphere", "dimensions": [2, 40, 50], "runs": 1}
    results = study.run(plan | {"max_evals": 20}, tmp_path, workers=1)
    default, given, uncapped = (row[2] for row in settings_tables.methods(results.records).rows)
    assert "population = 36 at D = 2 and 540 at D = 40, 50," in default
    assert "population = 9," in given
    assert "population = 40 at D = 2 and 800 at D = 40 and 1000 at D = 50," in uncapped

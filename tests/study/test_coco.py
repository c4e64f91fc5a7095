import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from hdeoo import study
from hdeoo.study.planning import coco

cocoex = pytest.importorskip("cocoex")
PLAN = {"methods": "de", "runs": 2, "max_evals": 150}


def test_each_run_has_its_instance_and_that_instances_optimum(tmp_path):
    problems = [{"suite": "bbob", "functions": 8}, {"suite": "BBOB", "functions": 8, "instance": 2}]
    records = study.run(PLAN | {"problems": problems, "dimensions": 3}, tmp_path, workers=1).records
    assert [record.problem for record in records] == ["bbob f8", "bbob f8 (instance 2)"] * 2
    for record, instance in zip(records, (1, 2, 2, 2), strict=True):
        problem = cocoex.BareProblem("bbob", 8, 3, instance)
        assert (record.fun, record.optimum) == (problem(record.x), problem.best_value())


@pytest.mark.slow
def test_the_other_suites_with_their_integers_and_constraints(tmp_path):
    suites = {"bbob-largescale": 80, "bbob-mixint": 5, "bbob-constrained": 2}
    problems = [{"suite": name, "functions": 1, "dimensions": dim} for name, dim in suites.items()]
    with ThreadPoolExecutor(1) as threads:
        results = study.run(PLAN | {"problems": problems, "runs": 1}, tmp_path, workers=threads)
    large, mixed, constrained = results.records
    assert len(large.x) == 80 and all(record.fun > record.optimum for record in results.records)
    assert np.array_equal(mixed.x[:4], mixed.x[:4].round())
    problem = cocoex.Suite("bbob-constrained", "instances: 1", "dimensions: 2")[0]
    assert problem.constraint(constrained.x).max() <= 1e-6 and constrained.hits[0, 0] == 1


@pytest.mark.slow
def test_optima_from_the_private_method_agree_with_the_public_ones(monkeypatch):
    public = [cocoex.BareProblem("bbob", k, 5, 3).best_value() for k in range(1, 25)]
    with monkeypatch.context() as patch:
        patch.delattr(os, "chdir")  # other threads share this process's folder
        assert coco._optima("bbob", 5, 3) == pytest.approx(public, abs=1e-12)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"suite": "bbob"}, "dimensions 2, 3, 5, 10, 20, 40, not 1000"),
        ({"suite": "bbob", "functions": [25]}, "from 1 to 24, not 25"),
        ({"suite": "bbob-biobj"}, "unknown suite"),
    ],
)
def test_mistakes_are_named(tmp_path, entry, message):
    with pytest.raises(ValueError, match=message):
        study.run(PLAN | {"problems": entry}, tmp_path)

"""Tunes scikit-learn models in 60 calls, beside Optuna's TPE and random search.

A cell is the mean over the seeds of the lowest cross-validated error, with its standard error.
"""

import argparse
import math
import statistics
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from sklearn import datasets, model_selection, pipeline, preprocessing, svm, tree
from tabulate import tabulate

import hdeoo
from hdeoo import Variable
from quality.common.result_cache import cached

CALLS = 60
Settings = dict[str, Any]
_DIGITS = [part[:360] for part in datasets.load_digits(return_X_y=True)]
_DIABETES = datasets.load_diabetes(return_X_y=True)
_SCALERS = {"standard": preprocessing.StandardScaler, "range": preprocessing.MinMaxScaler}


def _error(model: Any, data: Any) -> float:
    return float(1 - model_selection.cross_val_score(model, *data, cv=3).mean())


def classifier(settings: Settings) -> float:
    own = {name: value for name, value in settings.items() if name != "scaler"}
    model = pipeline.make_pipeline(_SCALERS[settings["scaler"]](), svm.SVC(max_iter=2000, **own))
    return _error(model, _DIGITS)


def regression_tree(settings: Settings) -> float:
    return _error(tree.DecisionTreeRegressor(random_state=0, **settings), _DIABETES)


def regression(settings: Settings) -> float:
    return _error(svm.SVR(max_iter=2000, **settings), _DIABETES)


_KERNELS = Variable(choices=["poly", "rbf", "sigmoid"])
TASKS: dict[str, tuple[Callable[[Settings], float], dict[str, Variable]]] = {
    "SVC on digits": (
        classifier,
        {
            "C": Variable(1e-3, 1e3, log=True),
            "gamma": Variable(1e-6, 10, log=True),
            "degree": Variable(1, 5, integer=True),
            "kernel": _KERNELS,
            "scaler": Variable(choices=list(_SCALERS)),
        },
    ),
    "SVR on diabetes": (
        regression,
        {
            "C": Variable(1e-2, 1e4, log=True),
            "gamma": Variable(1e-3, 1e3, log=True),
            "epsilon": Variable(1e-2, 100, log=True),
            "degree": Variable(1, 4, integer=True),
            "kernel": _KERNELS,
        },
    ),
    "A tree on diabetes": (
        regression_tree,
        {
            "max_depth": Variable(1, 15, integer=True),
            "min_samples_leaf": Variable(1, 100, log=True, integer=True),
            "max_features": Variable(0.1, 1),
            "ccp_alpha": Variable(1e-1, 1e4, log=True),
            "criterion": Variable(choices=["squared_error", "poisson", "absolute_error"]),
            "splitter": Variable(choices=["best", "random"]),
        },
    ),
}


def _suggested(trial: Any, name: str, variable: Any) -> Any:
    if variable.choices is not None:
        return trial.suggest_categorical(name, list(variable.choices))
    suggest = trial.suggest_int if variable.integer else trial.suggest_float
    return suggest(name, variable.lower, variable.upper, log=variable.log)


def lowest_error(task: str, solver: str, seed: int) -> float:
    error, variables = TASKS[task]
    if solver == "auto":
        return hdeoo.minimize(error, variables, max_evals=CALLS, seed=seed).fun
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler if solver == "TPE" else optuna.samplers.RandomSampler
    study = optuna.create_study(sampler=sampler(seed=seed))
    study.optimize(
        lambda trial: error({name: _suggested(trial, name, v) for name, v in variables.items()}),
        CALLS,
    )
    return float(study.best_value)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", nargs="+", default=["auto", "TPE", "random"])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--results", type=Path, default=Path("hdeoo-results/tuning.jsonl"))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # many settings do not converge
    rows = []
    for task in TASKS:
        rows.append([task])
        for solver in arguments.solvers:
            keys = [(task, solver, seed) for seed in range(1, arguments.seeds + 1)]
            errors = [cached(arguments.results, [*k], partial(lowest_error, *k)) for k in keys]
            spread = statistics.stdev(errors) / math.sqrt(len(errors))
            rows[-1].append(f"{statistics.mean(errors):.4f} ± {spread:.4f}")
    print(tabulate(rows, ["Task", *arguments.solvers], "github"))


if __name__ == "__main__":
    main()

"""Results of each kind, to be pickled. `python tests/result_samples.py FOLDER` writes samples.

It uses only public names, so it runs with release 1.2 too.
"""

import json
import pickle
import sys
from fractions import Fraction
from pathlib import Path

import joblib
import numpy as np
from scipy.optimize import LinearConstraint

import hdeoo
from hdeoo import Variable

TIMES = np.linspace(0, 2, 15)
DECAY = 3 * np.exp(-1.5 * TIMES) + 0.05 * np.cos(40 * TIMES)
BOX = [(-2, 2)] * 3


def plain():
    return hdeoo.minimize(lambda x: x @ x, BOX, max_evals=200, seed=1)


def named():
    bounds = {
        "rate": Variable(1e-3, 1, log=True),
        "solver": Variable(choices=["direct", ("multigrid", 2), abs]),
        "share": Variable(choices=[Fraction(1, 3), Fraction(1, 2)]),
        "cells": Variable(0, 4, integer=True, shape=2),
    }

    def cost(p):
        return p["rate"] + p["share"] + p["cells"].sum() + (p["solver"] is not abs)

    return hdeoo.minimize(cost, bounds, method="de", max_evals=600, seed=1)


def constrained():
    limits = [LinearConstraint(np.eye(3)[:2], [1, -9], 9), "returned", lambda x: x[1] - 7]
    return hdeoo.maximize(
        lambda x: (-x @ x, [-x[0] - 1], x[1] - 0.5),
        BOX,
        constraints=limits,
        method="auto",
        max_evals=200,
        seed=1,
    )


def dense_fit():
    bounds = {"size": (0, 9), "rate": Variable(0.1, 9, log=True), "offset": (0, 0)}

    def misfit(p):
        return p["size"] * np.exp(-p["rate"] * TIMES) + p["offset"] - DECAY

    return hdeoo.fit(misfit, bounds, loss="soft_l1", max_evals=200, seed=1)


def sparse_fit():
    def misfit(x):
        return np.r_[x - np.sin(np.arange(40)), np.diff(x)]

    return hdeoo.fit(misfit, [(-2, 2)] * 40, max_evals=400, seed=1)


def noisy():
    rng = np.random.default_rng(0)
    return hdeoo.minimize(
        lambda x: x @ x + 0.1 * rng.normal(), BOX, method="auto", noisy=True, max_evals=300, seed=1
    )


KINDS = [plain, named, constrained, dense_fit, sparse_fit, noisy]


def described(result):
    """All that a user can read from a result, as JSON holds it."""
    covariance = result.covariance
    first_row = None if covariance is None else np.nan_to_num(covariance[0]).tolist()
    return result.to_dict() | {"summary": str(result), "covariance": first_row}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    results = {kind.__name__: kind() for kind in KINDS}
    # Before and after printing, since a result keeps what it has computed.
    (folder / "results.pickle").write_bytes(pickle.dumps(results))
    expected = {name: described(result) for name, result in results.items()}
    joblib.dump(results, folder / "results.joblib", compress=3)
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")

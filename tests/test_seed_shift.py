"""The switch that shifts every seed reaches runs, generators and child processes."""

import contextlib
import os

import numpy as np
import pytest

from success_rate import succeeds
from support import ROOT, python, solve

SCRIPT = """
import sys, numpy, hdeoo
seed = int(sys.argv[1])
result = hdeoo.minimize(sum, [(0, 1)] * 3, method="de", max_evals=20, seed=seed)
print(result.fun, numpy.random.default_rng(seed).random())
"""


@pytest.mark.slow
def test_a_shifted_seed_gives_the_numbers_of_the_sum(monkeypatch):
    monkeypatch.setenv("HDEOO_TEST_SEED_SHIFT", "0")
    expected = python("-c", SCRIPT, 8, check=True).stdout
    monkeypatch.setenv("HDEOO_TEST_SEED_SHIFT", "7")
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests/seed_shift"), prepend=os.pathsep)
    assert python("-c", SCRIPT, 1, check=True).stdout == expected


@pytest.mark.parametrize(
    ("outcomes", "is_enough"), [("++", True), ("-++", True), ("+--", False), ("--", False)]
)
def test_a_rate_takes_new_seeds_until_it_is_decided(outcomes, is_enough):
    runs, draws = [], []

    @succeeds(2, of=3)
    def trial():
        runs.append(solve("de", max_evals=5).fun)
        draws.append(np.random.default_rng(1).random())
        assert outcomes[len(runs) - 1] == "+"

    with contextlib.nullcontext() if is_enough else pytest.raises(AssertionError, match="missed"):
        trial()
    assert len(set(runs)) == len(set(draws)) == len(outcomes)


def test_a_rate_forgives_no_other_error():
    with pytest.raises(ZeroDivisionError):
        succeeds(1, of=9)(lambda: 1 / 0)()

"""The switch that shifts every seed reaches runs, generators and child processes."""

import os

import pytest

from support import ROOT, python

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

"""Runs the programs in examples/."""

import re

import pytest

from support import ROOT, python

pytestmark = pytest.mark.slow
# The largest acceptable value of the first number that each example prints.
EXAMPLES = {
    "calibrate_ode": 3,
    "fit_spectrum": 0.02,
    "numba_objective": 0.12,
    "external_program": 1e-12,
    "pressure_vessel": 6060,
    "portfolio": 1e-5,
    "cross_check": 1e-12,
}


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_example(path, tmp_path):
    if "numba" in path.stem:
        pytest.importorskip("numba")
    done = python(path, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert float(re.search(r": (\S+)", done.stdout)[1]) <= EXAMPLES[path.stem]

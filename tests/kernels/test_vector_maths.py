import mpmath
import numpy as np
import pytest

from hdeoo import _core
from support import on_each_instruction_set

rng = np.random.default_rng(0)
ANGLES = np.concatenate(
    [
        rng.uniform(-10, 10, 600),
        rng.choice([-1, 1], 600) * 10 ** rng.uniform(-20, 12, 600),
        10 ** rng.uniform(12, 308, 100),
        np.pi / 2 * rng.integers(1, 10**7, 200),  # where reduction cancels most
        [0.0],
    ]
)
CASES = {
    "sin": (mpmath.sin, ANGLES),
    "cos": (mpmath.cos, ANGLES),
    "abs_sin_pi": (lambda x: abs(mpmath.sinpi(x)), ANGLES),
    "exp": (mpmath.exp, np.concatenate([rng.uniform(-745, 709.7, 800), rng.normal(size=400)])),
    "log": (
        mpmath.log,
        np.concatenate([10 ** rng.uniform(-307, 308, 800), rng.uniform(0.5, 2, 400)]),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_within_four_ulp_and_the_same_everywhere(name):
    reference, arguments = CASES[name]
    with mpmath.workprec(120):
        exact = np.array([float(reference(mpmath.mpf(x))) for x in arguments.tolist()])
    first, *others = on_each_instruction_set(lambda: _core.elementary(name, arguments))
    assert (np.abs(first - exact) <= 4 * np.spacing(np.abs(exact))).all()
    assert all(np.array_equal(first, other) for other in others)


def test_special_values(instruction_set):
    special = np.array([np.nan, np.inf, -np.inf, 1e5, -1e5])
    np.testing.assert_array_equal(_core.elementary("exp", special), [np.nan, np.inf, 0, np.inf, 0])
    assert np.isnan(_core.elementary("sin", special[:3])).all()
    assert np.isnan(_core.elementary("cos", special[:3])).all()

import pickle
from itertools import accumulate, pairwise

import mpmath as mp
import numpy as np
import pytest

from hdeoo import problems
from hdeoo.problems.classic import DEFINITIONS
from support import on_each_instruction_set, solve

NAMES = [definition.name for definition in DEFINITIONS]


def u(x, a):
    return sum(100 * max(0, abs(v) - a) ** 4 for v in x)


def ackley(x):
    bowl = mp.exp(-mp.sqrt(sum(v**2 for v in x) / len(x)) / 5)
    return 20 + mp.e - 20 * bowl - mp.exp(sum(mp.cospi(2 * v) for v in x) / len(x))


def griewank(x):
    product = mp.fprod(mp.cos(v / mp.sqrt(i)) for i, v in enumerate(x, 1))
    return 1 + sum(v**2 for v in x) / 4000 - product


def penalized1(x):
    y = [1 + (v + 1) / 4 for v in x]
    chain = sum((a - 1) ** 2 * (1 + 10 * mp.sinpi(b) ** 2) for a, b in pairwise(y))
    return mp.pi / len(x) * (10 * mp.sinpi(y[0]) ** 2 + chain + (y[-1] - 1) ** 2) + u(x, 10)


def penalized2(x):
    chain = sum((a - 1) ** 2 * (1 + mp.sinpi(3 * b) ** 2) for a, b in pairwise(x))
    last = (x[-1] - 1) ** 2 * (1 + mp.sinpi(2 * x[-1]) ** 2)
    return (mp.sinpi(3 * x[0]) ** 2 + chain + last) / 10 + u(x, 5)


EXACT = {
    "sphere": lambda x: sum(v**2 for v in x),
    "schwefel12": lambda x: sum(total**2 for total in accumulate(x)),
    "rosenbrock": lambda x: sum(100 * (b - a**2) ** 2 + (a - 1) ** 2 for a, b in pairwise(x)),
    "step": lambda x: sum(mp.floor(v + 0.5) ** 2 for v in x),
    "quartic": lambda x: sum(i * v**4 for i, v in enumerate(x, 1)),
    "schwefel226": lambda x: -sum(v * mp.sin(mp.sqrt(abs(v))) for v in x),
    "rastrigin": lambda x: sum(v**2 - 10 * mp.cospi(2 * v) + 10 for v in x),
    **{function.__name__: function for function in (ackley, griewank, penalized1, penalized2)},
}


def sample(problem):
    """Points all over the box, and ever nearer to the optimum."""
    points = np.random.default_rng(problem.dim).uniform(*problem.bounds.T, (5, problem.dim))
    return problem.x_opt + (points - problem.x_opt) * np.array([[1], [1], [1e-2], [1e-6], [0]])


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("dim", [1, 2, 7, 13, 33, 101])
def test_against_high_precision(name, dim, backend):
    problem = problems.get(name, dim)
    points = sample(problem)
    with mp.workdps(40):
        exact = [float(EXACT[name](list(map(mp.mpf, point)))) for point in points.tolist()]
    assert problem._noiseless(points, backend) == pytest.approx(exact, rel=1e-12, abs=1e-12)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("dim", [3, 31, 64, 1003])
@pytest.mark.parametrize("shift", [None, 5])
def test_instruction_sets_agree_to_the_bit_and_backends_closely(name, dim, shift):
    problem = problems.get(name, dim, shift)
    points = np.vstack([sample(problem), 1e-158 * sample(problem)[0], 1e9 * sample(problem)[0]])
    first, *others = on_each_instruction_set(lambda: problem._noiseless(points, "cpp"))
    assert all(first.tobytes() == other.tobytes() for other in others)
    assert first == pytest.approx(problem._noiseless(points, "numpy"), rel=1e-12, abs=1e-12)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("shift", [None, 0, 1, 2, 3])
def test_the_optimum_is_inside_and_nothing_is_lower(name, shift):
    problem = problems.get(name, 1, shift)
    lower, upper = problem.bounds[0]
    assert lower < problem.x_opt[0] < upper
    assert problem._noiseless(problem.x_opt[None], "cpp") == pytest.approx(problem.f_opt, abs=1e-12)
    line = np.linspace(lower, upper, 20001)[:, None]
    assert problem._noiseless(line, "cpp").min() >= problem.f_opt - 1e-12


def test_shifts_differ_and_fill_the_central_part_of_the_box():
    first, second = (problems.get("sphere", 1000, shift).x_opt for shift in (0, 1))
    assert (first != second).all()
    assert -80 <= first.min() < -78 and 78 < first.max() <= 80


def test_names_and_numbers():
    assert problems.get("F7", 3).name == problems.get("Rastrigin", 3).name == "rastrigin"
    with pytest.raises(ValueError, match=r"'rastrign'.*did you mean 'rastrigin'"):
        problems.get("rastrign")


def test_calls():
    problem = pickle.loads(pickle.dumps(problems.get("sphere", 3)))
    assert problem([1, 2, 3]) == 14.0
    assert problem(np.ones((2, 6), np.float32)[:, ::2]).tolist() == [3.0, 3.0]
    assert problem.bounds.shape == (3, 2)
    with pytest.raises(ValueError, match=r"\(3,\).*\(4,\)"):
        problem(np.zeros(4))


def test_quartics_noise_is_fresh_each_time_yet_a_run_repeats():
    problem = problems.get("quartic", 4)
    noise = problem(np.zeros((1000, 4)))
    assert len(set(noise)) == 1000 and 0 <= noise.min() < 0.01 and 0.99 < noise.max() < 1
    assert solve("de", problem, None).fun == solve("de", problem, None).fun

"""A seed gives the same bits, however a method is run."""

import random
from concurrent.futures import ThreadPoolExecutor

import loky
import numpy as np
import pytest

from hdeoo import problems
from hdeoo._kernels.interface import REPAIRS
from support import bowl, fingerprint, finish, on_each_instruction_set, optimizer_for, solve


@pytest.mark.parametrize("bounds", [[(-3, 9)] * 37, [(j - 9.0, 2.0 * j) for j in range(11)]])
def test_backends_and_instruction_sets(method, bounds):
    def run(backend="cpp"):
        return fingerprint(
            solve(method, bowl, bounds, max_evals=12_000, vectorized=True, backend=backend)
        )

    assert set(on_each_instruction_set(run)) == {run("numpy")}


@pytest.mark.parametrize("repair", REPAIRS)
def test_backends_with_other_options(repair):
    options = {"repair": repair, "levels": 5, "factors": 7, "opposition_interval": "population"}
    runs = [
        solve(
            "hdeoo",
            bounds=[(-4, 9)] * 9,
            options=options | {"population": 20, "F": 0.6},
            max_evals=6000,
            backend=backend,
        )
        for backend in ("cpp", "numpy")
    ]
    assert fingerprint(runs[0]) == fingerprint(runs[1])


def test_ask_and_tell_and_batches(method):
    expected = fingerprint(solve(method))
    assert fingerprint(solve(method, vectorized=True)) == expected
    assert fingerprint(finish(optimizer_for(method))) == expected


@pytest.fixture(scope="module")
def processes():
    with loky.ProcessPoolExecutor(2) as executor:
        yield executor


@pytest.mark.slow
def test_workers(method, processes):
    def objective(x, centre=0.3):  # a closure, which plain pickle could not send
        return np.cumsum((x - centre) ** 2, axis=-1)[..., -1]

    expected = fingerprint(solve(method, objective, max_evals=700))
    with ThreadPoolExecutor(3) as threads:
        for workers, vectorized in ((2, False), (processes, True), (threads, False)):
            result = solve(method, objective, max_evals=700, workers=workers, vectorized=vectorized)
            assert fingerprint(result) == expected


@pytest.mark.parametrize("name", ["quartic", "rastrigin"])
def test_threads_on_built_in_problems(method, name):
    problem = problems.get(name, 300, shift=1)
    with ThreadPoolExecutor(2) as executor:
        runs = [
            solve(method, problem, None, max_evals=3000, workers=w) for w in (1, 2, 5, executor)
        ]
    assert len(set(map(fingerprint, runs))) == 1


def test_several_python_threads_at_once(method):
    problem = problems.cec2013(4, instance=1)

    def run(workers):
        return fingerprint(solve(method, problem, None, max_evals=2000, workers=workers))

    with ThreadPoolExecutor(4) as executor:
        assert set(executor.map(run, [1, 2, 1, 2])) == {run(1)}


def test_seeds(method):
    def run(seed):
        return solve(method, seed=seed, max_evals=300)

    np.random.seed(1)
    states = random.getstate(), np.random.get_state()[1].tobytes()
    drawn = run(None)
    assert fingerprint(run(drawn.seed)) == fingerprint(drawn)
    assert drawn.seed != run(None).seed
    assert run(0).seed == 0 and fingerprint(run(0)) == fingerprint(run(0)) != fingerprint(run(1))
    assert fingerprint(run(np.random.default_rng(5))) == fingerprint(run(np.random.default_rng(5)))
    assert states == (random.getstate(), np.random.get_state()[1].tobytes())

"""`minimize(asynchronous=True)`, on each kind of worker."""

import itertools
import json
import signal
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import hdeoo
from support import BOUNDS, ROOT, bowl, fingerprint, python, solve, start_python, uneven_bowl

LEAST = solve("auto", max_evals=3000).fun


@pytest.fixture
def threads():
    with ThreadPoolExecutor(6) as pool:
        yield pool


def assert_solved(workers):
    given = {"max_evals": 1200, "seed": 1, "asynchronous": True}
    result = hdeoo.minimize(uneven_bowl, BOUNDS, workers=workers, **given)
    assert "auto" in str(result) and "hint" not in str(result)
    assert result.nfev == 1200 and bowl(result.x) == result.fun < LEAST + 1e-3


@pytest.mark.parametrize("workers", [1, 2])
def test_alone_and_on_processes(workers):
    assert_solved(workers)


def test_on_executors(threads):
    assert_solved(threads)
    with ProcessPoolExecutor(2) as pool:
        assert_solved(pool)


@pytest.mark.slow
def test_on_dask():
    distributed = pytest.importorskip("distributed")
    local = {"processes": False, "n_workers": 1, "threads_per_worker": 4}
    local |= {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(**local) as client:
        given = {"max_evals": 250, "seed": 1, "asynchronous": True}
        assert hdeoo.minimize(bowl, [(-1, 1)] * 3, workers=client, **given).fun < 1e-2


@pytest.mark.parametrize("name", ["hdeoo", "lshade", "decc-g"])
def test_published_methods_keep_their_bits(name, threads):
    given = {"max_evals": 600, "constraints": lambda x: 1 - x[0]}
    result = solve(name, uneven_bowl, workers=threads, asynchronous=True, **given)
    assert fingerprint(result) == fingerprint(solve(name, **given))


def test_a_built_in_problem_keeps_its_noise():
    problem, given = hdeoo.problems.get("quartic", 5), {"method": "de", "max_evals": 500, "seed": 2}
    result = hdeoo.minimize(problem, workers=2, asynchronous=True, **given)
    assert fingerprint(result) == fingerprint(hdeoo.minimize(problem, **given))


@pytest.mark.parametrize("hanging", [3, 590])
def test_a_call_that_never_returns_stalls_nothing(threads, hanging):
    numbers, released = itertools.count(), threading.Event()

    def model(x):
        if next(numbers) == hanging:
            released.wait(60)
        return bowl(x)

    try:
        result = solve("auto", model, workers=threads, asynchronous=True, max_evals=600)
    finally:
        released.set()
    assert (result.nfev, result.nfail) == (600, 1) and result.fun < LEAST + 0.1


def test_an_exception_names_its_point_and_keeps_the_result(threads):
    def model(x):
        if x[0] > 1:
            raise KeyError("diverged")
        return bowl(x)

    with pytest.raises(KeyError, match="diverged") as caught:
        solve("de", model, workers=threads, asynchronous=True)
    assert "The point was" in caught.value.__notes__[0] and not caught.value.hdeoo_result.success


def test_stops_vectorized_functions_and_fits(threads):
    given = {"workers": threads, "asynchronous": True}
    assert "target" in solve("auto", bowl, target=LEAST + 1, vectorized=True, **given).message
    assert solve("auto", callback=lambda state: state.nfev >= 40, **given).nfev == 40
    assert "max_time" in solve("auto", uneven_bowl, max_evals=np.inf, max_time=0.2, **given).message
    result = hdeoo.fit(
        lambda p: np.tanh(p) * [[1], [2]] - [[0.5], [1]], x0=[0.1, 0.2], seed=1, **given
    )
    assert "converged" in result.message and np.allclose(result.x, np.arctanh(0.5))


def test_flags_are_checked():
    for name in ("noisy", "asynchronous"):
        with pytest.raises(ValueError, match=f"{name} must be True or False"):
            solve("auto", **{name: "no"})


KILLED = """
import sys, hdeoo, support
from concurrent.futures import ThreadPoolExecutor
result = hdeoo.minimize(support.uneven_bowl, support.BOUNDS, max_evals=3000, seed=1,
    asynchronous=True, workers=ThreadPoolExecutor(int(sys.argv[2])),
    checkpoint=sys.argv[1] + "/run.npz", log=sys.argv[1] + "/run.csv")
print(result.fun)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_after_kill_9_it_goes_on_with_other_workers(tmp_path):
    log = tmp_path / "run.csv"
    process = start_python("-c", KILLED, tmp_path, 4, cwd=ROOT / "tests")
    while not (log.exists() and log.stat().st_size > 30_000) and process.poll() is None:
        time.sleep(0.005)
    process.send_signal(signal.SIGKILL)
    process.wait()
    rows = log.read_text().splitlines()[:-2]
    assert len(rows) - 1 <= hdeoo.Optimizer.load(tmp_path / "run.npz").result.nfev < 3000
    finished = python("-W", "error", "-c", KILLED, tmp_path, 7, cwd=ROOT / "tests")
    assert float(finished.stdout) < LEAST + 1e-4
    whole = log.read_text().splitlines()
    assert whole[: len(rows)] == rows and len(whole) == 3001


@pytest.mark.skipif(sys.platform == "win32", reason="needs awk")
def test_a_program_from_the_command_line(tmp_path):
    (tmp_path / "model.awk").write_text(
        "{ for (i = 1; i <= NF; i++) s += ($i - 1)^2 } END { print s }"
    )
    flags = ["--dim", 3, "--bounds=-5,5", "--evals", 80, "--seed", 1, "--workers", 4]
    flags += ["--asynchronous", "--noisy", "--json"]
    finished = python("-m", "hdeoo", "run", "--command", "awk -f model.awk", *flags, cwd=tmp_path)
    result = json.loads(finished.stdout)
    assert result["nfev"] == 80 and result["fun"] < 1e-3 and result["fun_error"] == 0

import multiprocessing
import os
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from hdeoo import problems
from support import Spy, fingerprint, python, solve


def test_a_dead_worker_is_an_error():
    with pytest.raises(RuntimeError, match="a worker died"):
        solve("de", lambda x: os._exit(1), workers=2)


def test_an_exception_crosses_from_a_worker_with_the_best_point():
    class Odd(Exception):
        def __init__(self, code, *, place):
            super().__init__(f"{code} at {place}")
            self.code, self.lock = code, threading.Lock()

    def objective(x):
        if x[0] > 4.8:
            raise Odd(7, place="the edge")
        return float(x[0])

    results = []
    for workers in (1, 2):
        with pytest.raises(Odd, match=r"^7 at the edge\nThe point was 4") as caught:
            solve("de", objective, workers=workers)
        assert caught.value.code == 7
        results.append(fingerprint(caught.value.hdeoo_result))
    assert results[0] == results[1]
    assert "in objective" in str(caught.value.__cause__)


def test_a_built_in_exception_keeps_its_fields():
    with pytest.raises(FileNotFoundError) as caught:
        solve("de", lambda x: os.stat("no such file"), workers=2)
    assert caught.value.filename == "no such file"


def test_the_objective_reaches_each_worker_once(tmp_path):
    class Counted:
        def __init__(self):
            self.log = str(tmp_path / "arrivals")

        def __setstate__(self, state):
            with open(state["log"], "a") as file:
                file.write(".")

        def __call__(self, x):
            return np.sum(x)

    solve("de", Counted(), workers=2)
    assert (tmp_path / "arrivals").read_text() in (".", "..")


def test_an_objective_that_cannot_be_sent_is_explained():
    lock = threading.Lock()
    with pytest.raises(ValueError, match="cannot be sent"):
        solve("de", lambda x: lock.locked(), workers=2)


def threaded_run():
    return fingerprint(solve("hdeoo", problems.get("rastrigin", 2000), None, workers=2))


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_forking_after_a_threaded_run():
    expected = threaded_run()
    context = multiprocessing.get_context("fork")
    child = context.Process(target=lambda: os._exit(threaded_run() != expected))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        child.start()
    child.join(120)
    assert child.exitcode == 0


def test_max_time_leaves_few_slow_evaluations_running():
    spy = Spy(lambda x: time.sleep(0.1) or 0.0)
    with ThreadPoolExecutor(2) as executor:
        result = solve("de", spy, workers=executor, max_time=0.15)
    assert result.nfev <= len(spy.values) <= result.nfev + 8 < 20


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_child_forked_during_a_threaded_run_can_exit():
    script = """
import os, sys, hdeoo
def fork(state):
    if (child := os.fork()) == 0:
        sys.exit(7)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    return True
hdeoo.minimize(hdeoo.problems.get("sphere"), workers=2, callback=fork)
"""
    assert python("-c", script).stdout == "7\n"


@pytest.mark.slow
def test_the_interpreter_can_exit_while_a_daemon_thread_runs():
    script = """
import threading, hdeoo
is_running = threading.Event()
given = {"max_evals": 1e12, "callback": lambda state: is_running.set()}
problem = hdeoo.problems.get("sphere")
threading.Thread(target=lambda: hdeoo.minimize(problem, **given), daemon=True).start()
is_running.wait()
"""
    assert python("-c", script).returncode == 0

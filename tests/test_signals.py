"""A signal arrives as raised, also in libraries that cannot bear one at every moment."""

import gc
import itertools
import signal
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import numpy as np
import pytest
from filelock import FileLock

from hdeoo import study
from hdeoo._system import files
from support import fingerprint, python, solve

pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")

PLAN = {"methods": "de", "problems": "sphere", "dimensions": 3, "runs": 3, "max_evals": 150}
CTRL_C_WHILE_FUTURES_ARE_LOCKED = """
import signal, sys, hdeoo, hdeoo.study

def watch(frame, event, _argument):
    is_waiting = event == "call" and frame.f_code.co_qualname == "_AcquireFutures.__exit__"
    caller = frame.f_back and frame.f_back.f_code.co_name
    is_locked = event == "c_return" and caller == "add_done_callback"
    if is_waiting or (is_locked and frame.f_code.co_name == "__enter__"):
        sys.setprofile(None)
        signal.raise_signal(signal.SIGINT)

sys.setprofile(watch)
try:
    {}
except KeyboardInterrupt:
    print("interrupted")
"""


def handlers():
    return signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)


def is_in_zipfile(code):
    return code.co_filename == zipfile.__file__


def is_a_locks_finaliser(code):
    return code.co_name == "__del__" and "filelock" in code.co_filename


@contextmanager
def at_calls(is_watched, action):
    """Acts at the start of functions, which is where Python looks for signals."""

    def watch(frame, event, _argument):
        if event == "call" and is_watched(frame.f_code):
            action()

    sys.setprofile(watch)
    try:
        yield
    finally:
        sys.setprofile(None)


def count_moments(work):
    gc.collect()  # or what earlier tests left may be finalised meanwhile, and count
    moments = itertools.count()
    with at_calls(is_in_zipfile, partial(next, moments)):
        work()
    count = next(moments)
    assert count > 10
    return count


def signal_at(moment, number, is_watched=is_in_zipfile):
    moments = itertools.count()
    return at_calls(is_watched, lambda: next(moments) == moment and signal.raise_signal(number))


def write(path, value=0):
    files.write_archive(path, "sample", 1, {"x": np.full(3, value)})


def read(path):
    return files.read_archive(path, "sample", 1)["x"][0]


def test_ctrl_c_at_any_moment_of_writing(tmp_path):
    path, before = tmp_path / "file.npz", handlers()
    for moment in range(count_moments(partial(write, path))):
        with pytest.raises(KeyboardInterrupt), signal_at(moment, signal.SIGINT):
            write(path, moment)
        assert (read(path), list(tmp_path.iterdir()), handlers()) == (moment, [path], before)


def test_ctrl_c_at_any_moment_of_reading(tmp_path):
    write(path := tmp_path / "file.npz")
    for moment in range(count_moments(partial(read, path))):
        with pytest.raises(KeyboardInterrupt), signal_at(moment, signal.SIGINT):
            read(path)


@pytest.mark.parametrize(
    ("number", "raised"), [(signal.SIGINT, KeyboardInterrupt), (signal.SIGTERM, SystemExit)]
)
def test_a_run_that_is_stopped_while_it_saves(number, raised, tmp_path):
    path, before = tmp_path / "run.npz", handlers()
    run = partial(solve, "de", max_evals=150, vectorized=True)
    unbroken, moments = fingerprint(run()), count_moments(partial(run, checkpoint=path))
    for moment in range(0, moments, 7):
        path.unlink()
        with pytest.raises(raised) as caught, signal_at(moment, number):
            run(checkpoint=path)
        assert caught.value.hdeoo_result.message.startswith(f"interrupted by {raised.__name__}")
        assert (fingerprint(run(checkpoint=path)), handlers()) == (unbroken, before)


def test_a_programs_own_handler_is_called_once_and_kept(tmp_path):
    path, seen = tmp_path / "file.npz", []

    def handler(number, _frame):
        seen.append((number, path.exists()))

    earlier = signal.signal(signal.SIGTERM, handler)
    try:
        with signal_at(5, signal.SIGTERM):
            write(path)
        assert signal.getsignal(signal.SIGTERM) is handler
    finally:
        signal.signal(signal.SIGTERM, earlier)
    assert seen == [(signal.SIGTERM, True)]


def test_checkpoints_work_in_a_thread_that_may_not_set_handlers(tmp_path):
    with ThreadPoolExecutor(1) as pool:
        for budget in (300, 1500):
            run = pool.submit(solve, "de", checkpoint=tmp_path / "run.npz", max_evals=budget)
            assert fingerprint(run.result()) == fingerprint(solve("de", max_evals=budget))


@pytest.mark.parametrize("moment", [0, 1])
def test_ctrl_c_as_a_study_drops_its_lock(moment, tmp_path):
    gc.collect()
    with pytest.raises(KeyboardInterrupt), signal_at(moment, signal.SIGINT, is_a_locks_finaliser):
        study.run(PLAN, tmp_path, workers=1)
    assert len(study.load(tmp_path).records) == moment
    assert len(study.run(PLAN, tmp_path, workers=1).records) == 3


def test_ctrl_c_ends_the_wait_for_a_store_that_stays_locked(tmp_path):
    def is_an_attempt(code):
        return code.co_name == "__enter__" and "filelock" in code.co_filename

    with FileLock(tmp_path / ".lock"), pytest.raises(KeyboardInterrupt):  # noqa: SIM117
        with signal_at(0, signal.SIGINT, is_an_attempt):
            study.run(PLAN, tmp_path, workers=1)
    assert len(study.run(PLAN, tmp_path, workers=1).records) == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        "hdeoo.minimize(lambda x: x[0], [(0, 1)], workers=2)",
        "hdeoo.minimize(lambda x: x[0], [(0, 1)], workers=2, asynchronous=True)",
        f"hdeoo.study.run({PLAN}, 'store', workers=2)",
    ],
    ids=["minimize", "asynchronous", "study"],
)
def test_ctrl_c_does_not_deadlock_our_processes(call, tmp_path):
    process = python("-c", CTRL_C_WHILE_FUTURES_ARE_LOCKED.format(call), cwd=tmp_path)
    assert (process.returncode, process.stdout) == (0, "interrupted\n")

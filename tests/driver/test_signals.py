"""A signal arrives as raised, whenever it comes while a file is written or read."""

import itertools
import signal
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import numpy as np
import pytest

from hdeoo import _files
from support import fingerprint, solve

pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")


def handlers():
    return signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)


@contextmanager
def in_zipfile_calls(action):
    """Acts at the start of each of zipfile's functions, where Python would look for signals."""

    def watch(frame, event, _argument):
        if event == "call" and frame.f_code.co_filename == zipfile.__file__:
            action()

    sys.setprofile(watch)
    try:
        yield
    finally:
        sys.setprofile(None)


def count_moments(work):
    moments = itertools.count()
    with in_zipfile_calls(partial(next, moments)):
        work()
    count = next(moments)
    assert count > 10
    return count


def signal_at(moment, number):
    moments = itertools.count()
    return in_zipfile_calls(lambda: next(moments) == moment and signal.raise_signal(number))


def write(path, value=0):
    _files.write_archive(path, "sample", 1, {"x": np.full(3, value)})


def read(path):
    return _files.read_archive(path, "sample", 1)["x"][0]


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

"""A run that is broken off and resumed ends like an unbroken one, for every method."""

import random
import signal
import sys
import time

import pytest

import hdeoo
from support import (
    ROOT,
    Spy,
    bowl,
    fingerprint,
    finish,
    optimizer_for,
    solve,
    start_python,
    wait_until,
)

SLOW_RUN = """
import sys, time
from hdeoo._driver.run import replay_buffer as buffer
from support import bowl, solve

buffer._LEAST_SECONDS_BETWEEN_SNAPSHOTS, buffer._SNAPSHOT_SHARE_OF_TIME = 0.03, 0.5
log = open("calls", "ab", buffering=0)

def slow(points):
    log.write(b"." * len(points))
    time.sleep(0.025)
    return bowl(points)

solve(sys.argv[1], slow, vectorized=True, checkpoint="run.npz", max_evals=10**6)
"""


def test_after_exceptions_nothing_is_evaluated_twice(method, snapshots, tmp_path):
    breaks = [0, 3, 150, 151, 700, 1499]

    def failing(x):
        if breaks and len(spy.values) == breaks[0]:
            raise ZeroDivisionError(breaks.pop(0))
        return bowl(x)

    spy = Spy(failing)
    for backend in ["cpp", "numpy"] * 3:
        with pytest.raises(ZeroDivisionError):
            solve(method, spy, checkpoint=tmp_path / "run.npz", backend=backend)
    for _ in range(2):
        result = solve(method, spy, checkpoint=tmp_path / "run.npz", seed=None)
        assert fingerprint(result) == fingerprint(solve(method))
    assert len(spy.values) == 1500
    assert [path.name for path in tmp_path.iterdir()] == ["run.npz"]


def test_a_larger_budget_extends_a_finished_run(method, snapshots, tmp_path):
    first = solve(method, Spy(), max_evals=777, checkpoint=tmp_path / "run.npz")
    spy = Spy()
    extended = solve(method, spy, checkpoint=tmp_path / "run.npz")
    assert (extended.nfev, len(spy.values)) == (1500, 1500 - 777)
    assert extended.fun == min(first.fun, *spy.values)
    if method not in ("auto", "lshade", "lsrtde"):  # which plan by their first budget
        assert fingerprint(extended) == fingerprint(solve(method))


def test_an_optimizer_saved_between_ask_and_tell(method, snapshots, tmp_path):
    optimizer = optimizer_for(method)
    for _ in range(9):
        points = optimizer.ask()
        optimizer.save(tmp_path / "run.npz")
        optimizer = hdeoo.Optimizer.load(tmp_path / "run.npz")
        optimizer.tell(bowl(points))
    assert fingerprint(finish(optimizer)) == fingerprint(solve(method))


def test_an_optimizer_with_a_checkpoint_needs_no_closing(method, tmp_path):
    for _ in range(5):
        optimizer = optimizer_for(method, checkpoint=tmp_path / "run.npz")
        before = optimizer.result.nfev
        optimizer.tell(bowl(optimizer.ask()))
    assert before > 0
    assert fingerprint(solve(method, checkpoint=tmp_path / "run.npz")) == fingerprint(solve(method))


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*made with the objective slow")
def test_real_signals_at_random_moments(method, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests"), prepend=":")
    calls, moments = tmp_path / "calls", random.Random(method)
    calls.touch()
    signals = [signal.SIGKILL, signal.SIGTERM, signal.SIGKILL, signal.SIGINT, signal.SIGKILL]
    for number in signals:
        before = calls.stat().st_size
        process = start_python("-c", SLOW_RUN, method, cwd=tmp_path)
        try:
            wait_until(lambda: calls.stat().st_size > before)  # noqa: B023
            time.sleep(moments.uniform(0, 0.3))
            process.send_signal(number)
            assert process.wait(60) in (-number, 128 + number)
        finally:
            process.kill()

    kept = hdeoo.Optimizer.load(tmp_path / "run.npz").result.nfev
    spy, stop = Spy(), {"max_evals": 10**6, "callback": lambda state: state.nfev > kept + 500}
    unbroken = solve(method, spy, vectorized=True, **stop)
    assert fingerprint(solve(method, checkpoint=tmp_path / "run.npz", **stop)) == fingerprint(
        unbroken
    )
    assert calls.stat().st_size - kept <= len(signals) * max(map(len, spy.values))

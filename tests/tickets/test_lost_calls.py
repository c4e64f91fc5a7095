"""Calls that are late or never return, and executors that do not tell their size."""

import heapq
import itertools
import logging
import threading
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import loky
import numpy as np
import pytest

import hdeoo
from hdeoo._workers import executors
from support import BOUNDS, bowl, fingerprint, one_by_one, solve


def chain(x):
    return float(np.sum((x - 1) ** 2) + np.sum((x[1:] * x[:-1] - 1) ** 2))


def simulated(optimizer, workers, duration):
    """Runs on a simulated clock. Returns how many calls repeated a point that was running."""
    clock, calls, copies = 0.0, [], 0
    while not optimizer.done:
        while len(calls) < workers and (job := optimizer.ask_one()):
            copies += any(np.array_equal(job[1], x) for *_, x in calls)
            heapq.heappush(calls, (clock + duration(job[1]), *job))
        if not optimizer.done:
            clock, ticket, x = heapq.heappop(calls)
            assert clock < np.inf, "every worker hangs"
            optimizer.tell_one(ticket, chain(x))
    return copies


@pytest.mark.parametrize("integers", [False, True])
@pytest.mark.parametrize("jitter", [0, 0.05])
def test_calls_of_even_length_are_hardly_ever_copied(integers, jitter):
    rng = np.random.default_rng(1)
    optimizer = hdeoo.Optimizer(
        [(-20, 20)] * 5, integrality=integers, asynchronous=True, max_evals=1000, seed=1
    )
    assert simulated(optimizer, 20, lambda x: 1 + jitter * rng.random()) <= 50


def test_late_calls_are_copied():
    rng = np.random.default_rng(1)
    optimizer = hdeoo.Optimizer([(-5, 5)] * 20, asynchronous=True, max_evals=2000, seed=1)
    assert simulated(optimizer, 16, lambda x: rng.lognormal(0, 1.5)) > 20


@pytest.mark.parametrize(("workers", "most"), [(2, 1), (3, 1), (6, 2), (16, 3)])
@pytest.mark.parametrize("number", [25, 70])
def test_a_point_that_hangs_the_model_takes_few_workers(workers, most, number):
    numbers, hung = itertools.count(), []

    def duration(x):
        if next(numbers) == number or (hung and np.array_equal(x, hung[0])):
            hung.append(x)
            return np.inf
        return 1.0

    optimizer = hdeoo.Optimizer([(-5, 5)] * 10, asynchronous=True, max_evals=3000, seed=1)
    simulated(optimizer, workers, duration)
    assert len(hung) <= most and optimizer.result.nfev == 3000 and optimizer.result.fun < 3


@pytest.mark.parametrize(("budget", "given"), [(50, {}), (40, {"noisy": True})])
def test_a_short_run_ends_though_many_calls_hang(budget, given):
    numbers, released = itertools.count(1), threading.Event()

    def model(x):
        if next(numbers) % 10 == 5:
            released.wait(120)
        return bowl(x)

    with ThreadPoolExecutor(16) as pool:
        try:
            result = solve(
                "auto", model, workers=pool, asynchronous=True, max_evals=budget, **given
            )
        finally:
            released.set()
    assert result.nfev == budget and 0 < result.nfail <= budget // 10


def test_a_late_answer_to_a_lost_call_counts_and_survives_a_checkpoint(tmp_path):
    given = {"asynchronous": True, "options": {"batch": 4}, "max_evals": 1000, "seed": 1}
    optimizer = hdeoo.Optimizer(BOUNDS, **given)
    ticket, x = optimizer.ask_one()
    one_by_one(optimizer, workers=3, until=400)
    optimizer.save(tmp_path / "run.npz")
    loaded = hdeoo.Optimizer.load(tmp_path / "run.npz")
    assert fingerprint(loaded.result) == fingerprint(optimizer.result)
    for each in optimizer, loaded:
        each.tell_one(ticket, -1.0)
        result = each.result
        assert (result.nfev, result.nfail, result.fun) == (401, 0, -1) and (result.x == x).all()


class Cluster(Executor):
    """Has nothing but the public interface, and answers only once all its slots are busy."""

    def __init__(self, slots):
        self.pool, self.barrier = ThreadPoolExecutor(slots), threading.Barrier(slots)
        self.numbers = itertools.count()

    def submit(self, function, *arguments):
        def task(number):
            if number < self.barrier.parties:
                self.barrier.wait(60)
            return function(*arguments)

        return self.pool.submit(task, next(self.numbers))


@pytest.mark.parametrize("asynchronous", [False, True])
def test_an_executor_without_a_size_gets_as_many_calls_as_batch_says(asynchronous):
    given = {"workers": Cluster(70), "options": {"batch": 70}, "asynchronous": asynchronous}
    assert solve("auto", max_evals=300, **given).nfev == 300


def test_it_gets_a_whole_generation_of_a_published_method():
    given = {"workers": Cluster(70), "options": {"population": 70}, "asynchronous": True}
    assert solve("de", max_evals=300, **given).nfev == 300


def test_a_guess_of_its_size_is_logged(caplog):
    with caplog.at_level(logging.WARNING, "hdeoo"):
        solve("auto", max_evals=50, workers=Cluster(1), asynchronous=True)
    assert caplog.text.count("does not tell its size") == 1


@pytest.mark.parametrize(
    "kind", [ThreadPoolExecutor, ProcessPoolExecutor, loky.ProcessPoolExecutor]
)
def test_the_usual_executors_still_tell_their_size(kind):
    with kind(7) as pool:
        adapter = executors.adapt(pool)
        assert adapter.is_size_known and adapter.size == 7

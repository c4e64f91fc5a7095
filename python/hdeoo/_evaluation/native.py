"""Objectives that the kernels evaluate themselves, on threads where those pay."""

from time import perf_counter

import hdeoo._core as _core
from hdeoo._evaluation.base import Evaluations, Evaluator
from hdeoo._kernels.interface import Batch, Objective, Threads

_TRIAL_SECONDS = 0.004
_SHORTEST_PERIOD, _LONGEST_PERIOD = 8, 128  # in trials' lengths


class Native(Evaluator):
    def __init__(self, objective: Objective) -> None:
        self._objective = objective

    def evaluate(self, batch: Batch, start: int, stop: int, seconds: float) -> Evaluations:
        return Evaluations(*self._objective.evaluate(batch, start, stop, seconds, None))


class Threaded(Evaluator):
    """Uses its threads while they are the faster way, which a short trial checks now and then.

    They are not with tiny batches or on a busy machine. Values are the same either way.
    """

    def __init__(self, objective: Objective, count: int) -> None:
        self._objective = objective
        self._threads: Threads | None = _core.threads(count)
        self._use_threads = True
        self._on_trial = False
        self._period = _SHORTEST_PERIOD
        self._rate_to_beat = 0.0
        self._begin_period(self._period)

    def evaluate(self, batch: Batch, start: int, stop: int, seconds: float) -> Evaluations:
        threads = self._threads if self._use_threads else None
        values, error = self._objective.evaluate(batch, start, stop, seconds, threads)
        self._rows += len(values)
        self._calls += 1
        if (now := perf_counter()) >= self._period_end:
            self._end_period(now - self._period_start)
        return Evaluations(values, error)

    def _begin_period(self, trials: int) -> None:
        self._rows = self._calls = 0
        self._period_start = perf_counter()
        self._period_end = self._period_start + trials * _TRIAL_SECONDS

    def _end_period(self, elapsed: float) -> None:
        rate = self._rows / elapsed
        if self._on_trial:
            if rate > self._rate_to_beat:
                self._period = _SHORTEST_PERIOD
            else:
                self._use_threads = not self._use_threads
                self._period = min(2 * self._period, _LONGEST_PERIOD)
            self._on_trial = False
            self._begin_period(self._period)
        elif self._use_threads and elapsed / self._calls > _TRIAL_SECONDS:
            self._begin_period(self._period)  # batches this long always repay their threads
        else:
            self._rate_to_beat, self._on_trial = rate, True
            self._use_threads = not self._use_threads
            self._begin_period(1)

    def close(self) -> None:
        self._threads = None

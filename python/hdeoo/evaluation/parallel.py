"""Spreads a batch over processes or an executor, in chunks, and takes the values back in order."""

import secrets
import time
from collections import deque
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor, wait
from functools import partial
from typing import Any

import cloudpickle
import numpy as np

from hdeoo import _workers
from hdeoo._types import Floats, Outcome
from hdeoo.evaluation import remote
from hdeoo.evaluation.base import Evaluator
from hdeoo.kernels.interface import Batch


def _pickled(evaluator: Evaluator) -> bytes:
    try:
        return bytes(cloudpickle.dumps(evaluator))
    except Exception as error:
        raise ValueError(
            f"the objective cannot be sent to worker processes ({error}); "
            "use workers=1 or a ThreadPoolExecutor"
        ) from error


class Parallel(Evaluator):
    """`workers` is a number of processes to start, an executor or a Dask client."""

    def __init__(self, inner: Evaluator, workers: object, chunks_per_worker: int) -> None:
        self._inner = inner
        self._shares_memory = isinstance(workers, ThreadPoolExecutor)
        self._token = secrets.token_hex(16)
        self._pickled = b"" if self._shares_memory else _pickled(inner)
        self._borrowed = None if isinstance(workers, int) else _workers.Borrowed(workers)
        if isinstance(workers, int):
            setup = partial(remote.install, self._token, self._pickled)
            self._executor, size = _workers.start_processes(workers, setup), workers
        elif self._borrowed:
            self._executor, size = self._borrowed.executor, self._borrowed.size
        self._chunk_count = size * chunks_per_worker
        self._in_flight: deque[tuple[Future[Any], Floats]] = deque()

    def evaluate(self, batch: Batch, start: int, stop: int, seconds: float) -> Outcome:
        """Chunks still in flight at the deadline are taken up by the next call."""
        deadline = time.monotonic() + seconds
        done: list[Floats] = [np.empty(0)]
        failure = None
        try:
            if not self._in_flight:
                chunks = min(self._chunk_count, stop - start)
                for points in np.array_split(batch.rows(start, stop), chunks):
                    self._in_flight.append((self._submit(points, None), points))
            while self._in_flight and not failure and self._wait_for_first(deadline):
                values, failure = self._take_first()
                done.append(values)
        except BaseException as error:
            failure = error
            if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
                failure = RuntimeError(
                    "a worker died while it evaluated the objective: "
                    "it crashed, ran out of memory or was killed"
                )
                failure.__cause__ = error
        return np.concatenate(done), failure

    def _submit(self, points: Floats, pickled: bytes | None) -> Future[Any]:
        if self._shares_memory:
            return self._executor.submit(remote.evaluate_points, self._inner, points)
        return self._executor.submit(remote.evaluate_chunk, self._token, pickled, points)

    def _wait_for_first(self, deadline: float) -> bool:
        while True:
            first = self._in_flight[0][0]
            if not wait([first], max(0.0, deadline - time.monotonic())).done:
                if self._borrowed:
                    self._borrowed.check_alive()
                return False
            if first.result() is not None:
                return True
            self._resend_with_objective()

    def _resend_with_objective(self) -> None:
        wait([future for future, _ in self._in_flight], 0.05)
        for index, (future, points) in enumerate(list(self._in_flight)):
            if future.done() and not future.exception() and future.result() is None:
                self._in_flight[index] = self._submit(points, self._pickled), points

    def _take_first(self) -> Outcome:
        values, failure = self._in_flight.popleft()[0].result()
        return values, failure.exception() if isinstance(failure, remote.Failure) else failure

    def close(self) -> None:
        if self._borrowed:
            for future, _ in self._in_flight:
                future.cancel()
        else:
            _workers.kill_processes(self._executor)

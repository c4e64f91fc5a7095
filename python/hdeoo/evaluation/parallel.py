"""Spreads a batch over processes or an executor, in chunks, and takes the values back in order."""

import math
import secrets
import time
from collections import deque
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ThreadPoolExecutor, wait
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

import cloudpickle
import numpy as np

from hdeoo import _signals, _workers
from hdeoo._types import Floats, Outcome
from hdeoo.evaluation import remote
from hdeoo.evaluation.base import Evaluator
from hdeoo.evaluation.callables import WholeBatch
from hdeoo.kernels.interface import Batch

# Long enough to repay a chunk's journey, and short enough that a stop loses little.
_CHUNK_SECONDS = 0.1


def _pickled(evaluator: Evaluator) -> bytes:
    try:
        return bytes(cloudpickle.dumps(evaluator))
    except Exception as error:
        raise ValueError(
            f"the objective cannot be sent to worker processes ({error}); "
            "use workers=1 or a ThreadPoolExecutor"
        ) from error


@dataclass
class _Chunk:
    points: Floats
    future: Future[remote.Answer | None]


class Parallel(Evaluator):
    """`workers` is a number of processes to start, an executor or a Dask client."""

    def __init__(self, inner: Evaluator, workers: Any) -> None:
        self._inner = inner
        self._shares_memory = isinstance(workers, ThreadPoolExecutor)
        self._token = secrets.token_hex(16)
        self._pickled = b"" if self._shares_memory else _pickled(inner)
        self._borrowed = None if isinstance(workers, int) else _workers.Borrowed(workers)
        if self._borrowed:
            self._executor, self._size = self._borrowed.executor, self._borrowed.size
        else:
            setup = partial(remote.install, self._token, self._pickled)
            self._executor, self._size = _workers.start_processes(workers, setup), workers
        self._chunks: deque[_Chunk] = deque()
        self._seconds_per_point = math.inf

    def evaluate(self, batch: Batch, start: int, stop: int, seconds: float) -> Outcome:
        """Chunks still in flight at the deadline are taken up by the next call."""
        deadline = time.monotonic() + seconds
        done: list[Floats] = [np.empty(0)]
        try:
            # A user's executor may block in `submit`, or fork and pass our handlers on.
            with nullcontext() if self._borrowed else _signals.postponed():
                while start < stop and time.monotonic() < deadline:
                    self._hand_out(batch, start, stop)
                    self._wait(deadline)
                    while self._chunks and (answer := self._first_answer()):
                        done.append(answer.values)
                        start += len(answer.values)
                        if error := answer.exception():
                            return np.concatenate(done), error
        except BaseException as error:
            return np.concatenate(done), _explained(error)
        return np.concatenate(done), None

    def _hand_out(self, batch: Batch, start: int, stop: int) -> None:
        """Keeps one chunk waiting behind each that runs."""
        for chunk in self._chunks:
            if chunk.future.done() and chunk.future.result() is None:
                chunk.future = self._submit(chunk.points, self._pickled)
        row = start + sum(len(chunk.points) for chunk in self._chunks)
        busy = sum(not chunk.future.done() for chunk in self._chunks)
        while row < stop and busy < 2 * self._size:
            points = batch.rows(row, min(row + self._chunk_size(stop), stop))
            self._chunks.append(_Chunk(points, self._submit(points, None)))
            row, busy = row + len(points), busy + 1

    def _chunk_size(self, rows: int) -> int:
        """Each worker's share is cut into equal chunks, so that all finish together."""
        share = math.ceil(rows / self._size)
        if isinstance(self._inner, WholeBatch):
            return share
        affordable = max(1, int(_CHUNK_SECONDS / self._seconds_per_point))
        return math.ceil(share / math.ceil(share / affordable))

    def _submit(self, points: Floats, pickled: bytes | None) -> Future[Any]:
        if self._shares_memory:
            return self._executor.submit(remote.evaluate_points, self._inner, points)
        return self._executor.submit(remote.evaluate_chunk, self._token, pickled, points)

    def _wait(self, deadline: float) -> None:
        first, *others = (chunk.future for chunk in self._chunks)
        futures = [first, *(future for future in others if not future.done())]
        done = wait(futures, max(0.0, deadline - time.monotonic()), FIRST_COMPLETED).done
        if not done and self._borrowed:
            self._borrowed.check_alive()

    def _first_answer(self) -> remote.Answer | None:
        chunk = self._chunks[0]
        if answer := chunk.future.result() if chunk.future.done() else None:
            self._chunks.popleft()
            self._seconds_per_point = max(answer.seconds / len(chunk.points), 1e-9)
        return answer

    def close(self) -> None:
        if self._borrowed:
            for chunk in self._chunks:
                chunk.future.cancel()
        else:
            _workers.kill_processes(self._executor)


def _explained(error: BaseException) -> BaseException:
    if not isinstance(error, BrokenExecutor) and type(error).__name__ != "KilledWorker":
        return error
    death = RuntimeError(
        "a worker died: it could not load the objective, crashed, ran out of memory or was killed"
    )
    death.__cause__ = error
    return death

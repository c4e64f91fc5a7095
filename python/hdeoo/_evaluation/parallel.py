"""Spreads a batch over processes or an executor, in chunks, and takes the values back in order."""

import math
import time
from collections import deque
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Any

import numpy as np

from hdeoo._evaluation import remote
from hdeoo._evaluation.base import Evaluator
from hdeoo._evaluation.callables import WholeBatch
from hdeoo._evaluation.worker_pool import WorkerPool
from hdeoo._kernels.interface import Batch
from hdeoo._types import Floats, Outcome

# Long enough to repay a chunk's journey, and short enough that a stop loses little.
_CHUNK_SECONDS = 0.1


@dataclass
class _Chunk:
    points: Floats
    future: Future[remote.Answer | None]


class Parallel(Evaluator):
    def __init__(self, inner: Evaluator, workers: Any) -> None:
        self._inner, self._crew = inner, WorkerPool(inner, workers)
        self._workers = self._crew.workers
        self._batch: Batch | None = None
        self._chunks: deque[_Chunk] = deque()
        self._seconds_per_point = math.inf

    def evaluate(self, batch: Batch, start: int, stop: int, seconds: float) -> Outcome:
        """Chunks still in flight at the deadline are taken up by the next call."""
        if batch is not self._batch:  # the last may have been set aside
            self._batch = batch
            while self._chunks:
                self._chunks.pop().future.cancel()
        deadline = time.monotonic() + seconds
        done: list[Floats] = [np.empty(0)]
        try:
            with self._crew.holding_signals():
                while start < stop and time.monotonic() < deadline:
                    self._hand_out(batch, start, stop)
                    self._wait(deadline)
                    while self._chunks and (answer := self._first_answer()):
                        done.append(answer.values)
                        start += len(answer.values)
                        if error := answer.exception():
                            return np.concatenate(done), error
        except BaseException as error:
            return np.concatenate(done), self._crew.explained(error)
        return np.concatenate(done), None

    def _hand_out(self, batch: Batch, start: int, stop: int) -> None:
        """Keeps one chunk waiting behind each that runs."""
        for chunk in self._chunks:
            if chunk.future.done() and chunk.future.result() is None:
                chunk.future = self._crew.submit(chunk.points, is_second_try=True)
        row = start + sum(len(chunk.points) for chunk in self._chunks)
        busy = sum(not chunk.future.done() for chunk in self._chunks)
        while row < stop and busy < 2 * self._workers.size:
            points = batch.rows(row, min(row + self._chunk_size(stop), stop))
            self._chunks.append(_Chunk(points, self._crew.submit(points)))
            row, busy = row + len(points), busy + 1

    def _chunk_size(self, rows: int) -> int:
        """Each worker's share is cut into equal chunks, so that all finish together."""
        share = math.ceil(rows / self._workers.size)
        if isinstance(self._inner, WholeBatch):
            return share
        affordable = max(1, int(_CHUNK_SECONDS / self._seconds_per_point))
        return math.ceil(share / math.ceil(share / affordable))

    def _wait(self, deadline: float) -> None:
        first, *others = (chunk.future for chunk in self._chunks)
        futures = [first, *(future for future in others if not future.done())]
        done = wait(futures, max(0.0, deadline - time.monotonic()), FIRST_COMPLETED).done
        if not done:
            self._workers.check_alive()

    def _first_answer(self) -> remote.Answer | None:
        chunk = self._chunks[0]
        if answer := chunk.future.result() if chunk.future.done() else None:
            self._chunks.popleft()
            self._seconds_per_point = max(answer.seconds / len(chunk.points), 1e-9)
        return answer

    def close(self) -> None:
        self._crew.close(chunk.future for chunk in self._chunks)

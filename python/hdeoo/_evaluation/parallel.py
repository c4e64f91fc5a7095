"""Spreads a batch over a worker pool in chunks, and takes the evaluations back in order."""

import math
import time

import numpy as np

from hdeoo._evaluation.base import Evaluations, Evaluator
from hdeoo._evaluation.worker_pool import WorkerPool
from hdeoo._kernels.interface import Batch

# Long enough to repay a chunk's journey, and short enough that a stop loses little.
_CHUNK_SECONDS = 0.1


class Parallel(Evaluator):
    def __init__(self, pool: WorkerPool, is_vectorized: bool) -> None:
        self._pool, self._is_vectorized = pool, is_vectorized
        self._batch: Batch | None = None
        self._next_row = 0  # the first that has not been submitted
        self._ended: dict[int, Evaluations] = {}  # by their first row
        self._seconds_per_point = math.inf

    def evaluate(self, batch: Batch, start: int, stop: int, seconds: float) -> Evaluations:
        """Chunks still in flight at the deadline are taken up by the next call."""
        pool = self._pool
        if batch is not self._batch or not (pool.running or self._ended):
            pool.cancel_all()  # the last batch may have been set aside
            self._batch, self._next_row, self._ended = batch, start, {}
        deadline, pieces = time.monotonic() + seconds, []
        try:
            while start < stop and time.monotonic() < deadline:
                self._submit(batch, stop)
                if ended := pool.next_reply(deadline - time.monotonic()):
                    row, (chunk, chunk_seconds, _) = ended
                    self._ended[row] = chunk
                    self._seconds_per_point = max(chunk_seconds / max(len(chunk.table), 1), 1e-9)
                while start in self._ended:
                    pieces.append(self._ended.pop(start))
                    start += len(pieces[-1].table)
                    if pieces[-1].error is not None:
                        return Evaluations.joined(pieces)
        except BaseException as error:
            pieces.append(Evaluations(np.empty(0), error))
        return Evaluations.joined(pieces)

    def _submit(self, batch: Batch, stop: int) -> None:
        """Keeps one chunk waiting behind each that runs, or all if the pool's size is unknown."""
        pool, executor = self._pool, self._pool.executor
        while self._next_row < stop and len(pool.running) < 2 * executor.capacity:
            row = self._next_row
            self._next_row = min(row + self._chunk_size(stop, executor.size), stop)
            pool.submit(row, batch.rows(row, self._next_row))

    def _chunk_size(self, rows: int, workers: int) -> int:
        """Cuts each worker's share into equal chunks, so that all finish together."""
        share = math.ceil(rows / workers)
        if self._is_vectorized:
            return share
        affordable = max(1, int(_CHUNK_SECONDS / self._seconds_per_point))
        return math.ceil(share / math.ceil(share / affordable))

    def close(self) -> None:
        self._pool.close()

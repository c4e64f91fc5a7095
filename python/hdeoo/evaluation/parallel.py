"""Spreads a batch over processes or an executor, in chunks, and takes the values back in order."""

import math
import secrets
import time
from collections import deque
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hdeoo._system import signals
from hdeoo._types import Floats, Outcome
from hdeoo._workers import pickling, processes
from hdeoo._workers.borrowed import borrow, is_death
from hdeoo.evaluation import remote
from hdeoo.evaluation.base import Evaluator
from hdeoo.evaluation.callables import WholeBatch
from hdeoo.kernels.interface import Batch

# Long enough to repay a chunk's journey, and short enough that a stop loses little.
_CHUNK_SECONDS = 0.1


def _pickled(evaluator: Evaluator) -> bytes:
    try:
        return pickling.dumps(evaluator)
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
        self._own_pool = None
        if isinstance(workers, int):
            setup = partial(remote.install, self._token, self._pickled)
            workers = self._own_pool = processes.start(workers, setup)
        self._workers = borrow(workers)
        # Another executor may block in `submit`, or fork and pass our handlers on.
        self._may_postpone = bool(self._own_pool) or type(workers) is ThreadPoolExecutor
        self._chunks: deque[_Chunk] = deque()
        self._seconds_per_point = math.inf

    def evaluate(self, batch: Batch, start: int, stop: int, seconds: float) -> Outcome:
        """Chunks still in flight at the deadline are taken up by the next call."""
        deadline = time.monotonic() + seconds
        done: list[Floats] = [np.empty(0)]
        try:
            with signals.postponed() if self._may_postpone else nullcontext():
                while start < stop and time.monotonic() < deadline:
                    self._hand_out(batch, start, stop)
                    self._wait(deadline)
                    while self._chunks and (answer := self._first_answer()):
                        done.append(answer.values)
                        start += len(answer.values)
                        if error := answer.exception():
                            return np.concatenate(done), error
        except BaseException as error:
            return np.concatenate(done), self._explained(error)
        return np.concatenate(done), None

    def _hand_out(self, batch: Batch, start: int, stop: int) -> None:
        """Keeps one chunk waiting behind each that runs."""
        for chunk in self._chunks:
            if chunk.future.done() and chunk.future.result() is None:
                chunk.future = self._submit(chunk.points, self._pickled)
        row = start + sum(len(chunk.points) for chunk in self._chunks)
        busy = sum(not chunk.future.done() for chunk in self._chunks)
        while row < stop and busy < 2 * self._workers.size:
            points = batch.rows(row, min(row + self._chunk_size(stop), stop))
            self._chunks.append(_Chunk(points, self._submit(points, None)))
            row, busy = row + len(points), busy + 1

    def _chunk_size(self, rows: int) -> int:
        """Each worker's share is cut into equal chunks, so that all finish together."""
        share = math.ceil(rows / self._workers.size)
        if isinstance(self._inner, WholeBatch):
            return share
        affordable = max(1, int(_CHUNK_SECONDS / self._seconds_per_point))
        return math.ceil(share / math.ceil(share / affordable))

    def _submit(self, points: Floats, pickled: bytes | None) -> Future[Any]:
        if self._shares_memory:
            return self._workers.submit(remote.evaluate_points, self._inner, points)
        return self._workers.submit(remote.evaluate_chunk, self._token, pickled, points)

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

    def _explained(self, error: BaseException) -> BaseException:
        explained: BaseException
        if isinstance(error, CancelledError):
            explained = self._workers.cancellation()
        elif is_death(error):
            explained = RuntimeError(
                "a worker died: it could not load the objective, crashed, ran out of memory or "
                "was killed"
            )
        else:
            return error
        explained.__cause__ = error
        return explained

    def close(self) -> None:
        if self._own_pool:
            processes.kill(self._own_pool)
        else:
            for chunk in self._chunks:
                chunk.future.cancel()

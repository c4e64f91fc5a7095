"""Single calls, which start and end one by one."""

import queue
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import hdeoo._evaluation as evaluation
import hdeoo._workers as _workers
from hdeoo._evaluation import pointers, remote
from hdeoo._evaluation.base import Evaluator
from hdeoo._evaluation.blocks import Block
from hdeoo._evaluation.constrained import distinct
from hdeoo._evaluation.layout import Reading
from hdeoo._evaluation.worker_pool import WorkerPool
from hdeoo._types import Floats
from hdeoo.problems import Problem

# Calls seem to hang after this many times the longest so far, once so many have ended for each.
_HANGING, _LEAST_HANGING_SECONDS, _ENDED_FOR_EACH = 20, 1.0, 10


class Ended(NamedTuple):
    ticket: int
    readings: list[Reading]  # one, unless the call raised
    failure: BaseException | None


class Calls:
    """Without a pool, each is made at once, in this thread."""

    def __init__(self, reader: Evaluator, pool: object, owns_pool: bool = False) -> None:
        self._reader, self._own_threads = reader, pool if owns_pool else None
        self._crew = None if pool is None else WorkerPool(reader, pool)
        self._running: dict[Future[Any], tuple[int, Floats]] = {}
        self._ended: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._count, self._longest, self._last_news = 0, 0.0, time.monotonic()

    @classmethod
    def of(cls, calling: evaluation.Calling, blocks: Sequence[Block]) -> "Calls":
        fun, workers = calling.fun, calling.workers
        has_threads = not _workers.is_executor(workers) and _workers.worker_count(workers) > 1
        if has_threads and pointers.is_native(fun):
            raise ValueError(
                "asynchronous=True cannot run a compiled objective on several workers. "
                "Call it from a Python function, and give a ThreadPoolExecutor"
            )
        if owns_pool := has_threads and isinstance(fun, Problem):
            calling = calling._replace(workers=ThreadPoolExecutor(_workers.worker_count(workers)))
        return cls(*evaluation.reader(calling, blocks), owns_pool)

    @property
    def workers(self) -> int:
        return self._crew.workers.size if self._crew else 1

    @property
    def running(self) -> int:
        return len(self._running)

    def start(self, ticket: int, x: Floats, is_second_try: bool = False) -> None:
        future: Future[Any] = Future()
        try:
            if self._crew is None:
                future.set_result(remote.evaluate_points(self._reader, x[None]))
            else:
                with self._crew.holding_signals():
                    future = self._crew.submit(x[None], is_second_try)
        except (Exception, SystemExit) as error:
            future.set_exception(error)
        self._running[future], self._last_news = (ticket, x), time.monotonic()
        future.add_done_callback(self._ended.put)

    def next_to_end(self, seconds: float) -> Ended | None:
        try:
            future = self._ended.get(timeout=seconds)
        except queue.Empty:
            if self._crew:
                self._crew.workers.check_alive()
            return None
        ticket, x = self._running.pop(future)
        try:
            answer: remote.Answer | None = future.result()
        except BaseException as error:
            return Ended(ticket, [], self._crew.explained(error) if self._crew else error)
        if answer is None:
            self.start(ticket, x, is_second_try=True)
            return None
        self._count, self._last_news = self._count + 1, time.monotonic()
        self._longest = max(self._longest, answer.seconds)
        return Ended(ticket, distinct(answer.values), answer.exception())

    def seem_to_hang(self) -> bool:
        patience = max(_HANGING * self._longest, _LEAST_HANGING_SECONDS)
        knows_enough = self._count >= _ENDED_FOR_EACH * self.running
        return knows_enough and time.monotonic() - self._last_news > patience

    def close(self) -> None:
        if self._crew:
            self._crew.close(self._running)
        if isinstance(self._own_threads, ThreadPoolExecutor):
            self._own_threads.shutdown()
        self._reader.close()

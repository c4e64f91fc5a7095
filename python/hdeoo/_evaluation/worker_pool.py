"""Sends points to workers and collects the replies: on our own processes, or a user's executor."""

import queue
import secrets
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from hdeoo._evaluation import remote
from hdeoo._evaluation.base import Evaluations, Evaluator
from hdeoo._system import signals
from hdeoo._types import Floats
from hdeoo._workers import pickling, processes
from hdeoo._workers.executors import adapt, is_death


def _pickled(evaluator: Evaluator) -> bytes:
    try:
        return pickling.dumps(evaluator)
    except Exception as error:
        raise ValueError(
            f"the objective cannot be sent to worker processes ({error}); "
            "use workers=1 or a ThreadPoolExecutor"
        ) from error


class WorkerPool:
    """`workers` is a number of processes to start, an executor or a Dask client.

    Ctrl-C could leave a future's lock held, and the pool would then never shut down. So only this
    class touches futures, and it postpones signals meanwhile.
    """

    def __init__(
        self, evaluator: Evaluator, workers: Any, assumed_size: int, owns_threads: bool
    ) -> None:
        self._evaluator = evaluator
        self._shares_memory = isinstance(workers, ThreadPoolExecutor)
        self._token = secrets.token_hex(16)
        self._pickled = b"" if self._shares_memory else _pickled(evaluator)
        self._own_threads, self._own_processes = workers if owns_threads else None, None
        if isinstance(workers, int):
            setup = partial(remote.install, self._token, self._pickled)
            workers = self._own_processes = processes.start(workers, setup)
        self.executor = adapt(workers, assumed_size)
        # Another executor may block in `submit`, or fork and pass our handlers on.
        self._may_guard_submit = bool(self._own_processes) or type(workers) is ThreadPoolExecutor
        self.running: dict[Future[remote.Reply | None], tuple[int, Floats]] = {}
        self._ended: queue.SimpleQueue[Future[remote.Reply | None]] = queue.SimpleQueue()

    def submit(self, label: int, points: Floats, sends_objective: bool = False) -> None:
        task: tuple[Any, ...] = remote.evaluate_points, self._evaluator
        if not self._shares_memory:
            task = remote.evaluate_chunk, self._token, self._pickled if sends_objective else None
        future = None if self._may_guard_submit else self._submitted(*task, points)
        with signals.postponed():
            future = future or self._submitted(*task, points)
            self.running[future] = label, points
            future.add_done_callback(self._ended.put)

    def _submitted(self, *task: Any) -> Future[remote.Reply | None]:
        """A refusal becomes the task's reply, so that earlier replies are still taken first."""
        try:
            return self.executor.submit(*task)
        except Exception as error:
            refused: Future[remote.Reply | None] = Future()
            refused.set_exception(error)
            return refused

    def next_reply(self, seconds: float) -> tuple[int, remote.Reply] | None:
        """Waits up to so long for any task to end. Returns its label and its reply."""
        try:
            future = self._ended.get(timeout=max(seconds, 0.0))
        except queue.Empty:
            self.executor.check_alive()
            return None
        if future not in self.running:  # we have cancelled it
            return None
        label, points = self.running.pop(future)
        with signals.postponed():
            try:
                reply = future.result()
            except BaseException as error:
                reply = remote.Reply(Evaluations(np.empty(0), self._explained(error)), 0.0)
        if reply is None:  # that worker does not have the objective yet
            self.submit(label, points, sends_objective=True)
            return None
        if reply.failure is not None:
            reply.evaluations.error = reply.failure.exception()
        return label, reply

    def _explained(self, error: BaseException) -> BaseException:
        """Turns an executor's own error into one that names the likely cause."""
        explained: BaseException
        if isinstance(error, CancelledError):
            explained = self.executor.cancellation()
        elif is_death(error):
            explained = RuntimeError(
                "a worker died: it could not load the objective, crashed, ran out of memory or "
                "was killed"
            )
        else:
            return error
        explained.__cause__ = error
        return explained

    def cancel_all(self) -> None:
        with signals.postponed():
            while self.running:
                self.running.popitem()[0].cancel()

    def close(self) -> None:
        if self._own_processes:
            processes.kill(self._own_processes)
        else:
            self.cancel_all()
        if self._own_threads:
            self._own_threads.shutdown()

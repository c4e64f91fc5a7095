"""Workers that have the objective: our own processes, or a user's executor."""

import secrets
from collections.abc import Iterable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any

from hdeoo._evaluation import remote
from hdeoo._evaluation.base import Evaluator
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
        self.workers = adapt(workers)
        # Another executor may block in `submit`, or fork and pass our handlers on.
        self._may_postpone = bool(self._own_pool) or type(workers) is ThreadPoolExecutor

    def holding_signals(self) -> AbstractContextManager[object]:
        return signals.postponed() if self._may_postpone else nullcontext()

    def submit(self, points: Floats, is_second_try: bool = False) -> Future[remote.Answer | None]:
        """A worker that answers None needs the objective, which a second try sends along."""
        if self._shares_memory:
            return self.workers.submit(remote.evaluate_points, self._inner, points)
        pickled = self._pickled if is_second_try else None
        return self.workers.submit(remote.evaluate_chunk, self._token, pickled, points)

    def explained(self, error: BaseException) -> BaseException:
        explained: BaseException
        if isinstance(error, CancelledError):
            explained = self.workers.cancellation()
        elif is_death(error):
            explained = RuntimeError(
                "a worker died: it could not load the objective, crashed, ran out of memory or "
                "was killed"
            )
        else:
            return error
        explained.__cause__ = error
        return explained

    def close(self, futures: Iterable[Future[Any]]) -> None:
        if self._own_pool:
            processes.kill(self._own_pool)
        else:
            for future in futures:
                future.cancel()

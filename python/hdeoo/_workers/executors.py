"""A user's executor or Dask client, which stays open after we are done."""

import math
import os
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Future, InvalidStateError
from contextlib import suppress
from typing import Any

_SECONDS_WITHOUT_WORKERS = 30.0
_SECONDS_BETWEEN_COUNTS = 0.5  # each is a round trip to the scheduler
_MOST_TASKS = 1024


class ClusterLost(RuntimeError):
    """No work can be done any more, whatever the objective."""


def is_death(error: BaseException | None) -> bool:
    """Whether a task failed because its worker died."""
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"


class ExecutorAdapter:
    retries = False  # whether a task is tried again when its worker dies

    def __init__(self, executor: Any, assumed_size: int = 1) -> None:
        """`assumed_size`, if over 1, stands in for a size that the executor does not tell."""
        self._executor = executor
        # The Executor interface has no size. mpi4py's has this public one, and the pools of the
        # standard library and of loky this private one, which a test guards.
        sizes = (getattr(executor, name, None) for name in ("num_workers", "_max_workers"))
        self._size = next((size for size in sizes if isinstance(size, int) and size > 0), 0)
        self._size = self._size or (assumed_size if assumed_size > 1 else 0)

    @property
    def is_size_known(self) -> bool:
        return self._size > 0

    @property
    def size(self) -> int:
        """How many tasks can run at once. Where that is not known, this machine's cores."""
        return self._size or os.cpu_count() or 1

    @property
    def capacity(self) -> int:
        """How many tasks to submit at once, so that no worker is idle."""
        return self.size if self.is_size_known else _MOST_TASKS

    def submit(self, function: Callable[..., Any], *args: Any) -> Future[Any]:
        future: Future[Any] = self._executor.submit(function, *args)
        return future

    def check_alive(self) -> None:
        """Raises `ClusterLost` where waiting would be in vain."""

    def cancellation(self) -> ClusterLost:
        """The error for a task that somebody else has cancelled."""
        return ClusterLost("the executor cancelled our tasks, as it does when it is shut down")


async def _hand_over(remote: Any, local: Future[Any]) -> None:
    """Dask's own executor goes wrong if a worker dies just as its result is being fetched.

    It then takes the result for an exception, or never answers at all.
    """
    with suppress(InvalidStateError):  # we have cancelled it meanwhile
        try:
            result = await remote
        except BaseException as error:
            local.set_exception(CancelledError() if remote.cancelled() else error)
        else:
            local.set_result(result)


class _Dask(ExecutorAdapter):
    """Workers come and go, and there may be none at first."""

    retries = True
    is_size_known = True

    def __init__(self, client: Any, options: dict[str, Any]) -> None:
        super().__init__(client)
        # A pure task would be answered from Dask's cache if an equal one was there.
        self._client, self._options = client, options | {"pure": False}
        self._address = getattr(self._client.scheduler, "address", "an unknown address")
        self._threads, self._counted_at = 0, -math.inf
        self._had_workers = False
        self._empty_since = math.inf

    def _lost_scheduler(self) -> ClusterLost:
        return ClusterLost(
            f"lost the Dask scheduler at {self._address}: it has stopped, restarted or cannot be "
            "reached, or the client was closed"
        )

    def _count_threads(self) -> int:
        if self._client.status != "running":
            raise self._lost_scheduler()
        if (now := time.monotonic()) >= self._counted_at + _SECONDS_BETWEEN_COUNTS:
            try:
                self._threads, self._counted_at = sum(self._client.nthreads().values()), now
            except Exception as error:  # a client that is just closing fails in many ways
                raise self._lost_scheduler() from error
            self._had_workers |= self._threads > 0
            self._empty_since = math.inf if self._threads else min(self._empty_since, now)
        return self._threads

    @property
    def size(self) -> int:
        return self._count_threads() or super().size

    def submit(self, function: Callable[..., Any], *args: Any) -> Future[Any]:
        self._count_threads()
        try:
            remote = self._client.submit(function, *args, **self._options)
        except Exception as error:
            if self._client.status != "running":
                raise self._lost_scheduler() from error
            raise

        def pass_on_cancellation(local: Future[Any]) -> None:
            if local.cancelled() and self._client.status == "running":
                remote.cancel()

        local: Future[Any] = Future()
        local.add_done_callback(pass_on_cancellation)
        self._client.loop.add_callback(_hand_over, remote, local)
        return local

    def check_alive(self) -> None:
        if self._count_threads() or not self._had_workers:
            return
        if getattr(self._client.cluster, "requested", None):  # a job queue has more on the way
            self._empty_since = math.inf
        elif time.monotonic() - self._empty_since > _SECONDS_WITHOUT_WORKERS:
            raise ClusterLost(
                f"every Dask worker has died, and none came back in {_SECONDS_WITHOUT_WORKERS:g} s"
            )

    def cancellation(self) -> ClusterLost:
        return self._lost_scheduler()


def adapt(workers: Any, assumed_size: int = 1) -> ExecutorAdapter:
    if hasattr(workers, "nthreads") and hasattr(workers, "get_executor"):
        return _Dask(workers, {})
    # Dask's executor has no public way to its client and its options. A test guards these names.
    if hasattr(client := getattr(workers, "_client", None), "nthreads"):
        return _Dask(client, getattr(workers, "_kwargs", {}))
    executor = workers.get_executor() if hasattr(workers, "get_executor") else workers
    return ExecutorAdapter(executor, assumed_size)

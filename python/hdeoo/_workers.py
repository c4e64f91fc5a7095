"""Worker processes and executors, for batches and for studies."""

import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

from hdeoo import _checks

_SECONDS_WITHOUT_WORKERS = 30.0


def worker_count(workers: object) -> int:
    """-1 means every core that this process may use."""
    if workers == -1:
        from loky import cpu_count

        return int(cpu_count())
    try:
        return _checks.whole_number("workers", workers, 1, 4096)
    except ValueError:
        raise ValueError(
            f"workers must be a count from 1 to 4096, -1, an executor or a Dask client, "
            f"not {workers!r}"
        ) from None


def _prepare_worker(parent: int, setup: Callable[[], object] | None) -> None:
    def end_with_parent() -> None:
        import psutil

        while psutil.pid_exists(parent) and (os.name == "nt" or os.getppid() == parent):
            time.sleep(0.2)
        os._exit(1)

    # The terminal sends Ctrl-C to workers too, but it is the parent's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
    if setup:
        setup()


def start_processes(count: int, setup: Callable[[], object] | None = None) -> Executor:
    """A pool that can run lambdas, notices a dead worker, and does not outlive this process.

    Use it and its futures with signals postponed. Ctrl-C can leave a future's lock held, and then
    the pool never shuts down.
    """
    from loky import ProcessPoolExecutor

    pool: Executor = ProcessPoolExecutor(
        count, initializer=_prepare_worker, initargs=(os.getpid(), setup)
    )
    return pool


def kill_processes(pool: Any) -> None:
    pool.shutdown(wait=True, kill_workers=True)


def is_executor(workers: object) -> bool:
    return hasattr(workers, "submit")


class Borrowed:
    """A user's executor or Dask client, which stays open after we are done."""

    def __init__(self, workers: Any) -> None:
        self._client = workers if hasattr(workers, "get_executor") else None
        self.executor: Executor = workers.get_executor(pure=False) if self._client else workers
        self._last_seen: float | None = None
        self.size = (
            self._dask_threads() or getattr(workers, "_max_workers", 0) or os.cpu_count() or 1
        )

    def _dask_threads(self) -> int:
        threads = sum(self._client.nthreads().values()) if self._client else 0
        if threads:
            self._last_seen = time.monotonic()
        return threads

    def check_alive(self) -> None:
        """Dask would wait for ever for lost workers. A cluster may still start with none."""
        if self._dask_threads() or self._last_seen is None:
            return
        if time.monotonic() - self._last_seen > _SECONDS_WITHOUT_WORKERS:
            raise RuntimeError(
                f"every Dask worker has died, and none came back in {_SECONDS_WITHOUT_WORKERS:g} s"
            )

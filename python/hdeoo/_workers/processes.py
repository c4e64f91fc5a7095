"""The processes that `workers=n` starts."""

import ctypes
import functools
import io
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any

_NESTED_POOL_REMEDY = (
    "An objective that starts processes of its own needs workers=1 or a ThreadPoolExecutor, "
    "or their functions in an importable module."
)


def _prepare_worker(parent: int, setup: Callable[[], object] | None) -> None:
    def end_with_parent() -> None:
        import psutil

        while psutil.pid_exists(parent) and (os.name == "nt" or os.getppid() == parent):
            time.sleep(0.2)
        os._exit(1)

    # The terminal sends Ctrl-C to workers too, but it is the parent's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
    if isinstance(sys.stdout, io.TextIOWrapper):  # the worker may be killed within a task
        sys.stdout.reconfigure(line_buffering=True)
    if setup:
        setup()


def start(
    count: int,
    setup: Callable[[], object] | None = None,
    environment: Mapping[str, str] | None = None,
) -> Executor:
    """Starts a pool that can run lambdas, notices a dead worker, and ends with this process.

    Use it and its futures with signals postponed. Ctrl-C can leave a future's lock held, and then
    the pool never shuts down.
    """
    from loky import ProcessPoolExecutor

    if multiprocessing.current_process().daemon:
        raise ValueError(
            "this is itself a worker of a multiprocessing.Pool or of Dask, which may not start "
            "processes; use workers=1 or a ThreadPoolExecutor here"
        )
    # Fortran's buffer is out of `flush_output`'s reach.
    variables = {"GFORTRAN_UNBUFFERED_PRECONNECTED": "y", **(environment or {})}
    pool: Executor = ProcessPoolExecutor(
        count, initializer=_prepare_worker, initargs=(os.getpid(), setup), env=variables
    )
    return pool


def kill(pool: Any) -> None:
    pool.shutdown(wait=True, kill_workers=True)


@functools.cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL("ucrtbase" if os.name == "nt" else None)


def flush_output() -> None:
    """Flushes Python's and C's output after a task, since a killed worker would lose it."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with suppress(OSError, ValueError):  # a closed stream must not cost the task's result
            stream.flush()
    with suppress(OSError):  # there is no C library to load
        _c_library().fflush(None)


def remedy_for(error: BaseException) -> str:
    """Returns advice if an objective's exception comes from a pool of its own within a worker."""
    is_nested = isinstance(error, pickle.PicklingError) or "daemonic processes" in str(error)
    return _NESTED_POOL_REMEDY if is_nested and multiprocessing.parent_process() else ""

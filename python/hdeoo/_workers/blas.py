"""Holds BLAS and OpenMP to one thread, since the bits of a long sum depend on their number."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController

# threadpoolctl reaches only libraries that are loaded. Later ones read these.
ENVIRONMENT = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "BLIS_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ),
    "1",
)


def _set_threads(libraries: Any, counts: dict[str, int], default: int) -> None:
    # Leaving a limit, even one on no library, hands OpenBLAS back for other threads to set.
    with libraries.select(user_api=[]).limit():
        for library in libraries.lib_controllers:
            library.set_num_threads(counts.get(library.filepath, default))


class _Limit:
    """Most of these settings are the process's, so its threads count themselves in and out."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0

    def enter(self) -> None:
        with self._lock:
            if self._users == 0:
                libraries = ThreadpoolController()
                self._counts = {
                    found["filepath"]: found["num_threads"] for found in libraries.info()
                }
                self._variables = {name: os.environ.get(name) for name in ENVIRONMENT}
                self.openmp = libraries.select(user_api="openmp")
                os.environ.update(ENVIRONMENT)
                _set_threads(libraries.select(user_api="blas"), {}, 1)
            self._users += 1

    def leave(self) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                for name, value in self._variables.items():
                    if value is None:
                        os.environ.pop(name, None)
                    else:
                        os.environ[name] = value
                # A library that came meanwhile gets what the others had.
                usual = max(self._counts.values(), default=1)
                _set_threads(ThreadpoolController(), self._counts, usual)


_limit = _Limit()


def limit_for_good() -> None:
    """For a process of our own."""
    _limit.enter()


def limit_this_thread() -> None:
    """For a thread that is started within `one_thread`, and ends with it."""
    _limit.openmp.limit(limits=1)


@contextmanager
def one_thread() -> Iterator[None]:
    _limit.enter()
    try:
        with _limit.openmp.limit(limits=1):  # each thread has its own
            yield
    finally:
        _limit.leave()

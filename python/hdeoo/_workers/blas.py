"""Holds BLAS and OpenMP to one thread, since the bits of a long sum depend on their number.

A study limits whole runs, with their objectives. `auto` limits only its own arithmetic.
"""

import contextvars
import functools
import os
import threading
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

_Yielded = TypeVar("_Yielded")
_Sent = TypeVar("_Sent")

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


def _loaded_libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@functools.cache
def _changing_threads() -> Any:
    """Returns the context manager within which thread counts are set.

    The thread that sets OpenBLAS's count owns it, until it leaves a limit, even one on no library.
    """
    return _loaded_libraries().select(user_api=[]).limit()


def _set_threads(libraries: Any, counts: dict[str, int], default: int) -> None:
    with _changing_threads():
        for library in libraries.lib_controllers:
            library.set_num_threads(counts.get(library.filepath, default))


class _ProcessLimit:
    """Limits the whole process for as long as any thread has entered and not left."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0

    def enter(self) -> None:
        with self._lock:
            if self._users == 0:
                libraries = _loaded_libraries()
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
                _set_threads(_loaded_libraries(), self._counts, usual)


_limit = _ProcessLimit()


def limit_for_good() -> None:
    """Limits a worker process of our own until it ends."""
    _limit.enter()


def limit_this_thread() -> None:
    """Limits OpenMP in a thread that is started within `one_thread`, and ends with it."""
    _limit.openmp.limit(limits=1)


@contextmanager
def one_thread() -> Iterator[None]:
    _limit.enter()
    try:
        with _limit.openmp.limit(limits=1):  # each thread has its own
            yield
    finally:
        _limit.leave()


class _StepLimit:
    """Limits BLAS for one step of a generator at a time.

    The count is the whole process's. So it is left alone while generators are under way on several
    threads: the limit of one would fall on the objective of another.
    """

    def __init__(self) -> None:
        self.libraries = _loaded_libraries().select(user_api="blas").lib_controllers
        self.lock = threading.RLock()  # held during a limit, so that a newcomer waits it out
        self.threads: dict[object, threading.Thread] = {}  # on which each generator last ran

    def send(self, steps: Generator[_Yielded, _Sent, None], value: _Sent) -> _Yielded:
        this_thread = self.threads[steps] = threading.current_thread()
        with self.lock:
            others = {*self.threads.values()} - {this_thread}
            if not others or not any(thread.is_alive() for thread in others):
                counts = [(library, library.get_num_threads()) for library in self.libraries]
                with _changing_threads():
                    try:
                        for library, _ in counts:
                            library.set_num_threads(1)
                        return steps.send(value)
                    finally:
                        for library, count in counts:
                            library.set_num_threads(count)
        return steps.send(value)


_step_limit = functools.cache(_StepLimit)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_step_limit.cache_clear)  # a thread may have held the lock


def one_thread_between_yields(
    steps: Generator[_Yielded, _Sent, None], context: contextvars.Context
) -> Generator[_Yielded, _Sent, None]:
    """Runs a generator in `context` and on one BLAS thread. Its caller keeps its own settings."""
    limit = _step_limit()
    limit.threads[steps] = threading.current_thread()
    try:
        with limit.lock:
            is_needed = any(library.get_num_threads() != 1 for library in limit.libraries)
        send = functools.partial(limit.send, steps) if is_needed else steps.send
        value: Any = None
        while True:
            try:
                yielded = context.run(send, value)
            except StopIteration:
                return
            value = yield yielded
    finally:
        del limit.threads[steps]

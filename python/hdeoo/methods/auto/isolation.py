"""Runs the method's own arithmetic on its kernels, without warnings and on one BLAS thread.

Those end at each yield, so the objective sees its program's own settings. More threads would gain
nothing on matrices this small, and would make the bits depend on their number.

The count of BLAS threads is the whole process's. So while runs are under way on several threads it
is left alone: one run's limit would fall on another's objective.
"""

import contextvars
import functools
import os
import threading
from collections.abc import Generator
from typing import Any, TypeVar

import numpy as np

from hdeoo._kernels.interface import Batch, Kernels
from hdeoo.methods.auto.numerics import backend

T = TypeVar("T")


class _Blas:
    def __init__(self) -> None:
        from threadpoolctl import ThreadpoolController

        controller = ThreadpoolController()
        self._libraries = controller.select(user_api="blas").lib_controllers
        self._no_library = controller.select(user_api=[])
        self._lock = threading.RLock()  # held during a limit, so that a newcomer waits it out
        self._threads: dict[object, threading.Thread] = {}  # on which each search last ran

    def is_needed(self, search: object) -> bool:
        """Notes that this thread runs the search."""
        self._threads[search] = threading.current_thread()
        with self._lock:
            return any(library.get_num_threads() != 1 for library in self._libraries)

    def resume(self, search: Generator[Batch, Any, None], outputs: Any) -> Batch:
        this_thread = self._threads[search] = threading.current_thread()
        with self._lock:
            counts = [(library, library.get_num_threads()) for library in self._libraries]
            if all(t is this_thread or not t.is_alive() for t in [*self._threads.values()]):
                # Leaving any limit gives up the ownership that threadpoolctl takes with a change.
                with self._no_library.limit():
                    try:
                        for library, _ in counts:
                            library.set_num_threads(1)
                        return search.send(outputs)
                    finally:
                        for library, count in counts:
                            library.set_num_threads(count)
        return search.send(outputs)

    def forget(self, search: object) -> None:
        self._threads.pop(search, None)


_blas = functools.cache(_Blas)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_blas.cache_clear)  # another thread may have held the lock


def isolated(search: Generator[Batch, T, None], kernels: Kernels) -> Generator[Batch, T, None]:
    outputs: Any = None
    blas, settings = _blas(), contextvars.copy_context()
    settings.run(np.seterr, all="ignore")  # NumPy keeps this in a context variable
    settings.run(backend.chosen.set, kernels)
    try:
        resume = functools.partial(blas.resume, search) if blas.is_needed(search) else search.send
        while True:
            try:
                batch = settings.run(resume, outputs)
            except StopIteration:
                return
            outputs = yield batch
    finally:
        blas.forget(search)

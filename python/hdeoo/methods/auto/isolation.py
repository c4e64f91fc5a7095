"""Runs the method's own arithmetic without warnings and on one BLAS thread.

Both end at each yield, so the objective sees its program's own settings. More threads would gain
nothing on matrices this small, and would make the bits depend on their number.
"""

import functools
import threading
from typing import Any

import numpy as np

from hdeoo.methods.base import Search


class _OneBlasThread:
    """The setting is the process's, so runs on several threads count themselves in and out."""

    def __init__(self) -> None:
        from threadpoolctl import ThreadpoolController

        self._libraries = ThreadpoolController().select(user_api="blas").lib_controllers
        self._lock = threading.Lock()
        self._users = 0
        self._to_restore: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1
            if self._users == 1:
                counts = [(library, library.get_num_threads()) for library in self._libraries]
                self._to_restore = [(library, count) for library, count in counts if count != 1]
                for library, _ in self._to_restore:
                    library.set_num_threads(1)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                for library, count in self._to_restore:
                    library.set_num_threads(count)


_one_blas_thread = functools.cache(_OneBlasThread)


def isolated(search: Search[None]) -> Search[None]:
    scores: Any = None
    while True:
        with _one_blas_thread(), np.errstate(all="ignore"):
            try:
                batch = search.send(scores)
            except StopIteration:
                return
        scores = yield batch

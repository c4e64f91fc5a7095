"""Exceptions in compiled objectives, which cannot pass through C.

numba and ctypes hand them to `sys.unraisablehook`, and return a number that means nothing.
"""

import sys
import threading
from typing import Any, ClassVar

import numpy as np

from hdeoo._evaluation.base import Evaluations, Evaluator
from hdeoo._kernels.interface import Batch


def _is_from_numba(report: Any) -> bool:
    return isinstance(report.object, str) and report.object.startswith("<numba.")


class UnraisableGuard(Evaluator):
    """Ends a batch with the exception that a compiled call could not raise."""

    _lock = threading.RLock()
    _open: ClassVar[tuple["UnraisableGuard", ...]] = ()
    _earlier_hook: ClassVar[Any] = None

    def __init__(self, inner: Evaluator, has_helpers: bool) -> None:
        self._inner, self._has_helpers = inner, has_helpers
        self._thread = threading.get_ident()
        self._reports: list[tuple[BaseException, bool]] = []
        with UnraisableGuard._lock:
            if not UnraisableGuard._open:
                UnraisableGuard._earlier_hook = sys.unraisablehook
                sys.unraisablehook = UnraisableGuard._hook
            UnraisableGuard._open += (self,)

    @staticmethod
    def _hook(report: Any) -> None:
        thread, watchers = threading.get_ident(), UnraisableGuard._open
        # The innermost run on this thread; else it is a helper thread, of we know not which run.
        owners = [w for w in watchers if w._thread == thread][-1:]
        owners = owners or [w for w in watchers if w._has_helpers]
        if owners and (_is_from_numba(report) or "ctypes callback" in (report.err_msg or "")):
            for owner in owners:
                owner._reports.append((report.exc_value, _is_from_numba(report)))
        else:
            UnraisableGuard._earlier_hook(report)

    def evaluate(self, batch: Batch, start: int, stop: int, seconds: float) -> Evaluations:
        evaluations = self._inner.evaluate(batch, start, stop, seconds)
        if not self._reports:
            return evaluations
        (error, is_from_numba), values = self._reports[0], evaluations.table
        self._reports.clear()
        # numba returns 0, so all before the first 0 is sound. ctypes may return anything.
        suspects = np.flatnonzero(values == 0) if is_from_numba else [0]
        return Evaluations(values[: suspects[0]], error) if len(suspects) else evaluations

    def close(self) -> None:
        with UnraisableGuard._lock:
            UnraisableGuard._open = tuple(
                watcher for watcher in UnraisableGuard._open if watcher is not self
            )
            if not UnraisableGuard._open and sys.unraisablehook is UnraisableGuard._hook:
                sys.unraisablehook = UnraisableGuard._earlier_hook
        self._inner.close()

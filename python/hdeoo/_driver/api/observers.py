"""The callback and the progress bar."""

import math
import warnings
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable
from time import perf_counter

import numpy as np

from hdeoo._driver.result.result import State
from hdeoo._driver.run.run import Run
from hdeoo.methods.outputs import Outputs

_SECONDS_BETWEEN_REDRAWS = 0.1


class Callback:
    """Shows the user's function each finished generation."""

    def __init__(self, function: Callable[[State], object], run: Run) -> None:
        if not callable(function):
            raise TypeError(f"callback must be callable, not {function!r}")
        self._function, self._run = function, run
        self._shown = run.statistics.nit

    def update(self) -> None:
        run, statistics = self._run, self._run.statistics
        if statistics.nit == self._shown or statistics.best is None:
            return
        self._shown = statistics.nit
        counts = statistics.nfev, statistics.nit, perf_counter() - run.stopping.started
        state = State(statistics.best, run.setup, *counts, run.population)
        try:
            wants_stop = self._function(state)
        except StopIteration:
            wants_stop = True
        # Not any true value: a callback may well return what its last call did.
        if isinstance(wants_stop, bool | np.bool_) and wants_stop:
            run.request_stop("stopped by the callback")
        reference = weakref.ref(state)
        del state
        if kept := reference():
            _ = kept.population  # must be copied before the next generation changes it


class GainWatcher(ABC):
    """Given as the callback, it sees single evaluations, which a study needs for run lengths."""

    @abstractmethod
    def note(self, earlier: int, outputs: Outputs, best: float) -> None:
        """`outputs` follow `earlier` evaluations and hold a new `best`."""


class ProgressBar:
    def __init__(self, run: Run) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a notebook without widgets gets the text bar
            from tqdm.auto import tqdm

        self._run = run
        total = most if (most := run.stopping.limits.max_evals) < math.inf else None
        self._bar = tqdm(total=total, initial=run.statistics.nfev, unit="eval", unit_scale=True)
        self._next_redraw = 0.0

    def update(self) -> None:
        if perf_counter() >= self._next_redraw:
            self._redraw()

    def _redraw(self) -> None:
        self._next_redraw = perf_counter() + _SECONDS_BETWEEN_REDRAWS
        best, text = self._run.statistics.best, f"best {self._run.statistics.fun:.6g}"
        if best and best.violation > self._run.setup.tolerance:
            text += f", violation {best.violation:.3g}"
        self._bar.set_postfix_str(text, refresh=False)
        self._bar.update(self._run.statistics.nfev - self._bar.n)

    def close(self) -> None:
        self._redraw()
        self._bar.close()

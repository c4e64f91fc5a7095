"""The two ways in which `minimize` evaluates a run's points and tells it the values."""

import logging
import math
from collections.abc import Callable
from time import perf_counter
from typing import TYPE_CHECKING, NoReturn

import numpy as np

from hdeoo._driver.checkpoint.autosave import Autosave
from hdeoo._driver.run.run import Run
from hdeoo._evaluation.base import Evaluations, Evaluator
from hdeoo._guards import tracebacks
from hdeoo._system import signals
from hdeoo._types import Floats

if TYPE_CHECKING:  # the workers' modules import slowly
    from hdeoo._evaluation.worker_pool import WorkerPool

# How long an evaluator may keep control, after which signals, limits and saving get their turn.
_SLICE_SECONDS = 0.1
# After every quick batch, even asking whether a save is due would cost a hundredth of the run.
_LEAST_SECONDS_BETWEEN_SAVES = 0.001


def _fail(error: BaseException, run: Run, x: Floats | None) -> NoReturn:
    """Raises the error. It names the point only if the user's code raised, and not a worker."""
    if x is not None and isinstance(error, Exception) and tracebacks.users_place(error):
        error.add_note(f"The point was {run.setup.variables.described(x)}")
    # An objective's `sys.exit()` would end the program in silence, and as a success.
    if isinstance(error, SystemExit) and not error.code and not signals.raised_by_handler(error):
        raise RuntimeError("the objective called sys.exit()").with_traceback(
            error.__traceback__
        ) from error
    raise error


class BatchLoop:
    """Evaluates each batch in order. `is_by_point` says whether an error belongs to one point."""

    def __init__(self, run: Run, evaluator: Evaluator, is_by_point: bool) -> None:
        self._run, self._evaluator, self._is_by_point = run, evaluator, is_by_point

    def drive(self, autosave: Autosave | None, updates: list[Callable[[], None]]) -> None:
        run, evaluator, next_save = self._run, self._evaluator, 0.0
        while run.stop_reason is None:
            batch, start, stop = run.next_rows()
            try:
                if start < stop:
                    evaluations = evaluator.evaluate(batch, start, stop, _SLICE_SECONDS)
                else:
                    evaluations = Evaluations(np.empty(0))
            except SystemExit as error:
                _fail(error, run, None)
            x = None
            if evaluations.error is not None and self._is_by_point:
                row = start + len(evaluations.table)
                x = batch.point(row) if row < stop else None
            if (failure := run.tell(evaluations)) is not None:
                _fail(failure, run, x)
            if autosave and (now := perf_counter()) >= next_save:
                autosave.update()
                next_save = now + _LEAST_SECONDS_BETWEEN_SAVES
            for update in updates:
                update()

    def close(self) -> None:
        self._evaluator.close()


class AsynchronousLoop:
    """Gives each worker a new point as soon as its answer has been told.

    An evaluator in place of a pool makes each call at once, in this thread.
    """

    def __init__(self, run: Run, workers: "Evaluator | WorkerPool") -> None:
        self._run, self._workers = run, workers
        self._last_news, self._has_warned = perf_counter(), False

    def drive(self, autosave: Autosave | None, updates: list[Callable[[], None]]) -> None:
        run, workers = self._run, self._workers
        if run.setup.counts_workers and isinstance(workers, Evaluator):
            run.set_workers(1)
        while run.stop_reason is None:
            if isinstance(workers, Evaluator):
                self._call_here(workers)
            else:
                self._submit(workers)
                self._collect(workers)
            if autosave:
                autosave.update(at_once=True)
            for update in updates:
                update()

    def _call_here(self, evaluator: Evaluator) -> None:
        run = self._run
        if (job := run.next_point()) is None:
            return run.check_limits()
        ticket, x = job
        try:
            batch = run.method.space.kernels.given_points(x[None])
            evaluations = evaluator.evaluate(batch, 0, 1, math.inf)
        except (Exception, SystemExit) as error:
            evaluations = Evaluations(np.empty(0), error)
        if (failure := run.tell_one(ticket, evaluations)) is not None:
            _fail(failure, run, x)

    def _submit(self, pool: "WorkerPool") -> None:
        run, executor = self._run, pool.executor
        size, hung = executor.size, len(pool.running) - len(run.pending.out)
        if run.setup.counts_workers:
            run.set_workers(max(size - hung, 1))
        if not self._has_warned and hung >= size:
            self._warn(f"all {size} workers are held by calls that do not return")
        elif not (self._has_warned or executor.is_size_known) and run.setup.counts_workers:
            self._warn(f"the executor does not tell its size, so {size} workers are used")
        most = size if run.setup.is_asynchronous else executor.capacity
        while len(pool.running) < most and (job := run.next_point()):
            pool.submit(job[0], job[1][None])
            self._last_news = perf_counter()

    def _warn(self, message: str) -> None:
        self._has_warned = True
        logging.getLogger("hdeoo").warning("%s; see the manual's page on workers", message)

    def _collect(self, pool: "WorkerPool") -> None:
        run = self._run
        if run.stop_reason is not None:
            return
        if (ended := pool.next_reply(_SLICE_SECONDS)) is None:
            run.review_calls(perf_counter() - self._last_news)
            return run.check_limits()
        (ticket, reply), self._last_news = ended, perf_counter()
        if (batch := run.pending.find(ticket)) is None:  # it has been counted as failed
            return
        x = batch.points.point(ticket - batch.first_ticket) if reply.evaluations.error else None
        if (failure := run.tell_one(ticket, reply.evaluations)) is not None:
            _fail(failure, run, x)

    def close(self) -> None:
        self._workers.close()

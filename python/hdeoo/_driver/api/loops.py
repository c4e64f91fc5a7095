"""The two ways in which `minimize` evaluates a run's points and tells it the values."""

from collections.abc import Callable
from time import perf_counter
from typing import TYPE_CHECKING, NoReturn

from hdeoo._driver.checkpoint.autosave import Autosave
from hdeoo._driver.run.desk import Desk
from hdeoo._driver.run.flowing import FlowingRun
from hdeoo._driver.run.run import Run
from hdeoo._evaluation.base import Evaluator
from hdeoo._guards import tracebacks
from hdeoo._system import signals
from hdeoo._types import Floats

if TYPE_CHECKING:
    from hdeoo._evaluation.calls import Calls, Ended

# How long an evaluator may keep control, after which signals, limits and saving get their turn.
_SLICE_SECONDS = 0.1
# After every quick batch, even asking whether a save is due would cost a hundredth of the run.
_LEAST_SECONDS_BETWEEN_SAVES = 0.001


def _fail(error: BaseException, run: Run, x: Floats | None) -> NoReturn:
    """The point is named only if the user's code raised. A worker's death may be due to another."""
    if x is not None and isinstance(error, Exception) and tracebacks.users_place(error):
        error.add_note(f"The point was {run.setup.variables.described(x)}")
    # An objective's `sys.exit()` would end the program in silence, and as a success.
    if isinstance(error, SystemExit) and not error.code and not signals.raised_by_handler(error):
        raise RuntimeError("the objective called sys.exit()").with_traceback(
            error.__traceback__
        ) from error
    raise error


class InBatches:
    def __init__(self, run: Run, evaluator: Evaluator, is_by_point: bool) -> None:
        self._run, self._evaluator, self._is_by_point = run, evaluator, is_by_point

    def drive(self, autosave: Autosave | None, updates: list[Callable[[], None]]) -> None:
        run, evaluator, next_save = self._run, self._evaluator, 0.0
        while run.stop_reason is None:
            pending = run.pending
            try:
                values, failure = evaluator.evaluate(
                    pending.points, pending.told, run.rows_allowed, _SLICE_SECONDS
                )
            except SystemExit as error:
                _fail(error, run, None)
            if failure is not None:
                self._end(values, failure)
            run.tell(values, None if run.log is None else evaluator.notes())
            if autosave and (now := perf_counter()) >= next_save:
                autosave.update()
                next_save = now + _LEAST_SECONDS_BETWEEN_SAVES
            for update in updates:
                update()

    def _end(self, values: Floats, failure: BaseException) -> NoReturn:
        """`values` came before the failure."""
        run, points, row = self._run, self._run.pending.points, self._run.pending.told + len(values)
        x = points.point(row) if self._is_by_point and row < points.size else None
        run.tell(values, None if run.log is None else self._evaluator.notes())
        _fail(failure, run, x)

    def close(self) -> None:
        self._evaluator.close()


class OneByOne:
    """Each worker gets a new point as soon as its answer has been told."""

    def __init__(self, run: Run, calls: "Calls", vectorized: bool, adds_noise: bool) -> None:
        self._run, self._calls, self._adds_noise = run, calls, adds_noise
        self._desk = Desk(run, vectorized=vectorized)
        self._follows_workers, self._desk.counts_workers = self._desk.counts_workers, False

    def drive(self, autosave: Autosave | None, updates: list[Callable[[], None]]) -> None:
        run, calls = self._run, self._calls
        while run.stop_reason is None:
            self._start_calls()
            if run.stop_reason is None and (ended := calls.next_to_end(_SLICE_SECONDS)):
                self._tell(ended)
            elif isinstance(run, FlowingRun) and run.is_all_given_out and calls.seem_to_hang():
                self._desk.abandon()
            run.check_limits()
            if autosave:
                autosave.update(at_once=True)
            for update in updates:
                update()

    def _start_calls(self) -> None:
        run, calls, workers = self._run, self._calls, self._calls.workers
        if self._follows_workers and isinstance(run, FlowingRun) and run.workers != workers:
            run.set_workers(workers)
        while calls.running < workers and (job := self._desk.take()):
            calls.start(*job)

    def _tell(self, ended: "Ended") -> None:
        run, ticket, readings = self._run, ended.ticket, ended.readings
        if (x := run.point_of(ticket)) is None:  # it was abandoned
            return
        if readings:
            table = self._desk.table(ticket, readings)
            if self._adds_noise:
                table.flat[0] += run.noise(1, ticket)[0]
            self._desk.answer(ticket, table, [(readings[0].seconds, readings[0].reason)])
        if ended.failure is not None:
            _fail(ended.failure, run, x)

    def close(self) -> None:
        self._calls.close()

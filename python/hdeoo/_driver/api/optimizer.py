"""`Optimizer`: the ask-and-tell interface, in which the user evaluates the points."""

import dataclasses
import operator
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hdeoo._driver.api.run_factory import open_log, open_run, paths
from hdeoo._driver.checkpoint import archive, legacy, replay
from hdeoo._driver.checkpoint.autosave import Autosave
from hdeoo._driver.problem.limits import Limits
from hdeoo._driver.problem.request import DEFAULT_METHOD, DEFAULT_TOLERANCE, Request
from hdeoo._driver.problem.scipy_names import explaining_keywords
from hdeoo._driver.problem.setup import by_name, checked
from hdeoo._driver.result.building import result_of
from hdeoo._driver.result.result import Result
from hdeoo._driver.result.summary import hints
from hdeoo._driver.run import log_writer
from hdeoo._driver.run.run import Hooks, Run
from hdeoo._evaluation import screening
from hdeoo._evaluation.base import Evaluations
from hdeoo._evaluation.blocks import are_returned, blocks_from
from hdeoo._evaluation.extras import Fitting
from hdeoo._evaluation.returned import as_numbers, as_values
from hdeoo._evaluation.with_blocks import completed, told_rows
from hdeoo._guards import tracebacks
from hdeoo._kernels.interface import Batch
from hdeoo._types import Floats
from hdeoo._variables.bounds import variables_from, with_initial_step, with_integrality
from hdeoo._variables.points import flat_gradient
from hdeoo.methods.base import Settings

_NO_FUNCTIONS = "a checkpoint holds no functions: give load() the constraints again"
_NO_OBJECTS = "a checkpoint cannot hold all of these choices: give load() the bounds again"
_MOST_WORKERS = 256  # that an asynchronous run is taken to have, from how much it is asked


class Optimizer:
    """Hands out points and takes their values. The arguments mean what they do for `minimize`.

    With `constraints="returned"`, `tell` takes their values too. Constraints in any other form are
    evaluated by `tell`, one point at a time. `ask` gives out no point that misses a constraint with
    `keep_feasible`. With `residuals=True` it is a fit, and `tell` takes a row of residuals for each
    point. With `jac=True`, it takes their gradients too.

    Examples:
        >>> optimizer = Optimizer([(-5, 5)] * 10, max_evals=1000, seed=1)
        >>> while not optimizer.done:
        ...     points = optimizer.ask()
        ...     optimizer.tell((points**2).sum(axis=1))
        >>> optimizer.result.nfev
        1000
    """

    _path: Path | None = None
    _log_path: Path | None = None
    _log: log_writer.LogWriter | None = None
    _hints: tuple[str, ...] = ()
    _earlier_tickets: frozenset[int] = frozenset()  # that may have gone out before a checkpoint
    _asked_in_vain_at = -1  # the evaluations when one more worker would have had nothing to do

    @explaining_keywords
    def __init__(
        self,
        bounds: Any,
        *,
        method: str = DEFAULT_METHOD,
        options: Mapping[str, Any] | Settings | None = None,
        constraints: Any = None,
        constraint_tolerance: float = DEFAULT_TOLERANCE,
        integrality: ArrayLike | None = None,
        maximize: bool = False,
        residuals: bool = False,
        jac: bool = False,
        noisy: bool = False,
        asynchronous: bool = False,
        max_evals: float | None = None,
        max_time: float | None = None,
        target: float | None = None,
        patience: int | None = None,
        seed: int | np.random.Generator | None = None,
        x0: Any = None,
        known: Any = None,
        checkpoint: str | os.PathLike[str] | None = None,
        log: str | os.PathLike[str] | None = None,
        backend: str = "cpp",
    ) -> None:
        given = {k: v for k, v in locals().items() if k not in ("self", "residuals")}
        if callable(jac):
            raise ValueError("an Optimizer takes jac=True, and then tell(values, gradients=...)")
        request = Request(**given, fitting=Fitting() if residuals else None)
        setup, limits = checked(request)
        limits.require_an_end()
        self._hints = hints(method, setup)
        self._path, self._log_path = paths(request)
        is_loaded = self._path is not None and self._path.exists()
        self._adopt(open_run(request, self._path, setup, limits, is_recorded=True), is_loaded)

    def _adopt(self, run: Run, is_loaded: bool = False) -> None:
        if self._log:
            self._log.close()
        self._run = run
        if is_loaded:
            self._earlier_tickets = frozenset(run.open_tickets())
        if self._log_path:
            self._log = open_log(self._log_path, run)
        run.attach(Hooks(self._log))
        self._autosave = Autosave(self._path, run) if self._path else None
        self._skip_infeasible_batches()
        self._keep_checkpoint()

    def _skip_infeasible_batches(self) -> None:
        """Under `keep_feasible`, goes on to the next batch that has a point to give out."""
        run = self._run
        if run.setup.is_asynchronous or not screening.is_needed(run.setup.blocks):
            return
        while not (self.done or self._lacks_functions()):
            _, start, stop = run.next_rows()
            if start < stop:
                return
            if (error := run.tell(Evaluations(np.empty(0)))) is not None:
                raise error

    def _lacks_functions(self) -> bool:
        return any(block.lacks_function for block in self._run.setup.blocks)

    @property
    def done(self) -> bool:
        """Whether the budget, the time limit, the target or the end of patience is reached."""
        return self._run.stop_reason is not None

    @property
    def result(self) -> Result:
        """The result so far."""
        return result_of(self._run, self._hints)

    def ask(self) -> Any:
        """Returns the next points, as a new (n, D) array, or a list of dicts if `bounds` is a dict.

        They stay the same until `tell` is called.
        """
        points, variables = self._flat_points(), self._run.setup.variables
        return list(map(variables.named, points)) if variables.as_dict else points

    def _require_all_parts(self) -> None:
        setup = self._run.setup
        if setup.variables.as_dict and setup.variables.has_lost_choices:
            raise ValueError(_NO_OBJECTS)
        if screening.is_needed(setup.blocks) and self._lacks_functions():
            raise ValueError(_NO_FUNCTIONS)

    def _flat_points(self) -> Floats:
        run = self._run
        self._require_all_parts()
        if run.setup.is_asynchronous:
            raise RuntimeError("an asynchronous run has no batches: use ask_one() and tell_one()")
        self._skip_infeasible_batches()  # which tell_one leaves undone
        if self.done:
            raise RuntimeError(f"the run is done: {run.stop_reason}")
        if legacy.unknown_points(run):
            tracebacks.warn(
                "these are not the points that were out when the checkpoint was saved, "
                "so do not tell the values of those",
                RuntimeWarning,
            )
        run.note_asked()
        if self._autosave:
            self._autosave.note_asked()
        batch, start, stop = run.next_rows()
        return batch.rows(start, stop)

    def tell(
        self,
        values: ArrayLike,
        inequalities: ArrayLike | None = None,
        equalities: ArrayLike | None = None,
        gradients: Any = None,
    ) -> None:
        """Takes a value for each point of the last `ask`, in order.

        With `constraints="returned"`, also a row of g <= 0 and a row of h = 0 for each point.
        A call that is refused changes nothing.
        """
        run = self._run
        if legacy.unknown_points(run):
            return self._count_unknown(values)
        if not run.pending.current.asked:
            raise RuntimeError("tell() needs the points of an ask() before it")
        self._require_all_parts()
        batch, start, stop = run.next_rows()
        gradients = flat_gradient(gradients, run.setup.variables, (stop - start,))
        parts = values, inequalities, equalities, gradients
        evaluations = self._evaluations(batch, range(start, stop), *parts)
        are_old = replay.holds_carried_points(run)
        with self._changing():
            run.tell(evaluations)
            self._skip_infeasible_batches()
        if are_old:
            tracebacks.warn(
                "these values are for points that were out before the run changed its path. "
                "They are counted, and the run goes on from the best point",
                RuntimeWarning,
            )

    def ask_one(self) -> tuple[int, Any] | None:
        """Returns a ticket and its point, or None if there is none until more is told.

        A run that goes on from a checkpoint gives out again the points that have no value.
        """
        self._require_all_parts()
        with self._changing():
            job = self._run.next_point() or self._point_for_one_more_worker()
        variables = self._run.setup.variables
        return job and (job[0], variables.named(job[1]) if variables.as_dict else job[1])

    def _point_for_one_more_worker(self) -> tuple[int, Floats] | None:
        """Tells the method of another worker, since whoever asks has a free one."""
        run = self._run
        if self.done or run.is_confirming or not run.setup.counts_workers:
            return None
        if self._asked_in_vain_at == run.statistics.nfev or run.workers >= _MOST_WORKERS:
            return None
        run.set_workers(run.workers + 1)
        if (job := run.next_point()) is None:
            run.set_workers(run.workers - 1)
            self._asked_in_vain_at = run.statistics.nfev
        return job

    def tell_one(
        self,
        ticket: int,
        value: ArrayLike,
        inequalities: ArrayLike | None = None,
        equalities: ArrayLike | None = None,
        gradient: Any = None,
    ) -> None:
        """Takes what the point with that ticket gave. Points may be answered in any order.

        An unknown or repeated ticket is refused, and a call that is refused changes nothing.
        """
        run, pending = self._run, self._run.pending
        try:
            ticket = operator.index(ticket)
        except TypeError:
            raise ValueError(
                f"a ticket is the number that ask_one() gave, not {ticket!r}"
            ) from None
        if ticket in pending.failed:
            message = f"ticket {ticket} took so long that it was counted as failed"
            return tracebacks.warn(message, RuntimeWarning)
        is_out = ticket in pending.out or ticket in pending.lost or ticket in self._earlier_tickets
        if not is_out or (batch := pending.find(ticket)) is None:
            raise ValueError(
                f"ticket {ticket} is not out: it was never given, or is answered already"
            )
        given = value, inequalities, equalities, flat_gradient(gradient, run.setup.variables, ())
        parts = (None if part is None else np.reshape(part, (1, -1)) for part in given)
        row = ticket - batch.first_ticket
        evaluations = self._evaluations(batch.points, range(row, row + 1), *parts, ticket=ticket)
        with self._changing():
            run.tell_one(ticket, evaluations)

    @contextmanager
    def _changing(self) -> Iterator[None]:
        try:
            yield
        except BaseException:  # Ctrl-C in a notebook, after which this object is used again
            self._adopt(replay.rebuilt(self._run))
            raise
        self._keep_checkpoint()

    def _evaluations(
        self, batch: Batch, rows: range, *told: Any, ticket: int | None = None
    ) -> Evaluations:
        """Checks what the user has told, and evaluates the constraints that are functions."""
        values, *limits, gradients = told
        blocks, parts = screening.later_blocks(self._run.setup.blocks), [values]
        takes_gradients = any(block.kind == "returned gradient" for block in blocks)
        has_limits = any(part is not None for part in limits)
        if has_limits and not are_returned(blocks):
            raise ValueError('to tell constraint values, give the Optimizer constraints="returned"')
        if gradients is not None and not takes_gradients:
            raise ValueError("to tell gradients, give the Optimizer jac=True")
        parts += [gradients] * takes_gradients + [*limits] * are_returned(blocks)
        values, tables = told_rows(blocks, parts, len(rows))
        if are_returned(blocks) and not has_limits and np.isfinite(values).any():
            raise ValueError('with constraints="returned", tell() needs their values too')
        if takes_gradients and gradients is None and np.isfinite(values).any():
            raise ValueError("with jac=True, tell() needs the gradients too")
        if self._lacks_functions():
            raise ValueError(_NO_FUNCTIONS)
        if self._run.layout is None:
            return Evaluations(values)
        evaluations = completed(values, tables, blocks, map(batch.point, rows))
        if (error := self._run.refusal(evaluations, ticket)) is not None:
            raise error
        return evaluations

    def _count_unknown(self, values: ArrayLike) -> None:
        """A checkpoint of version 1 holds only the most points that can be out."""
        most = legacy.unknown_points(self._run)
        count = as_numbers("tell() was given", values, f"({most},)").size
        lost = as_values(values, count if 0 < count < most else most, "tell() was given")
        self._adopt(legacy.with_unknown_points_counted(self._run, lost))
        tracebacks.warn(
            f"these {len(lost)} values are for points that an older release gave out and did "
            "not record. They are counted, but none of them can become the result",
            RuntimeWarning,
        )

    def _keep_checkpoint(self) -> None:
        if self._log and self.done and not self._run.pending.out:
            self._log.close()
        if self._autosave and self.done:
            self._autosave.close()
        elif self._autosave:
            self._autosave.update(at_once=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a checkpoint, also between `ask` and `tell`. Replaces only an earlier one."""
        if Path(path).exists():
            saved = archive.Saved.read(Path(path))
            saved.require_same(self._run.setup)
            if saved.evaluations > self._run.statistics.nfev:
                raise ValueError(
                    f"{path} has got further ({saved.evaluations} evaluations) than this run; "
                    "load it, or use another path"
                )
        if self._autosave:  # first, since Ctrl-C may come once the file is replaced
            self._autosave.note_other_save()
        archive.write(Path(path), self._run)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        max_evals: float | None = None,
        constraints: Any = None,
        bounds: Any = None,
        log: str | os.PathLike[str] | None = None,
        backend: str = "cpp",
    ) -> "Optimizer":
        """Returns the run that a checkpoint holds. A larger `max_evals` extends it.

        To go on under constraints that are functions, give the same `constraints` again. Give
        `bounds` again if some choices are objects other than plain texts, numbers and tuples.
        """
        saved = archive.Saved.read(Path(path))
        limits, dim = saved.limits, len(saved.setup.lower)
        if max_evals is not None:
            limits = Limits.checked(dim, max_evals, limits.max_time, limits.target, limits.patience)
            limits.require_an_end()
        setup = saved.setup
        if bounds is not None:
            variables = variables_from(bounds)
            if len(variables) == dim:  # `integrality` may have made more of them whole
                variables = with_integrality(variables, setup.variables.whole)
                variables = with_initial_step(variables, setup.variables.initial_step)
            setup = dataclasses.replace(setup, variables=variables)
        if constraints is not None:
            if setup.variables.as_dict and setup.variables.has_lost_choices:
                raise ValueError(_NO_OBJECTS)
            extra = [block for block in setup.blocks[:1] if block.is_extra]
            blocks = by_name(blocks_from(constraints, dim), setup.variables)
            setup = dataclasses.replace(setup, blocks=(*extra, *blocks))
        saved.require_same(setup)
        saved = dataclasses.replace(saved, setup=setup)
        optimizer = cls.__new__(cls)
        if log is not None:
            optimizer._log_path = log_writer.checked_path(log, Path(path))
        optimizer._adopt(replay.resume(saved, limits, backend), is_loaded=True)
        return optimizer

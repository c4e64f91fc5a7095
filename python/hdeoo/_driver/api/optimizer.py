"""`Optimizer`: the run in the user's hands, by ask and tell."""

import dataclasses
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hdeoo._driver.api.run_factory import open_log, open_run, paths
from hdeoo._driver.checkpoint import replay
from hdeoo._driver.checkpoint import snapshot as checkpoints
from hdeoo._driver.checkpoint.autosave import Autosave
from hdeoo._driver.problem.limits import Limits
from hdeoo._driver.problem.request import DEFAULT_METHOD, DEFAULT_TOLERANCE, Request
from hdeoo._driver.problem.scipy_names import explaining_keywords
from hdeoo._driver.problem.setup import by_name, checked
from hdeoo._driver.result.building import result_of
from hdeoo._driver.result.result import Result
from hdeoo._driver.result.summary import hints
from hdeoo._driver.run import log_writer
from hdeoo._driver.run.desk import Desk
from hdeoo._driver.run.run import Run
from hdeoo._evaluation import screening
from hdeoo._evaluation.base import as_numbers, as_values
from hdeoo._evaluation.blocks import are_returned, blocks_from
from hdeoo._evaluation.constrained import completed, told_rows
from hdeoo._evaluation.extras import Fitting
from hdeoo._evaluation.layout import Reading
from hdeoo._guards import tracebacks
from hdeoo._types import Floats
from hdeoo._variables.bounds import variables_from, with_integrality
from hdeoo._variables.points import flat_gradient
from hdeoo.methods.base import Settings

_NO_FUNCTIONS = "a checkpoint holds no functions: give load() the constraints again"
_NO_OBJECTS = "a checkpoint cannot hold all of these choices: give load() the bounds again"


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
    _desk: Any = None
    _is_loaded = False  # so that points may be out
    _screen: screening.Screen | None = None  # of the pending points, under keep_feasible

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
        self._is_loaded = self._path is not None and self._path.exists()
        self._adopt(open_run(request, self._path, setup, limits, is_taped=True))

    def _adopt(self, run: Run) -> None:
        if self._log:
            self._log.close()
        self._run, run.hints = run, self._hints
        self._desk = Desk(run, self._desk, self._is_loaded)
        if self._log_path:
            self._log = open_log(self._log_path, run)
        self._autosave = Autosave(self._path, run) if self._path else None
        self._screen_points()
        self._keep_checkpoint()

    def _screen_points(self) -> None:
        """Goes on to the next batch that has a point to give out."""
        run, blocks = self._run, self._run.setup.blocks
        self._screen = None
        while self._needs_a_screen():
            points = run.pending.points.rows(run.pending.told, run.rows_asked or run.rows_allowed)
            self._screen = screening.Screen(blocks, points, vectorized=False)
            if len(self._screen.passed):
                return
            run.tell(self._tabulated([]))

    def _needs_a_screen(self) -> bool:
        setup = self._run.setup
        is_possible = not (self.done or setup.is_asynchronous or self._lacks_functions())
        return screening.is_needed(setup.blocks) and is_possible

    def _lacks_functions(self) -> bool:
        blocks = self._run.setup.blocks
        return any(block.lacks_function for block in blocks)

    @property
    def done(self) -> bool:
        """Whether the budget, the time limit, the target or the end of patience is reached."""
        return self._run.stop_reason is not None

    @property
    def result(self) -> Result:
        """The result so far."""
        return result_of(self._run)

    def ask(self) -> Any:
        """The next points, as a new (n, D) array, or a list of dicts if `bounds` is a dict.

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
        if self._screen is None:  # since tell_one
            self._screen_points()
        if self.done:
            raise RuntimeError(f"the run is done: {run.stop_reason}")
        if run.lost_points:
            tracebacks.warn(
                "these are not the points that were out when the checkpoint was saved, "
                "so do not tell the values of those",
                RuntimeWarning,
            )
        if run.rows_asked != run.rows_allowed:
            was_cut, run.rows_asked = run.rows_asked is not None, run.rows_allowed
            if was_cut:  # by a budget that has been raised since
                self._screen_points()
        run.lost_points = 0
        if self._autosave:
            self._autosave.note_asked()
        if self._screen:
            return self._screen.passed.copy()
        return run.pending.points.rows(run.pending.told, run.rows_allowed)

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
        if run.lost_points:
            return self._count_lost(values)
        if run.rows_asked is None:
            raise RuntimeError("tell() needs the points of an ask() before it")
        count = len(self._screen.passed) if self._screen else run.rows_asked - run.pending.told
        gradients = flat_gradient(gradients, run.setup.variables, (count,))
        table, told = self._checked(count, values, (inequalities, equalities), gradients)
        if run.layout:
            pending = map(run.pending.points.point, range(run.pending.told, run.pending.rows))
            points = iter(self._screen.passed) if self._screen else pending
            table = self._tabulated(self._readings(table, told, points))
        are_old = run.holds_old_points
        with self._changing():
            run.tell(table)
            self._screen_points()
        if are_old:
            tracebacks.warn(
                "these values are for points that were out before the run changed its path. "
                "They are counted, and the run goes on from the best point",
                RuntimeWarning,
            )

    def ask_one(self) -> tuple[int, Any] | None:
        """A ticket and its point, or None if nothing can be given out until more is told.

        A run that goes on from a checkpoint gives out again the points that have no value.
        """
        self._require_all_parts()
        with self._changing():
            job, self._screen = self._desk.take(), None
        variables = self._run.setup.variables
        return job and (job[0], variables.named(job[1]) if variables.as_dict else job[1])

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
        run, desk = self._run, self._desk
        if (x := desk.point_of(ticket)) is None:
            return
        gradient = flat_gradient(gradient, run.setup.variables, ())
        parts = (value, inequalities, equalities, gradient)
        row, *limits, gradient = (None if p is None else np.reshape(p, (1, -1)) for p in parts)
        values, told = self._checked(1, row, tuple(limits), gradient)
        table = (
            desk.table(ticket, self._readings(values, told, iter([x]))) if run.layout else values
        )
        with self._changing():
            self._screen = None
            desk.answer(ticket, table)

    @contextmanager
    def _changing(self) -> Iterator[None]:
        try:
            yield
        except BaseException:  # Ctrl-C in a notebook, after which this object is used again
            self._adopt(replay.rebuilt(self._run))
            raise
        self._keep_checkpoint()

    def _readings(
        self, values: Floats, told: list[Floats], points: Iterator[Floats]
    ) -> list[Reading]:
        return list(completed(values, told, screening.later_blocks(self._run.setup.blocks), points))

    def _checked(
        self, count: int, values: object, limits: tuple[Any, ...], gradients: Any
    ) -> tuple[Floats, list[Floats]]:
        blocks, parts = screening.later_blocks(self._run.setup.blocks), [values]
        takes_gradients = any(block.kind == "returned gradient" for block in blocks)
        has_limits = any(part is not None for part in limits)
        if has_limits and not are_returned(blocks):
            raise ValueError('to tell constraint values, give the Optimizer constraints="returned"')
        if gradients is not None and not takes_gradients:
            raise ValueError("to tell gradients, give the Optimizer jac=True")
        parts += [gradients] * takes_gradients + [*limits] * are_returned(blocks)
        values, told = told_rows(blocks, parts, count)
        if are_returned(blocks) and not has_limits and np.isfinite(values).any():
            raise ValueError('with constraints="returned", tell() needs their values too')
        if takes_gradients and gradients is None and np.isfinite(values).any():
            raise ValueError("with jac=True, tell() needs the gradients too")
        if self._lacks_functions():
            raise ValueError(_NO_FUNCTIONS)
        return values, told

    def _tabulated(self, readings: list[Reading]) -> Floats:
        run = self._run
        assert run.layout
        if self._screen:
            readings = self._screen.readings(0, readings)
        return run.layout.all_or_none(readings)

    def _count_lost(self, values: ArrayLike) -> None:
        """A checkpoint of version 1 holds only the most points that can be out."""
        most = self._run.lost_points
        count = as_numbers("tell() was given", values, f"({most},)").size
        lost = as_values(values, count if 0 < count < most else most, "tell() was given")
        self._adopt(replay.with_lost_values(self._run, lost))
        tracebacks.warn(
            f"these {len(lost)} values are for points that an older release gave out and did "
            "not record. They are counted, but none of them can become the result",
            RuntimeWarning,
        )

    def _keep_checkpoint(self) -> None:
        if self._log and self.done and not self._desk.has_points_out:
            self._log.close()
        if self._autosave and self.done:
            self._autosave.close()
        elif self._autosave:
            self._autosave.update(at_once=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a checkpoint, also between `ask` and `tell`. Replaces only an earlier one."""
        if Path(path).exists():
            saved = checkpoints.Saved.read(Path(path))
            saved.require_same(self._run.setup)
            if saved.evaluations > self._run.statistics.nfev:
                raise ValueError(
                    f"{path} has got further ({saved.evaluations} evaluations) than this run; "
                    "load it, or use another path"
                )
        if self._autosave:  # first, since Ctrl-C may come once the file is replaced
            self._autosave.note_other_save()
        checkpoints.write(Path(path), self._run)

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
        """The run that a checkpoint holds. A larger `max_evals` extends it.

        To go on under constraints that are functions, give the same `constraints` again. Give
        `bounds` again if some choices are objects other than plain texts, numbers and tuples.
        """
        saved = checkpoints.Saved.read(Path(path))
        limits, dim = saved.limits, len(saved.setup.lower)
        if max_evals is not None:
            limits = Limits.checked(dim, max_evals, limits.max_time, limits.target, limits.patience)
            limits.require_an_end()
        setup = saved.setup
        if bounds is not None:
            variables = variables_from(bounds)
            if len(variables) == dim:  # `integrality` may have made more of them whole
                variables = with_integrality(variables, setup.variables.whole)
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
        optimizer._is_loaded = True
        if log is not None:
            optimizer._log_path = log_writer.checked_path(log, Path(path))
        optimizer._adopt(replay.resume(saved, limits, backend))
        return optimizer

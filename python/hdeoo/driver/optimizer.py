"""`Optimizer`: the run in the user's hands, by ask and tell."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hdeoo._types import Floats
from hdeoo.driver import checkpoint as checkpoints
from hdeoo.driver.autosave import Autosave, open_run
from hdeoo.driver.result import Result
from hdeoo.driver.run import Run
from hdeoo.driver.setup import Limits, prepare
from hdeoo.evaluation.base import as_values
from hdeoo.methods.base import Settings


class Optimizer:
    """Hands out points and takes their values. The arguments mean what they do for `minimize`.

    >>> optimizer = Optimizer([(-5, 5)] * 10, max_evals=1000, seed=1)
    >>> while not optimizer.done:
    ...     points = optimizer.ask()
    ...     optimizer.tell((points**2).sum(axis=1))
    >>> optimizer.result.nfev
    1000
    """

    _path: Path | None = None

    def __init__(
        self,
        bounds: Any,
        *,
        method: str = "hdeoo",
        options: Mapping[str, Any] | Settings | None = None,
        max_evals: float | None = None,
        max_time: float | None = None,
        target: float | None = None,
        seed: int | np.random.Generator | None = None,
        x0: ArrayLike | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        backend: str = "cpp",
    ) -> None:
        setup, limits = prepare(bounds, method, options, (max_evals, max_time, target), seed, x0)
        if checkpoint is None:
            self._adopt(Run(setup, limits, backend, is_taped=True))
        else:
            self._path = Path(checkpoint).absolute()
            self._adopt(open_run(self._path, setup, limits, backend, any_seed=seed is None))

    def _adopt(self, run: Run) -> None:
        self._run = run
        self._autosave = Autosave(self._path, run) if self._path else None
        self._keep_checkpoint()

    @property
    def done(self) -> bool:
        """Whether the budget, the time limit or the target is reached."""
        return self._run.stop_reason is not None

    @property
    def result(self) -> Result:
        """The result so far."""
        return self._run.result()

    def ask(self) -> Floats:
        """The next points, as a new (n, D) array. They stay the same until `tell` is called."""
        run = self._run
        if self.done:
            raise RuntimeError(f"the run is done: {run.stop_reason}")
        run.rows_asked = run.rows_allowed
        return run.batch.rows(run.rows_told, run.rows_allowed)

    def tell(self, values: ArrayLike) -> None:
        """Takes a value for each point of the last `ask`, in order."""
        run = self._run
        if run.rows_asked is None:
            raise RuntimeError("tell() needs the points of an ask() before it")
        checked = as_values(values, run.rows_asked - run.rows_told, "tell() was given")
        try:
            run.tell(checked)
        except BaseException:  # Ctrl-C in a notebook, after which this object is used again
            self._adopt(checkpoints.rebuilt(run))
            raise
        self._keep_checkpoint()

    def _keep_checkpoint(self) -> None:
        if self._autosave and self.done:
            self._autosave.close()
        elif self._autosave:
            self._autosave.update(at_once=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a checkpoint, also between `ask` and `tell`. Replaces only an earlier one."""
        if Path(path).exists():
            saved = checkpoints.Saved.read(Path(path))
            saved.require_same(self._run.setup)
            if saved.evaluations > self._run.ledger.nfev:
                raise ValueError(
                    f"{path} has got further ({saved.evaluations} evaluations) than this run; "
                    "load it, or use another path"
                )
        if self._autosave:  # first, since Ctrl-C may come once the file is replaced
            self._autosave.note_other_save()
        checkpoints.write(Path(path), self._run)

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], *, max_evals: float | None = None, backend: str = "cpp"
    ) -> "Optimizer":
        """The run that a checkpoint holds. A larger `max_evals` extends it."""
        saved = checkpoints.Saved.read(Path(path))
        limits = saved.limits
        if max_evals is not None:
            limits = Limits.checked(
                len(saved.setup.lower), max_evals, limits.max_time, limits.target
            )
        optimizer = cls.__new__(cls)
        optimizer._adopt(saved.resume(limits, backend))
        return optimizer

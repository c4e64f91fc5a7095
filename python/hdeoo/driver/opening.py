"""Begins a run or goes on from its checkpoint, and opens its log."""

import dataclasses
from pathlib import Path

from hdeoo._guards import blame
from hdeoo.driver import checkpoint, logbook, resuming
from hdeoo.driver.flowing import new_run
from hdeoo.driver.limits import Limits
from hdeoo.driver.request import Request
from hdeoo.driver.run import Run
from hdeoo.driver.setup import Setup
from hdeoo.evaluation.rules import extra_of


def paths(request: Request) -> tuple[Path | None, Path | None]:
    """The checkpoint and the log. They are absolute, as the objective may change the directory."""
    saved = None if request.checkpoint is None else Path(request.checkpoint).absolute()
    return saved, None if request.log is None else logbook.checked_path(request.log, saved)


def open_log(path: Path, run: Run, output: str = Request.output) -> logbook.Logbook:
    run.log = logbook.Logbook(path, run.setup, run.layout, run.ledger.nfev, output)
    return run.log


def open_run(
    request: Request, path: Path | None, setup: Setup, limits: Limits, is_taped: bool
) -> Run:
    """The run that `path` holds, which must be this one, or a new run if there is no file."""
    backend, any_seed = request.backend, request.seed is None
    if path is None:
        return new_run(setup, limits, backend, is_taped)
    if not path.exists():
        if not path.parent.is_dir():
            raise FileNotFoundError(f"the checkpoint's folder {path.parent} does not exist")
        return new_run(setup, limits, backend, True)
    saved = checkpoint.Saved.read(path)
    if (
        extra_of(saved.setup.rules) is None
        and setup.rules[-1:]
        and setup.rules[-1].kind == "gradient"
    ):
        setup = dataclasses.replace(setup, rules=setup.rules[:-1])  # the run began without its jac
    saved.require_same(dataclasses.replace(setup, seed=saved.setup.seed) if any_seed else setup)
    before, now = saved.setup.objective, setup.objective
    if before and now and before != now:
        blame.warn(
            f"{path} was made with the objective {before}, and goes on with {now}. "
            "If that is another function, use another path"
        )
    # These two hold the user's own functions and objects, which a file cannot.
    setup = dataclasses.replace(
        saved.setup, objective=now or before, rules=setup.rules, variables=setup.variables
    )
    return resuming.resume(dataclasses.replace(saved, setup=setup), limits, backend)

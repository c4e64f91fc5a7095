"""Begins a run or goes on from its checkpoint, and opens its log."""

import dataclasses
from pathlib import Path

from hdeoo._driver.checkpoint import archive, replay
from hdeoo._driver.problem.limits import Limits
from hdeoo._driver.problem.request import Request
from hdeoo._driver.problem.setup import Setup
from hdeoo._driver.run import log_writer
from hdeoo._driver.run.run import Run
from hdeoo._evaluation.blocks import extra_of
from hdeoo._guards import tracebacks


def paths(request: Request) -> tuple[Path | None, Path | None]:
    """Returns the checkpoint and the log as absolute paths: the objective may change directory."""
    saved = None if request.checkpoint is None else Path(request.checkpoint).absolute()
    return saved, None if request.log is None else log_writer.checked_path(request.log, saved)


def open_log(path: Path, run: Run, output: str = Request.output) -> log_writer.LogWriter:
    return log_writer.LogWriter(path, run.setup, run.layout, run.statistics.nfev, output)


def open_run(
    request: Request, path: Path | None, setup: Setup, limits: Limits, is_recorded: bool
) -> Run:
    """Returns the run that `path` holds, which must be this one, or else a new run."""
    backend, any_seed = request.backend, request.seed is None
    if path is None:
        return Run(setup, limits, backend, is_recorded)
    if not path.exists():
        if not path.parent.is_dir():
            raise FileNotFoundError(f"the checkpoint's folder {path.parent} does not exist")
        return Run(setup, limits, backend, True)
    saved = archive.Saved.read(path)
    has_jac = bool(setup.blocks) and setup.blocks[-1].kind == "gradient"
    if has_jac and extra_of(saved.setup.blocks) is None:  # the run began without it
        setup = dataclasses.replace(setup, blocks=setup.blocks[:-1])
    saved.require_same(dataclasses.replace(setup, seed=saved.setup.seed) if any_seed else setup)
    before, now = saved.setup.objective, setup.objective
    if before and now and before != now:
        tracebacks.warn(
            f"{path} was made with the objective {before}, and goes on with {now}. "
            "If that is another function, use another path"
        )
    # These two hold the user's own functions and objects, which a file cannot.
    setup = dataclasses.replace(
        saved.setup, objective=now or before, blocks=setup.blocks, variables=setup.variables
    )
    return replay.resume(dataclasses.replace(saved, setup=setup), limits, backend)

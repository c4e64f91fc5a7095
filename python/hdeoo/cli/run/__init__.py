"""Minimise a built-in problem, your own function, or what a program prints."""

import argparse
import math
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, nullcontext, suppress
from pathlib import Path
from typing import Any

import hdeoo._workers as _workers
import hdeoo.methods as methods
from hdeoo._driver.api.minimize import solve
from hdeoo._driver.problem.request import DEFAULT_METHOD, Request
from hdeoo._driver.result.result import Result
from hdeoo._evaluation.command import Command
from hdeoo._evaluation.extras import Fitting
from hdeoo._guards import tracebacks
from hdeoo._system import signals
from hdeoo.cli.arguments import count
from hdeoo.cli.run import failures, inputs, outputs


def _option(text: str) -> tuple[str, object]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    try:
        return name, float(value)
    except ValueError:
        return name, value


def _budget(text: str) -> float:
    return math.inf if text.lower() in ("inf", "infinity") else count(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_arguments(parser)
    add = parser.add_argument_group("the search").add_argument
    add("--maximize", action="store_true", help="seek the largest value")
    add(
        "--method",
        help=f"{', '.join(methods.METHODS)} (default: {DEFAULT_METHOD}, "
        "or auto for --fit, --known, --noisy, --asynchronous, templates, named outputs, "
        "log scales, choices, initial steps and infinite bounds)",
    )
    add(
        "--option",
        type=_option,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an option of the method; may be repeated",
    )
    add("--evals", type=_budget, help="the budget, or inf (default: 10000 for each variable)")
    add("--max-time", type=float, metavar="SECONDS", help="stop after this time")
    add("--target", type=float, help="stop at this value")
    add("--patience", type=count, metavar="N", help="stop after N evaluations without a gain")
    add("--seed", type=count, help="default: a random one, which is printed")
    add("--backend", default="cpp", help="cpp or numpy (default: cpp)")
    add("--workers", type=count, default=1, help="threads or processes; -1 for all cores")
    add("--asynchronous", action="store_true", help="give each worker a new point once it is free")
    add("--noisy", action="store_true", help="values vary: recommend a point, and report its mean")
    add("--checkpoint", type=Path, metavar="FILE", help="keep the run here, and go on from here")
    outputs.add_arguments(parser)


def _workers_for(task: inputs.Task, workers: int, stack: ExitStack) -> Any:
    """Returns the run's `workers`. A program is a process already, so it gets threads."""
    if not isinstance(task.fun, Command):
        return workers
    stack.enter_context(signals.exit_on_sigterm(and_on_quit=True))
    threads = _workers.worker_count(workers)
    pool = stack.enter_context(ThreadPoolExecutor(threads)) if threads > 1 else 1
    stack.enter_context(closing(task.fun))  # before the pool waits for its threads
    return pool


def _method(arguments: argparse.Namespace) -> str:
    """Chooses `auto` for flags that the library cannot see. It does so itself for the rest."""
    if arguments.method is not None:
        return str(arguments.method)
    is_for_auto = arguments.template or arguments.objective or arguments.require
    return "auto" if is_for_auto else DEFAULT_METHOD


def _request(arguments: argparse.Namespace, task: inputs.Task, workers: Any) -> Request:
    scale = 1.0 if arguments.loss_scale is None else arguments.loss_scale
    return Request(
        fun=task.fun,
        bounds=task.bounds,
        x0=task.x0,
        known=arguments.known,
        encoding=arguments.encoding,
        constraints=task.constraints,
        constraint_tolerance=arguments.constraint_tolerance,
        method=_method(arguments),
        options=dict(arguments.option),
        max_evals=arguments.evals,
        max_time=arguments.max_time,
        target=arguments.target,
        patience=arguments.patience,
        seed=arguments.seed,
        noisy=arguments.noisy,
        asynchronous=arguments.asynchronous,
        vectorized=arguments.vectorized,
        workers=workers,
        progress=sys.stderr.isatty(),
        checkpoint=arguments.checkpoint,
        log=arguments.log,
        backend=arguments.backend,
        maximize=arguments.maximize,
        fitting=Fitting(arguments.loss or "linear", scale) if arguments.fit else None,
        output=(arguments.objective or "objective").strip(),
    )


def _solve(arguments: argparse.Namespace, task: inputs.Task) -> tuple[Result, BaseException | None]:
    try:
        with ExitStack() as stack:
            workers = _workers_for(task, arguments.workers, stack)
            return solve(_request(arguments, task, workers)), None
    except BaseException as error:
        if "hdeoo_result" not in vars(error):
            raise
        return vars(error)["hdeoo_result"], error


def _explained(failure: Exception, task: inputs.Task) -> str:
    if isinstance(task.fun, Command):  # there is no line of the user's to point at
        return str(failure)
    return ". ".join([tracebacks.described(failure), *getattr(failure, "__notes__", [])])


def execute(arguments: argparse.Namespace) -> int:
    if arguments.method:
        methods.resolve(arguments.method, dict(arguments.option))
    outputs.check(arguments)
    task = inputs.task(arguments)
    is_fresh = not (arguments.checkpoint and arguments.checkpoint.exists())
    if is_fresh and arguments.log and isinstance(task.fun, Command):
        failures.set_aside_if_all_failed(arguments.log)
    began = time.perf_counter()
    result, failure = _solve(arguments, task)
    is_in_vain = isinstance(task.fun, Command) and not task.fun.has_worked
    if arguments.checkpoint and is_fresh and is_in_vain:
        # Else the mended program would never see the start point.
        for suffix in ("", ".journal"):
            Path(f"{arguments.checkpoint}{suffix}").unlink(missing_ok=True)
    is_saved = True
    if result.nfev > (result.nfail if isinstance(failure, failures.NeverWorked) else 0):
        # After a hang-up there is no terminal to print to.
        with suppress(OSError) if isinstance(failure, SystemExit) else nullcontext():
            is_saved = outputs.deliver(arguments, task, result, time.perf_counter() - began)
    if isinstance(failure, Exception):
        print(f"hdeoo: error: {_explained(failure, task)}", file=sys.stderr)
    elif failure:
        raise failure
    return 0 if result.success and is_saved else 1

"""Minimise a built-in problem, or your own function."""

import argparse
import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

from hdeoo import _blame, _checks, _files, _loading, methods
from hdeoo.cli.arguments import count
from hdeoo.driver.minimize import minimize, own_bounds
from hdeoo.driver.result import Result
from hdeoo.evaluation.pointers import is_native
from hdeoo.problems import Problem, catalogue

_PLOT_FORMATS = (".png", ".pdf", ".svg")


def _pair(text: str) -> tuple[float, float]:
    try:
        lower, upper = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected LOWER,UPPER, not {text!r}") from None
    return lower, upper


def _absolute(text: str) -> Path:
    """The objective may change the directory."""
    return Path(text).absolute()


def _option(text: str) -> tuple[str, object]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    try:
        return name, float(value)
    except ValueError:
        return name, value


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("problem", help="a name from 'hdeoo list', or file.py:function, or module:function")
    add("--dim", type=count, help="number of variables (default for built-in problems: 1000)")
    add("--bounds", type=_pair, metavar="LOWER,UPPER", help="for every variable")
    add("--vectorized", action="store_true", help="your function maps (n, D) to n values")
    add("--shift", type=count, metavar="SEED", help="move the optimum off centre")
    add("--instance", type=count, metavar="SEED", help="a generated CEC'2013 instance")
    add("--data", type=Path, metavar="PATH", help="the official CEC'2013 data")
    add("--method", default="hdeoo", help=f"{', '.join(methods.METHODS)} (default: hdeoo)")
    add(
        "--option",
        type=_option,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an option of the method; may be repeated",
    )
    add("--evals", type=count, help="the budget (default: 10000 for each variable)")
    add("--max-time", type=float, metavar="SECONDS", help="stop after this time")
    add("--target", type=float, help="stop at this value")
    add("--seed", type=count, help="default: a random one, which is printed")
    add("--backend", default="cpp", help="cpp or numpy (default: cpp)")
    add("--workers", type=count, default=1, help="threads or processes; -1 for all cores")
    add("--checkpoint", type=Path, metavar="FILE", help="keep the run here, and go on from here")
    add("--save-x", type=_absolute, metavar="FILE", help="write the best point, as .npy or as text")
    add(
        "--plot", type=_absolute, metavar="FILE", help="draw the convergence, as .png, .pdf or .svg"
    )
    add("--json", action="store_true", help="print the result as JSON")


def _objective(arguments: argparse.Namespace) -> tuple[Any, Any]:
    """The function and its bounds."""
    dim, pair = arguments.dim, arguments.bounds
    if ":" not in arguments.problem and not arguments.problem.endswith(".py"):
        fun = catalogue.find(
            arguments.problem, dim, arguments.shift, arguments.instance, arguments.data
        )
        return fun, pair and np.broadcast_to(pair, (fun.dim, 2))
    if arguments.problem.endswith(".py"):
        raise ValueError(f"name the function too, as in {arguments.problem}:function")
    if (arguments.shift, arguments.instance, arguments.data) != (None, None, None):
        raise ValueError("--shift, --instance and --data are for built-in problems")
    fun = _loading.find(arguments.problem, Path.cwd()).function
    if (dim, pair) == (None, None) and own_bounds(fun) is not None:
        return fun, None
    if dim is None or pair is None:
        raise ValueError("your own function needs --dim and --bounds")
    return fun, np.broadcast_to(pair, (_checks.whole_number("dim", dim, 1, 2**40), 2))


def _check_outputs(arguments: argparse.Namespace) -> None:
    """Before the run, so that a slip does not cost it."""
    paths = [path for path in (arguments.save_x, arguments.plot, arguments.checkpoint) if path]
    for path in paths:
        if not path.parent.is_dir() or path.is_dir():
            raise ValueError(f"cannot write {path}: it must be a file in a folder that exists")
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError("--save-x, --plot and --checkpoint need different files")
    if arguments.plot and arguments.plot.suffix.lower() not in _PLOT_FORMATS:
        raise ValueError(f"--plot must end in {', '.join(_PLOT_FORMATS)}, not {arguments.plot}")


def _print(facts: dict[str, Any], result: Result, as_json: bool) -> None:
    if as_json:
        fields = facts | result.to_dict()
        del fields["history"]
        print(json.dumps(fields))
        return
    lines = {
        "problem": f"{facts['problem']}, D = {facts['dim']}",
        "method": f"{facts['method']}, seed {result.seed}",
        "best value": f"{result.fun:.10g}",
        "optimum": None if facts["f_opt"] is None else f"{facts['f_opt']:.10g}",
        "groups": None if result.groups is None else str(len(result.groups)),
        "evaluations": f"{result.nfev:,} in {facts['seconds']:.1f} s",
        "stopped": result.message,
    }
    print("\n".join(f"{name:13}{text}" for name, text in lines.items() if text))


def _write_files(arguments: argparse.Namespace, facts: dict[str, Any], result: Result) -> None:
    if arguments.save_x:
        with _files.replacing(arguments.save_x) as file:
            (np.save if arguments.save_x.suffix.lower() == ".npy" else np.savetxt)(file, result.x)
    if arguments.plot:
        from hdeoo.study.reports import document, plots

        curve = document.Curve(facts["method"], 0, result.history[:, 0], result.history[:, 1])
        figure = document.Figure("", f"{facts['problem']}, D = {facts['dim']}", [curve])
        with _files.replacing(arguments.plot) as file:
            file.write(plots.encoded(plots.draw(figure), arguments.plot.suffix[1:].lower()))


def execute(arguments: argparse.Namespace) -> int:
    method, settings = methods.resolve(arguments.method, dict(arguments.option))
    _check_outputs(arguments)
    fun, bounds = _objective(arguments)
    if not callable(fun) and not is_native(fun):
        raise ValueError(f"{arguments.problem} is not a function")
    began, failure = time.perf_counter(), None
    try:
        result = minimize(
            fun,
            bounds,
            method=method,
            options=settings,
            max_evals=arguments.evals,
            max_time=arguments.max_time,
            target=arguments.target,
            seed=arguments.seed,
            vectorized=arguments.vectorized,
            workers=arguments.workers,
            progress=sys.stderr.isatty(),
            checkpoint=arguments.checkpoint,
            backend=arguments.backend,
        )
    except BaseException as error:
        if "hdeoo_result" not in vars(error):
            raise
        result, failure = vars(error)["hdeoo_result"], error
    facts = {
        "problem": fun.name if isinstance(fun, Problem) else arguments.problem,
        "dim": len(result.x),
        "f_opt": fun.f_opt if isinstance(fun, Problem) else None,
        "method": method,
        "seconds": time.perf_counter() - began,
    }
    if result.nfev:
        _print(facts, result, arguments.json)
        _write_files(arguments, facts, result)
    if isinstance(failure, Exception):
        print(f"hdeoo: error: {_blame.described(failure)}", file=sys.stderr)
    elif failure:
        raise failure
    return 0 if result.success else 1

"""From the flags of `hdeoo run` to an objective with its variables."""

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hdeoo._driver.problem.benchmark_adapters import own_bounds
from hdeoo._driver.problem.request import DEFAULT_TOLERANCE
from hdeoo._evaluation.pointers import is_native
from hdeoo._guards import checks
from hdeoo._log.reading import is_log
from hdeoo._reading import loading, numbers, points, variables
from hdeoo._types import Floats
from hdeoo._variables.bounds import variables_from
from hdeoo.cli.arguments import count, refuse
from hdeoo.cli.run import program
from hdeoo.problems import Problem, catalogue


@dataclass(frozen=True, eq=False)
class Task:
    fun: Any
    title: str
    table: variables.Variables | None
    bounds: Any
    x0: Floats | Path | None  # a path is that of a log
    constraints: Any


def _pair(text: str) -> tuple[float, float]:
    try:
        lower, upper = text.split(",")
        first, second = numbers.shown([lower or "-inf", upper or "inf"], point_is_usual=True)
        return first, second
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected LOWER,UPPER, not {text!r}") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "problem", nargs="?", help="a name from 'hdeoo list', file.py:function or module:function"
    )
    add = parser.add_argument_group("the variables").add_argument
    add(
        "--variables",
        type=Path,
        metavar="FILE",
        help="a table: name, lower, upper, start, initial_step, integer, log, choices",
    )
    add("--dim", type=count, help="their number (default for built-in problems: 1000)")
    add(
        "--bounds",
        type=_pair,
        action="append",
        metavar="LOWER,UPPER",
        help="once for all variables, or once for each; auto takes inf",
    )
    add("--x0", type=Path, metavar="FILE", help="a start point: text, from --save-x, or a log")
    add("--known", type=Path, metavar="FILE", help="evaluations that you have: a log or a table")
    add(
        "--encoding",
        metavar="NAME",
        help="of those files and of templates, if they are not Unicode",
    )

    program.add_arguments(parser)

    add = parser.add_argument_group("a function as the objective").add_argument
    add("--vectorized", action="store_true", help="it maps (n, D) to n values")
    add(
        "--constraints",
        metavar="SOURCE",
        help="file.py:function, whose values must be <= 0; or 'returned', for (f, g) or (f, g, h)",
    )
    add(
        "--constraint-tolerance",
        type=float,
        default=DEFAULT_TOLERANCE,
        metavar="T",
        help=f"also for a program (default: {DEFAULT_TOLERANCE:g})",
    )

    add = parser.add_argument_group("a fit").add_argument
    add("--fit", action="store_true", help="the function or program gives residuals, not one value")
    add("--loss", metavar="NAME", help="huber, soft_l1 or cauchy, for data with outliers")
    add("--loss-scale", type=float, metavar="S", help="the size of an outlier (default: 1)")

    add = parser.add_argument_group("built-in problems").add_argument
    add("--shift", type=count, metavar="SEED", help="move the optimum off centre")
    add("--instance", type=count, metavar="SEED", help="a generated CEC'2013 instance")
    add("--data", type=Path, metavar="PATH", help="the official CEC'2013 data")


def _function(arguments: argparse.Namespace, dim: int | None) -> tuple[Any, str]:
    name = arguments.problem
    if name.endswith(".py"):
        raise ValueError(f"name the function too, as in {name}:function")
    if ":" not in name:
        fun = catalogue.find(name, dim, arguments.shift, arguments.instance, arguments.data)
        return fun, fun.name
    function = loading.find(name, Path.cwd()).function
    if not callable(function) and not is_native(function):
        raise ValueError(f"{name} is not a function")
    return function, function.name if isinstance(function, Problem) else name


def _constraints(source: str | None) -> Any:
    if source is None or source.casefold() == "returned":
        return source
    if ":" not in source:
        raise ValueError(f"--constraints must be 'returned' or file.py:function, not {source!r}")
    return loading.find(source, Path.cwd(), afresh=False).function


def _check_flags(arguments: argparse.Namespace) -> None:
    name = arguments.problem
    if (name is None) == (arguments.program is None):
        raise ValueError("a problem or --command is required, and only one of them")
    if name is None:
        refuse(arguments, ("vectorized", "constraints"), "is not for --command")
    else:
        refuse(
            arguments, ("keep_failed",), "is for --command; --log has a function's failed points"
        )
        refuse(arguments, program.FLAGS, "is for --command")
    if name is None or ":" in name:
        refuse(arguments, ("shift", "instance", "data"), "is for built-in problems")
    if arguments.fit:
        refuse(arguments, ("maximize",), "is not for --fit")
    else:
        refuse(arguments, ("loss", "loss_scale"), "is for --fit")
    if arguments.variables:
        refuse(arguments, ("bounds",), "and --variables both give bounds; use one of them")


def task(arguments: argparse.Namespace) -> Task:
    _check_flags(arguments)
    table = variables.read(arguments.variables, arguments.encoding) if arguments.variables else None
    dim, bounds = arguments.dim, table.bounds if table else arguments.bounds
    if table or len(bounds or ()) > 1:
        if dim not in (None, len(bounds)):
            raise ValueError(f"--dim is {dim}, but there are bounds for {len(bounds)} variables")
        dim = len(bounds)
    x0 = arguments.x0 or (table.start if table else None)
    has_point = arguments.x0 and not is_log(arguments.x0)
    if has_point:
        names, words = (table.names, table.words) if table else (None, None)
        x0 = points.read(arguments.x0, dim, names, arguments.encoding, words)
        dim = x0.shape[-1]
    fun, title = (
        _function(arguments, dim) if arguments.program is None else (None, arguments.program)
    )
    own: Any = own_bounds(fun)
    if hasattr(own, "__len__") and (bounds is None or dim is None):
        if dim not in (None, len(own)):
            raise ValueError(f"{title} has {len(own)} variables, not {dim}")
        dim = len(own)
    if table:
        bounds = table.for_search()
    elif bounds is not None and dim is not None:
        bounds = np.broadcast_to(bounds, (checks.whole_number("dim", dim, 1, 2**40), 2))
    elif bounds is not None or (own is None and not has_point):
        raise ValueError("your own objective needs --variables, or --dim and --bounds")
    if fun is not None:
        return Task(fun, title, table, bounds, x0, _constraints(arguments.constraints))
    command = program.command(arguments, bounds := variables_from(bounds, x0))
    return Task(command, title, table, bounds, x0, command.readout.constraints)

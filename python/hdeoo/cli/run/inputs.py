"""From the flags of `hdeoo run` to an objective with its variables."""

import argparse
import itertools
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hdeoo._guards import checks
from hdeoo._reading import loading, points, variables
from hdeoo._types import Floats
from hdeoo.cli.arguments import count
from hdeoo.driver.foreign import own_bounds
from hdeoo.driver.setup import DEFAULT_TOLERANCE
from hdeoo.evaluation.command import Command
from hdeoo.evaluation.pointers import is_native
from hdeoo.problems import Problem, catalogue

_FAILURES_ALL_SHOWN = 4


@dataclass(frozen=True, eq=False)
class Task:
    fun: Any
    title: str
    names: list[str] | None
    bounds: Floats | None
    x0: Floats | None
    integrality: Any
    constraints: Any


def _pair(text: str) -> tuple[float, float]:
    try:
        lower, upper = text.split(",")
        return float(lower or -math.inf), float(upper or math.inf)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected LOWER,UPPER, not {text!r}") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "problem", nargs="?", help="a name from 'hdeoo list', file.py:function or module:function"
    )
    add = parser.add_argument_group("the variables").add_argument
    add(
        "--variables", type=Path, metavar="FILE", help="a table: name, lower, upper, start, integer"
    )
    add("--dim", type=count, help="their number (default for built-in problems: 1000)")
    add(
        "--bounds",
        type=_pair,
        action="append",
        metavar="LOWER,UPPER",
        help="once for all variables, or once for each; auto takes inf",
    )
    add("--x0", type=Path, metavar="FILE", help="a start point, as text or from --save-x")
    add("--encoding", metavar="NAME", help="of those files, if they are not Unicode")

    add = parser.add_argument_group("a program as the objective").add_argument
    add(
        "--command",
        dest="program",
        metavar='"PROGRAM ..."',
        help="gets a file with the point as one more argument, and prints the value last",
    )
    add("--inequalities", type=count, metavar="M", help="numbers after the value, to be <= 0")
    add("--equalities", type=count, metavar="P", help="numbers after those, to be 0")
    add("--timeout", type=float, metavar="SECONDS", help="end a call after this time")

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


def _refuse(arguments: argparse.Namespace, flags: tuple[str, ...], reason: str) -> None:
    for flag in flags:
        if (value := getattr(arguments, flag)) is not None and value is not False:
            raise ValueError(f"--{flag.replace('_', '-')} {reason}")


def _failure_reporter() -> Callable[[str], None]:
    numbers = itertools.count(1)

    def report(failure: str) -> None:
        from tqdm import tqdm

        number = next(numbers)
        if number <= _FAILURES_ALL_SHOWN or number.bit_count() == 1:
            more = "; later ones are shown ever more rarely" * (number == _FAILURES_ALL_SHOWN)
            tqdm.write(f"hdeoo: failed call {number}, taken as NaN, {failure}{more}", sys.stderr)

    return report


def _objective(arguments: argparse.Namespace, dim: int | None) -> tuple[Any, str]:
    name = arguments.problem
    if (name is None) == (arguments.program is None):
        raise ValueError("a problem or --command is required, and only one of them")
    if name is not None:
        _refuse(arguments, ("inequalities", "equalities", "timeout"), "is for --command")
        if name.endswith(".py"):
            raise ValueError(f"name the function too, as in {name}:function")
        if ":" not in name:
            fun = catalogue.find(name, dim, arguments.shift, arguments.instance, arguments.data)
            return fun, fun.name
    _refuse(arguments, ("shift", "instance", "data"), "is for built-in problems")
    if name is None:
        _refuse(arguments, ("vectorized", "constraints"), "is not for --command")
        counts = arguments.inequalities or 0, arguments.equalities or 0
        command = Command(
            arguments.program, *counts, arguments.timeout, _failure_reporter(), arguments.fit
        )
        return command, arguments.program
    function = loading.find(name, Path.cwd()).function
    if not callable(function) and not is_native(function):
        raise ValueError(f"{name} is not a function")
    return function, function.name if isinstance(function, Problem) else name


def _constraints(source: str | None, fun: Any) -> Any:
    if source is None:
        return "returned" if isinstance(fun, Command) and fun.has_constraints else None
    if source.casefold() == "returned":
        return source
    if ":" not in source:
        raise ValueError(f"--constraints must be 'returned' or file.py:function, not {source!r}")
    return loading.find(source, Path.cwd(), afresh=False).function


def task(arguments: argparse.Namespace) -> Task:
    if arguments.fit:
        _refuse(arguments, ("maximize",), "is not for --fit")
    else:
        _refuse(arguments, ("loss", "loss_scale"), "is for --fit")
    dim, bounds = arguments.dim, arguments.bounds
    names = x0 = integrality = None
    if arguments.variables:
        _refuse(arguments, ("bounds",), "and --variables both give bounds; use one of them")
        table = variables.read(arguments.variables, arguments.encoding)
        names, bounds, x0, integrality = table.names, table.bounds, table.start, table.integrality
    if arguments.variables or len(bounds or ()) > 1:
        if dim not in (None, len(bounds)):
            raise ValueError(f"--dim is {dim}, but there are bounds for {len(bounds)} variables")
        dim = len(bounds)
    if arguments.x0:
        x0 = points.read(arguments.x0, dim, names, arguments.encoding)
        dim = x0.shape[-1]
    fun, title = _objective(arguments, dim)
    own: Any = own_bounds(fun)
    if hasattr(own, "__len__") and (bounds is None or dim is None):
        if dim not in (None, len(own)):
            raise ValueError(f"{title} has {len(own)} variables, not {dim}")
        dim = len(own)
    if bounds is not None and dim is not None:
        bounds = np.broadcast_to(bounds, (checks.whole_number("dim", dim, 1, 2**40), 2))
    elif bounds is not None or (own is None and x0 is None):
        raise ValueError("your own objective needs --variables, or --dim and --bounds")
    constraints = _constraints(arguments.constraints, fun)
    return Task(fun, title, names, bounds, x0, integrality, constraints)

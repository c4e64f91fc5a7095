"""COCO's suites as a study's problems."""

import functools
import tempfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from hdeoo._guards import checks
from hdeoo._types import Tree
from hdeoo._workers import subprocess_call
from hdeoo.study.planning import plan_file

FUNCTIONS = {"bbob": 24, "bbob-largescale": 24, "bbob-mixint": 24, "bbob-constrained": 54}
_LAST_INSTANCE = 100_000  # COCO's seeds overflow not far beyond


def _library() -> ModuleType:
    try:
        import cocoex
    except ImportError:
        raise ValueError("COCO's suites need cocoex: install hdeoo with its coco extra") from None
    module: ModuleType = cocoex
    return module


@contextmanager
def _opened(suite: str, function: int, dim: int, instance: int) -> Iterator[Any]:
    problems = _library().Suite(
        suite, f"instances: {instance}", f"function_indices: {function} dimensions: {dim}"
    )
    problem = problems.get_problem(0)
    try:
        yield problem
    finally:
        problem.free()


def _read_optima(suite: str, dim: int, instance: int) -> list[float]:
    """Returns the least value of each function, and needs a process of its own.

    Only a private method of cocoex tells the best point, in a file in the current folder.
    """
    optima = []
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for function in range(1, FUNCTIONS[suite] + 1):
            with _opened(suite, function, dim, instance) as problem:
                problem._best_parameter("print")
                optima.append(float(problem(np.loadtxt("._bbob_problem_best_parameter.txt"))))
    return optima


@functools.cache
def _optima(suite: str, dim: int, instance: int) -> list[float]:
    return subprocess_call.call(_read_optima, suite, dim, instance)


def _optimum(suite: str, function: int, dim: int, instance: int) -> float:
    if suite == "bbob":  # the only suite whose optima are public
        return float(_library().BareProblem(suite, function, dim, instance).best_value())
    return _optima(suite, dim, instance)[function - 1]


@dataclass(frozen=True)
class Function:
    suite: str
    number: int
    instance: int | None  # None gives each run the instance of its own number
    knows_optimum, packed = True, None

    @contextmanager
    def opened(self, dim: int, run: int) -> Iterator[tuple[Tree, float | None]]:
        which = self.suite, self.number, dim, self.instance or run
        optimum = _optimum(*which)
        with _opened(*which) as problem:
            arguments = {"fun": problem}
            if problem.number_of_constraints:  # that suite gives every solver a feasible start
                ends = problem.lower_bounds, problem.upper_bounds
                arguments["x0"] = np.clip(problem.initial_solution, *ends)
            yield arguments, optimum


def functions_of(fields: Tree) -> list[Function]:
    suite = checks.choice("suite", fields["suite"], FUNCTIONS)
    instance = fields.get("instance")
    if instance is not None:
        instance = checks.whole_number("instance", instance, 1, _LAST_INSTANCE)
    numbers = plan_file.listed(fields, "functions", range(1, FUNCTIONS[suite] + 1))
    return [
        Function(
            suite, checks.whole_number(f"a function of {suite}", k, 1, FUNCTIONS[suite]), instance
        )
        for k in numbers
    ]


def check_dimensions(suite: str, dimensions: list[int]) -> None:
    valid = _library().Suite(suite, "instances: 1", "function_indices: 1").dimensions
    for dim in dimensions:
        if dim not in valid:
            raise ValueError(f"{suite} has the dimensions {', '.join(map(str, valid))}, not {dim}")

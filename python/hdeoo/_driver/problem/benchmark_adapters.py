"""Reads the bounds, integers, constraints and name of a built-in, ioh or cocoex problem."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hdeoo._evaluation.blocks import as_list
from hdeoo._guards import tracebacks
from hdeoo._types import Floats


def _is_from(fun: object, library: str, class_name: str = "") -> bool:
    return any(
        kind.__module__.partition(".")[0] == library and kind.__name__.startswith(class_name)
        for kind in type(fun).__mro__
    )


def _is_coco(fun: object) -> bool:
    return _is_from(fun, "cocoex", "Problem")


def _is_ioh(fun: object) -> bool:
    return _is_from(fun, "ioh") and hasattr(fun, "meta_data")


def is_benchmark(fun: object) -> bool:
    return _is_from(fun, "hdeoo", "Problem") or _is_ioh(fun) or _is_coco(fun)


def own_bounds(fun: Any) -> object:
    """The box of a built-in, ioh or cocoex problem, or None."""
    if hasattr(fun, "lower_bounds") and hasattr(fun, "upper_bounds"):
        return np.column_stack([fun.lower_bounds, fun.upper_bounds])
    return getattr(fun, "bounds", None)


def own_integrality(fun: Any) -> object:
    if _is_coco(fun):
        return np.arange(fun.dimension) < fun.number_of_integer_variables
    return _is_from(fun, "ioh", "Integer") or None


@dataclass(frozen=True)
class _IohViolations:
    """By how much a point misses each constraint. ioh takes any value but 0 for a miss."""

    constraints: list[Any]
    takes_integers: bool

    def __call__(self, x: Floats) -> Any:
        if x.ndim == 2:
            return np.array([self(point) for point in x])
        point = np.rint(x).astype(np.int32) if self.takes_integers else x
        return np.array([self._violation(constraint, point) for constraint in self.constraints])

    @staticmethod
    def _violation(constraint: Any, point: Any) -> float:
        is_missed = constraint.compute_violation(point)
        amount = abs(float(constraint.violation()))
        if not is_missed:
            return amount if math.isnan(amount) else 0.0
        # Past a hard constraint, ioh returns a penalty in place of the objective's value. No such
        # point may pass as feasible within the tolerance.
        return amount if constraint.enforced.name == "SOFT" else 1 + amount


def _enforced_constraints(problem: Any) -> list[Any]:
    every = (problem.constraints[k] for k in range(problem.constraints.n()))
    return [one for one in every if one.enforced.name not in ("NOT", "HIDDEN")]


def with_own_constraints(fun: Any, constraints: object) -> object:
    """An ioh or cocoex problem's constraints hold beside any that are given."""
    if _is_ioh(fun) and (enforced := _enforced_constraints(fun)):
        return [*as_list(constraints), _IohViolations(enforced, _is_from(fun, "ioh", "Integer"))]
    if not (_is_coco(fun) and fun.number_of_constraints):
        return constraints
    given = as_list(constraints)
    return given if fun.constraint in given else [*given, fun.constraint]


@dataclass(frozen=True)
class _OnIntegers:
    problem: Any

    def __call__(self, x: Floats) -> Any:
        return self.problem(np.rint(x).astype(np.int64))


def taking_floats(fun: Any) -> Any:
    return _OnIntegers(fun) if _is_from(fun, "ioh", "Integer") else fun


def check_direction(fun: Any, maximize: bool) -> None:
    if _is_ioh(fun) and (fun.meta_data.optimization_type.name == "MAX") != maximize:
        verb = "minimize" if maximize else "maximize"
        tracebacks.warn(f"ioh's {fun.meta_data.name} is a problem to {verb}: use hdeoo.{verb}")


def name_of(fun: Any) -> str:
    """The same in every process, and wherever the function is defined."""
    while isinstance(fun, functools.partial):
        fun = fun.func
    if _is_coco(fun):
        return str(fun.id)
    if _is_ioh(fun):
        return f"{fun.meta_data.name}, instance {fun.meta_data.instance}"
    return str(getattr(fun, "__name__", type(fun).__name__))

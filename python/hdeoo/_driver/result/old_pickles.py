"""Loads the pickles of releases 1.0 to 1.2, which name modules that have since moved.

This module stands in for all of those, and converts an old `Result` to format 1 of `pickling.py`.
Old pickles also name `Variables`, `_Entry`, `Choices`, `Lost`, `Loss` and `Sensitivity`, which are
still in their old modules. One that moves needs an entry here.
"""

import sys
from typing import Any

from hdeoo._driver.result import result
from hdeoo._driver.result.result import State
from hdeoo._kernels.interface import Term
from hdeoo._types import Tree

__all__ = ["About", "Margins", "Result", "Rule", "State", "Term", "Uncertainty"]

_OLD_MODULES = (
    *("driver", "driver.margins", "driver.result", "driver.summary", "driver.uncertainty"),
    *("evaluation", "evaluation.rules", "kernels", "kernels.interface"),
)
_ABOUT = ("method", "maximize", "has_constraints", "hints", "variables", "report", "on_noise")


def register() -> None:
    """Answers to the old names. Unpickling imports `hdeoo` before it looks for any of them."""
    for name in _OLD_MODULES:
        sys.modules[f"hdeoo.{name}"] = sys.modules[__name__]


class _Attributes:
    """Holds the attributes of an old object until its result is converted."""


Margins = Rule = Uncertainty = _Attributes


class About(tuple[Any, ...]):
    """Holds the fields of an old named tuple. Release 1.1 had the first four."""

    def __new__(cls, *fields: Any) -> "About":
        return super().__new__(cls, fields)


class Result(result.Result):
    """Turns into a `hdeoo.Result` as it is loaded."""

    def __setstate__(self, state: Tree) -> None:
        object.__setattr__(self, "__class__", result.Result)
        self.__setstate__(_converted(state))


def _converted(state: Tree) -> Tree:
    fields = {name: value for name, value in state.items() if not name.startswith("_")}
    about = dict(zip(_ABOUT, state.get("_about", ()), strict=False))
    variables, margins = about.get("variables"), about.get("report")
    about["variables"] = variables and variables.full_tree()
    about["report"] = margins and {
        "blocks": [
            {key: getattr(rule, key) for key in ("name", "kind", "lower", "upper", "labels")}
            for rule, _ in margins.parts
        ],
        "values": [values for _, values in margins.parts],
        "allowed": margins.allowed,
    }
    uncertainty = None
    if old := state.get("_uncertainty"):
        uncertainty = {"x": old.x, "residuals": old.residuals, "loss": vars(old.loss)}
        if old.sensitivity:
            columns, matrix, error = old.sensitivity
            jacobian = [matrix.data, matrix.indices, matrix.indptr]
            uncertainty |= {"columns": columns, "jacobian": jacobian, "error": error}
    return {"version": 1, "fields": fields, "about": about, "uncertainty": uncertainty}

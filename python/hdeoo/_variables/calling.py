"""Calls the user's functions with a dict of the variables."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from hdeoo._types import Floats
from hdeoo._variables.flat import Variables
from hdeoo._variables.points import flat_gradient


@dataclass(frozen=True)
class ByName:
    function: Callable[..., Any]
    variables: Variables

    def __call__(self, x: Floats, *args: Any) -> Any:
        return self.function(self.variables.named(x), *args)


class GradientByName(ByName):
    def __call__(self, x: Floats, *args: Any) -> Any:
        return flat_gradient(super().__call__(x, *args), self.variables, x.shape[:-1])


class ValueAndGradientByName(ByName):
    def __call__(self, x: Floats, *args: Any) -> Any:
        returned = super().__call__(x, *args)
        if isinstance(returned, tuple | list) and len(returned) == 2:
            return returned[0], flat_gradient(returned[1], self.variables, x.shape[:-1])
        return returned

"""`Variable`: what users say of one variable, or of an array of them."""

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from hdeoo._guards import checks
from hdeoo._variables.choices import Choices


def _shape(given: object) -> tuple[int, ...]:
    sizes = given if isinstance(given, tuple | list) else (given,)
    return tuple(checks.whole_number("shape", size, 1) for size in sizes)


@dataclass(frozen=True, eq=False, repr=False)
class Variable:
    """One entry of `bounds`, for what a (lower, upper) pair cannot say.

    Args:
        lower: The lower bound, in your units. None is no bound. For an array, it may be one number
            or an array.
        upper: The upper bound, likewise.
        start: Where to begin, unless `x0` says otherwise.
        initial_step: How far from the start the answer may well lie, in your units. On a log scale
            it is a factor above 1. Only "auto" uses it.
        log: Whether to search by factors, so that each decade is as likely as the next. The
            variable is then positive.
        integer: Whether it is a whole number.
        choices: The values that it may take, in place of bounds. Numbers are searched from the
            smallest to the largest. Anything else has no order.
        shape: Makes it an array of such variables. It may be left out if a bound has the shape.

    Examples:
        >>> bounds = {"rate": Variable(1e-5, 1, log=True), "unit": Variable(choices=["a", "b"])}
    """

    lower: Any = None
    upper: Any = None
    _: KW_ONLY
    start: Any = None
    initial_step: Any = None
    log: bool = False
    integer: bool = False
    choices: Any = None
    shape: Any = None
    _choices: Choices | None = field(default=None, init=False)
    _shape: tuple[int, ...] = field(default=(), init=False)

    def __post_init__(self) -> None:
        for name in ("log", "integer"):
            if not isinstance(flag := getattr(self, name), bool | np.bool_):
                raise ValueError(f"{name} must be True or False, not {flag!r}")
        shapes = {} if self.choices is not None else self._shapes_of_numbers()
        if self.choices is not None:
            object.__setattr__(self, "_choices", self._checked_choices())
        if self.shape is not None:
            shapes["shape"] = _shape(self.shape)
        try:
            shape = np.broadcast_shapes(*shapes.values()) if any(shapes.values()) else ()
        except ValueError:
            shape = None
        if shape is None or shape != shapes.get("shape", shape) or math.prod(shape) == 0:
            found = ", ".join(f"{name} {sizes}" for name, sizes in shapes.items())
            raise ValueError(f"a Variable's shapes do not fit together, or are empty: {found}")
        object.__setattr__(self, "_shape", shape)

    def _shapes_of_numbers(self) -> dict[str, tuple[int, ...]]:
        return {
            name: () if type(value) in (int, float) else checks.float_array(name, value).shape
            for name in ("lower", "upper", "start", "initial_step")
            if (value := getattr(self, name)) is not None
        }

    def _checked_choices(self) -> Choices:
        if self.lower is not None or self.upper is not None:
            raise ValueError("a Variable takes bounds or choices, and not both")
        if self.initial_step is not None:
            raise ValueError("a Variable with choices takes no initial_step")
        choices = Choices.checked(self.choices)
        if (self.log or self.integer) and not choices.are_numbers:
            raise ValueError(f"log and integer are for numbers, not for {choices.listed()}")
        if self.integer and (choices.flat != np.rint(choices.flat)).any():
            raise ValueError(f"integer is True, but the choices are {choices.listed()}")
        return choices

    def __repr__(self) -> str:
        ends = [] if self._choices else [repr(self.lower), repr(self.upper)]
        names = "start", "initial_step", "log", "integer", "choices", "shape"
        values = {name: getattr(self, name) for name in names}
        given = [f"{k}={v!r}" for k, v in values.items() if v is not None and v is not False]
        return f"Variable({', '.join(ends + given)})"

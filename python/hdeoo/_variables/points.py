"""What users give for each variable, by name or flat: start points and gradients."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hdeoo._guards import checks
from hdeoo._types import Floats
from hdeoo._variables.choices import Choices
from hdeoo._variables.flat import Variables


def _in_shape(what: str, values: Floats, shape: tuple[int, ...]) -> Floats:
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise ValueError(f"{what} must have shape {shape}, not {values.shape}") from None


def of_entry(what: str, given: Any, shape: tuple[int, ...], choices: Choices | None) -> Floats:
    """One entry's columns. A single value stands for all of an array."""
    if choices is None:
        values = checks.float_array(what, given)
        if np.isnan(values).any():
            raise ValueError(f"{what} must not be NaN")
        return _in_shape(what, values, shape).ravel()

    def flat(part: Any, depth: int) -> Any:
        if not math.isnan(value := choices.flat_of(part)):
            return value
        if depth and isinstance(part, list | tuple | np.ndarray):
            return [flat(item, depth - 1) for item in part]
        raise ValueError(f"{what} is {reprlib.repr(part)}, which is none of {choices.listed()}")

    return _in_shape(what, checks.float_array(what, flat(given, len(shape))), shape).ravel()


def _require_known(what: str, given: Mapping[Any, Any], variables: Variables) -> None:
    if variables.entries is None:
        raise ValueError(f"{what} may be a dict only if bounds is one")
    for name in (name for name in given if name not in variables.columns):
        known = ", ".join(variables.entries[:12]) + ", ..." * (len(variables.entries) > 12)
        raise ValueError(f"{what} has the unknown variable {name!r}; the names are {known}")


def _from_dict(given: Mapping[str, Any], variables: Variables) -> Floats:
    _require_known("x0", given, variables)
    point = np.full(len(variables), math.nan)
    for name, value in given.items():
        run, shape = variables.columns[name], variables.shapes.get(name, ())
        point[slice(*run)] = of_entry(f"x0 of {name}", value, shape, variables.choices.get(run))
    return point


def _middle(variables: Variables) -> Floats:
    """Where a bound is missing, it is 0 (on a log scale, 1) or a step inside the other bound."""
    lower, upper, log = variables.lower.copy(), variables.upper.copy(), variables.is_log
    with np.errstate(all="ignore"):
        lower[log], upper[log] = np.log(np.maximum(lower[log], 0)), np.log(upper[log])
        middle = lower / 2 + upper / 2
        middle = np.where(np.isfinite(middle), middle, np.clip(0, lower + 1, upper - 1))
        middle[log] = np.exp(middle[log])
    for run, choices in variables.choices.items():
        middle[slice(*run)] = choices.middle()
    return np.clip(middle, variables.lower, variables.upper)


def completed(points: Floats, variables: Variables) -> Floats:
    """A variable that is NaN gets its start, or else the middle of its range."""
    if variables.start is not None:
        points = np.where(np.isnan(points), variables.start, points)
    return np.where(np.isnan(points), _middle(variables), points)


def _as_rows(x0: object, variables: Variables) -> Floats:
    dim = len(variables)
    if x0 is None:
        unset = np.full((1, dim), math.nan)
        return unset[:0] if variables.start is None else completed(unset, variables)
    dicts = [x0] if isinstance(x0, Mapping) else x0
    if isinstance(dicts, list | tuple) and dicts and all(isinstance(d, Mapping) for d in dicts):
        return completed(np.array([_from_dict(given, variables) for given in dicts]), variables)
    given = checks.float_array("x0", x0)
    points = np.array(given, ndmin=2, order="C")
    if points.ndim != 2 or points.shape[1] != dim:
        raise ValueError(f"x0 must have shape ({dim},) or (n, {dim}), not {given.shape}")
    return points


def starts(x0: object, variables: Variables) -> Floats:
    """A checked row for each start point, in the user's units."""
    points, lower, upper = _as_rows(x0, variables), variables.lower, variables.upper
    if not len(points):
        return points
    what = "the start" if x0 is None else "x0"
    is_inside = (lower <= points) & (points <= upper) & np.isfinite(points)
    is_inside &= ~variables.is_log | (points > 0)
    for run, choices in variables.choices.items():
        nearest = choices.nearest(points[:, slice(*run)])
        for row, k in np.argwhere(np.isnan(nearest))[:1]:
            raise ValueError(
                f"{what} of {variables.name(run[0] + k)} is {points[row, run[0] + k]}, which is "
                f"{'' if choices.are_numbers else 'the index of '}none of {choices.listed()}"
            )
        points[:, slice(*run)], is_inside[:, slice(*run)] = nearest, True
    for row, j in np.argwhere(~is_inside)[:1]:
        is_log = variables.is_log[j] and lower[j] < 0
        raise ValueError(
            f"{what} is outside the bounds of {variables.name(j)}: {points[row, j]} is not in "
            f"{'(0' if is_log else f'[{lower[j]}'}, {upper[j]}]"
        )
    return points


def flat_gradient(given: Any, variables: Variables, rows: tuple[int, ...] = ()) -> Any:
    """Of a dict, in which whole numbers and choices may be left out. Anything else is let through.

    `rows` is the shape of the batch that it is for.
    """
    if rows and isinstance(given, Sequence) and any(isinstance(g, Mapping) for g in given):
        return [flat_gradient(gradient, variables) for gradient in given]
    if not isinstance(given, Mapping):
        return given
    _require_known("the gradient", given, variables)
    gradient = np.zeros((*rows, len(variables)))
    for name, run in variables.columns.items():
        what, shape = f"the gradient of {name}", rows + variables.shapes.get(name, ())
        if name in given:
            values = _in_shape(what, checks.float_array(what, given[name]), shape)
            gradient[..., slice(*run)] = values.reshape(*rows, -1)
        elif run not in variables.choices and not variables.is_whole[slice(*run)].all():
            raise ValueError(f"{what} is missing")
    return gradient

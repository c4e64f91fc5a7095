"""Reads each form in which users give `bounds` and `integrality`, and checks them."""

import dataclasses
import math
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from hdeoo._guards import checks, tracebacks
from hdeoo._types import Flags, Floats
from hdeoo._variables import points
from hdeoo._variables.flat import Variables
from hdeoo._variables.variable import Variable


def bound_pairs(bounds: Any, x0: object) -> Floats:
    if bounds is None:
        if x0 is None:
            raise ValueError(
                "bounds are needed: a (lower, upper) pair for each variable. "
                'With an x0, method="auto" does without'
            )
        dim = np.atleast_1d(checks.float_array("x0", x0)).shape[-1]
        return np.broadcast_to([-math.inf, math.inf], (dim, 2))
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        ends = [np.atleast_1d(checks.float_array("bounds", end)) for end in (bounds.lb, bounds.ub)]
        pairs = np.stack(np.broadcast_arrays(*ends), axis=-1)
        # As in SciPy, scalar bounds take their length from x0.
        if len(pairs) == 1 and x0 is not None and np.ndim(start := checks.float_array("x0", x0)):
            return np.broadcast_to(pairs, (start.shape[-1], 2))
        return pairs
    try:
        array = np.asarray(bounds if hasattr(bounds, "__len__") else list(bounds))
    except (TypeError, ValueError):
        raise ValueError("bounds must be (lower, upper) pairs, one for each variable") from None
    if array.dtype.kind == "O" and array.shape[-1:] == (2,):  # None is SciPy's "no bound"
        array = np.where(np.equal(array, np.array(None)), [-math.inf, math.inf], array)
    return checks.float_array("bounds", array)


def _from_pairs(pairs: Floats) -> Variables:
    if pairs.ndim != 2 or pairs.shape[1] != 2 or len(pairs) == 0:
        is_by_side = pairs.ndim == 2 and len(pairs) == 2
        raise ValueError(
            f"bounds must have shape (D, 2), a (lower, upper) pair for each variable, "
            f"not {pairs.shape}"
            + ("; for (lowers, uppers), give zip(lowers, uppers)" if is_by_side else "")
        )
    checks.require_memory(f"the bounds of {len(pairs):,} variables", 8 * len(pairs))
    lower, upper = pairs[:, 0].copy(), pairs[:, 1].copy()
    if len(lower) == 2 and (lower == upper).all() and lower[0] < lower[1]:
        tracebacks.warn(
            f"the bounds fix both variables, at {lower[0]} and {lower[1]}. They are read as a "
            "(lower, upper) pair for each variable, not as (lowers, uppers)"
        )
    return Variables(lower, upper)


def _as_variable(name: str, given: Any) -> Variable:
    if isinstance(given, Variable):
        return given
    try:
        if isinstance(given, tuple | list | np.ndarray) and len(given) == 2:
            return Variable(*given)
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"the bounds of {name} must be a (lower, upper) pair or a Variable, not "
        f"{reprlib.repr(given)}. For a list of values, give Variable(choices=...)"
    )


def _from_entries(entries: Sequence[Any], names: Sequence[str] | None) -> Variables:
    labels = names or [f"variable {k}" for k in range(len(entries))]
    given = list(map(_as_variable, labels, entries))
    dim = sum(math.prod(variable._shape) for variable in given)
    checks.require_memory(f"the bounds of {dim:,} variables", 8 * dim)
    lower, upper = np.full(dim, -math.inf), np.full(dim, math.inf)
    whole, log, start = np.zeros(dim, bool), np.zeros(dim, bool), None
    choices, end, steps = {}, 0, np.full(dim, math.nan)
    for label, variable in zip(labels, given, strict=True):
        shape, ends = variable._shape, (variable.lower, variable.upper)
        run = end, (end := end + math.prod(shape))
        columns = slice(*run)
        if each := variable._choices:
            choices[run], ends = each, (each.flat[0], each.flat[-1])
        else:
            whole[columns], log[columns] = variable.integer, variable.log
        for side, value in zip((lower, upper), ends, strict=True):
            if value is not None:
                side[columns].reshape(shape)[...] = checks.float_array(label, value)
        if variable.start is not None:
            start = np.full(dim, math.nan) if start is None else start
            start[columns] = points.of_entry(f"the start of {label}", variable.start, shape, each)
        if (step := variable.initial_step) is not None:
            steps[columns] = points.of_entry(f"the initial_step of {label}", step, shape, None)
    named = zip(names or (), given, strict=False)
    shapes = {name: variable._shape for name, variable in named if variable._shape}
    found = Variables(lower, upper, _if_any(whole), _if_any(log), choices, start, names, shapes)
    return with_initial_step(found, steps)


def _if_any(flags: Flags) -> Flags | None:
    return flags if flags.any() else None


def _checked_names(names: Iterable[object]) -> list[str]:
    checked = []
    for name in names:
        if not isinstance(name, str) or not name.strip():
            raise ValueError(f"a variable's name must be a text that is not empty, not {name!r}")
        checked.append(name)
    return checked


def _holds_variables(bounds: Any) -> bool:
    is_of_objects = isinstance(bounds, np.ndarray) and bounds.dtype == object and bounds.ndim == 1
    if not (is_of_objects or isinstance(bounds, list | tuple)):
        return False
    return any(issubclass(kind, Variable) for kind in set(map(type, bounds)))


def variables_from(bounds: Any, x0: object = None) -> Variables:
    if isinstance(bounds, Variables):
        return bounds
    if isinstance(bounds, Variable):
        bounds = [bounds]
    if bounds is None and isinstance(x0, Mapping):
        bounds = {name: _unbounded(name, value) for name, value in x0.items()}
    if isinstance(bounds, Mapping):
        if not bounds:
            raise ValueError("bounds must hold at least one variable")
        found = _from_entries(list(bounds.values()), _checked_names(bounds))
        return dataclasses.replace(found, as_dict=True, wants_auto=True)
    if isinstance(bounds, Iterable) and not hasattr(bounds, "__len__"):
        bounds = list(bounds)
    if _holds_variables(bounds):
        return dataclasses.replace(_from_entries(list(bounds), None), wants_auto=True)
    return _from_pairs(bound_pairs(bounds, x0))


def _unbounded(name: object, start: object) -> Variable:
    return Variable(shape=checks.float_array(f"x0 of {name}", start).shape)


def with_integrality(variables: Variables, integrality: object) -> Variables:
    """It has a flag for each column. Choices stay what they are."""
    if integrality is None:
        return variables
    given, dim = checks.float_array("integrality", integrality), len(variables)
    if given.shape not in ((), (1,), (dim,)) or not np.isin(given, (0, 1)).all():
        raise ValueError(
            f"integrality must be True or False, or {dim} such flags, one for each "
            f"variable; found {np.array2string(given, threshold=8)}"
        )
    flags = np.broadcast_to(given == 1, dim) | variables.is_whole
    for run in variables.choices:
        flags[slice(*run)] = False
    return dataclasses.replace(variables, whole=_if_any(flags))


def with_initial_step(variables: Variables, given: object) -> Variables:
    """Gives a step to each column that has none, apart from choices. NaN stands for none."""
    if given is None:
        return variables
    steps, dim = checks.float_array("initial_step", given), len(variables)
    if steps.shape not in ((), (dim,)):
        raise ValueError(f"initial_step must be one number or {dim}, not {steps.size}")
    steps = np.full(dim, steps)
    steps[[*variables.choices_at]] = math.nan
    if variables.initial_step is not None:
        steps = np.where(np.isnan(variables.initial_step), steps, variables.initial_step)
    for j in np.flatnonzero((steps <= variables.is_log) | np.isinf(steps))[:1].tolist():
        valid = "factor above 1, on a log scale" if variables.is_log[j] else "number above 0"
        raise ValueError(
            f"the initial_step of {variables.name(j)} must be a finite {valid}, not {steps[j]:g}"
        )
    return dataclasses.replace(variables, initial_step=None if np.isnan(steps).all() else steps)


def check(variables: Variables, finite_for: str | None) -> None:
    """`finite_for` names the method, if it needs finite bounds."""
    lower, upper = variables.lower, variables.upper
    is_open = np.isinf(lower) | np.isinf(upper)
    faults = [
        (np.isnan(lower) | np.isnan(upper), "must be finite or infinite numbers"),
        (lower > upper, "are reversed"),
        (is_open & (lower == upper), "hold no finite number"),
        (
            is_open & (finite_for is not None),
            f'must be finite for {finite_for}; only method="auto" takes infinite ones',
        ),
    ]
    if variables.log is not None:
        is_positive = (upper > 0) & ((lower > 0) | (lower == -math.inf))
        faults.append((variables.log & ~is_positive, "must be above 0, for a log scale"))
    if variables.whole is not None:
        least = np.where(variables.is_log, np.fmax(lower, 1), lower)
        faults.append((variables.whole & (np.ceil(least) > np.floor(upper)), "hold no integer"))
    for is_wrong, fault in faults:
        if is_wrong.any():
            j = int(is_wrong.argmax())
            raise ValueError(f"the bounds of {variables.name(j)} {fault}: ({lower[j]}, {upper[j]})")

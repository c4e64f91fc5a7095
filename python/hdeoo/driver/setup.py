"""Turns users' arguments into a checked description of a run."""

import dataclasses
import math
import secrets
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

import hdeoo.kernels as kernels
import hdeoo.methods as methods
from hdeoo._guards import blame, checks
from hdeoo._types import Flags, Floats, Tree
from hdeoo.driver import scipy_names
from hdeoo.driver.integers import Rounding, checked_flags
from hdeoo.driver.limits import Limits
from hdeoo.evaluation import extras
from hdeoo.evaluation.rules import Rule, rules_from
from hdeoo.methods.base import Settings

_SEED_BITS = 53  # survives a trip through JSON or a spreadsheet's float
DEFAULT_TOLERANCE = 1e-6


class _Unnamed(str):
    """Tells the default method from the same one chosen by name."""


DEFAULT_METHOD: str = _Unnamed("hdeoo")


@dataclass(frozen=True)
class Setup:
    """All that decides a run's course, besides the objective's values."""

    lower: Floats
    upper: Floats
    method: str
    settings: Settings
    seed: int
    x0: Floats
    first_budget: float
    problem: str | None  # a built-in problem's name
    objective: str | None = None  # any objective's name
    maximize: bool = False
    integers: Flags | None = None
    rules: tuple[Rule, ...] = ()
    tolerance: float = DEFAULT_TOLERANCE

    def to_tree(self) -> Tree:
        rules = [rule.to_tree() for rule in self.rules]
        return {**vars(self), "settings": dataclasses.asdict(self.settings), "rules": rules}

    @classmethod
    def from_tree(cls, tree: Tree) -> "Setup":
        settings = methods.resolve(tree["method"], tree["settings"])[1]
        rules = tuple(Rule.from_tree(rule, len(tree["lower"])) for rule in tree.get("rules", ()))
        return cls(**{**tree, "settings": settings, "rules": rules})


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


def _check_box(lower: Floats, upper: Floats, method: str) -> None:
    is_open = np.isinf(lower) | np.isinf(upper)
    for is_wrong, fault in (
        (np.isnan(lower) | np.isnan(upper), "must be finite or infinite numbers"),
        (lower > upper, "are reversed"),
        (is_open & (lower == upper), "hold no finite number"),
        (
            is_open & (not methods.METHODS[method].takes_infinite_bounds),
            f'must be finite for {method}; only method="auto" takes infinite ones',
        ),
    ):
        if is_wrong.any():
            j = int(is_wrong.argmax())
            raise ValueError(f"the bounds of variable {j} {fault}: ({lower[j]}, {upper[j]})")
    if len(lower) == 2 and (lower == upper).all() and lower[0] < lower[1]:
        blame.warn(
            f"the bounds fix both variables, at {lower[0]} and {lower[1]}. They are read as a "
            "(lower, upper) pair for each variable, not as (lowers, uppers)"
        )


def _start_points(x0: object, lower: Floats, upper: Floats) -> Floats:
    dim = len(lower)
    if x0 is None:
        return np.empty((0, dim))
    given = checks.float_array("x0", x0)
    points = np.array(given, ndmin=2, order="C")
    if points.ndim != 2 or points.shape[1] != dim:
        raise ValueError(f"x0 must have shape ({dim},) or (n, {dim}), not {given.shape}")
    for row, j in np.argwhere(~((lower <= points) & (points <= upper) & np.isfinite(points)))[:1]:
        raise ValueError(
            f"x0 is outside the bounds of variable {j}: "
            f"{points[row, j]} is not in [{lower[j]}, {upper[j]}]"
        )
    return points


def _seed(seed: object) -> int:
    if seed is None:
        return secrets.randbits(_SEED_BITS)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**_SEED_BITS))
    return checks.whole_number("seed", seed, 0)


def prepare(
    bounds: object,
    method: object,
    options: object,
    stops: tuple[object, ...],
    seed: object,
    x0: object,
    problem: str | None = None,
    *,
    objective: str | None = None,
    maximize: object = False,
    integrality: object = None,
    constraints: object = None,
    tolerance: object = DEFAULT_TOLERANCE,
    fitting: extras.Fitting | None = None,
    jac: object = None,
    args: tuple[Any, ...] = (),
) -> tuple[Setup, Limits]:
    """`stops` is (max_evals, max_time, target), and perhaps patience."""
    if not isinstance(maximize, bool | np.bool_):
        raise ValueError(f"maximize must be True or False, not {maximize!r}")
    scipy_names.refuse_in_options(options)
    pairs, has_jac = bound_pairs(bounds, x0), callable(jac) or bool(np.asarray(jac).any())
    if method is DEFAULT_METHOD and (fitting or has_jac or np.isinf(pairs).any()):
        method = "auto"
    name, settings = methods.resolve(method, options)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or len(pairs) == 0:
        is_by_side = pairs.ndim == 2 and len(pairs) == 2
        raise ValueError(
            f"bounds must have shape (D, 2), a (lower, upper) pair for each variable, "
            f"not {pairs.shape}"
            + ("; for (lowers, uppers), give zip(lowers, uppers)" if is_by_side else "")
        )
    dim = len(pairs)
    rows = methods.METHODS[name].rows_needed(settings, dim) + 8
    checks.require_memory(f"{name} with these options and {dim:,} variables", rows * (dim + 16))
    lower, upper = pairs[:, 0].copy(), pairs[:, 1].copy()
    _check_box(lower, upper, name)
    limits = Limits.checked(dim, *stops)
    starts = _start_points(x0, lower, upper)
    if len(starts) > limits.max_evals:
        raise ValueError(f"x0 has {len(starts)} points, more than max_evals = {limits.max_evals}")
    if (integers := checked_flags(integrality, lower, upper)) is not None:
        starts = Rounding(kernels.get("cpp"), integers, lower, upper).points(starts)
    if has_jac and not methods.METHODS[name].uses_extras:
        blame.warn(f'{name} cannot use jac; method="auto" does')
        jac = None if callable(jac) else jac
    if fitting and maximize:
        raise ValueError("a fit cannot be maximized")
    if fitting and all(stop is None for stop in stops):
        limits = dataclasses.replace(limits, until_converged=True)
    rules = extras.with_extras(rules_from(constraints, dim), dim, fitting, jac, args)
    tolerance = checks.real_number("constraint_tolerance", tolerance, 0, sys.float_info.max)
    setup = Setup(
        lower=lower,
        upper=upper,
        method=name,
        settings=settings,
        seed=_seed(seed),
        x0=starts,
        first_budget=limits.max_evals,
        problem=problem,
        objective=objective,
        maximize=bool(maximize),
        integers=integers,
        rules=rules,
        tolerance=tolerance,
    )
    return setup, limits

"""Turns users' arguments into a checked description of a run."""

import dataclasses
import math
import secrets
from dataclasses import dataclass
from typing import Any

import numpy as np

from hdeoo import _checks, methods
from hdeoo._types import Floats, Tree
from hdeoo.methods.base import Settings

DEFAULT_EVALUATIONS_PER_VARIABLE = 10_000
_SEED_BITS = 53  # survives a trip through JSON or a spreadsheet's float


@dataclass(frozen=True)
class Limits:
    max_evals: int
    max_time: float | None
    target: float | None

    @classmethod
    def checked(cls, dim: int, max_evals: object, max_time: object, target: object) -> "Limits":
        if max_evals is None:
            max_evals = DEFAULT_EVALUATIONS_PER_VARIABLE * dim
        return cls(
            _checks.whole_number("max_evals", max_evals, 1),
            None if max_time is None else _checks.real_number("max_time", max_time, 0, above=True),
            None if target is None else _checks.real_number("target", target),
        )


@dataclass(frozen=True)
class Setup:
    """All that decides a run's course, besides the objective's values."""

    lower: Floats
    upper: Floats
    method: str
    settings: Settings
    seed: int
    x0: Floats
    first_budget: int
    problem: str | None  # a built-in problem's name

    def to_tree(self) -> Tree:
        return {**vars(self), "settings": dataclasses.asdict(self.settings)}

    @classmethod
    def from_tree(cls, tree: Tree) -> "Setup":
        return cls(**{**tree, "settings": methods.resolve(tree["method"], tree["settings"])[1]})


def _bound_pairs(bounds: Any, x0: object) -> Floats:
    if bounds is None:
        if x0 is None:
            raise ValueError(
                "bounds are needed: a (lower, upper) pair for each variable. "
                'With an x0, method="auto" does without'
            )
        dim = np.atleast_1d(_checks.float_array("x0", x0)).shape[-1]
        return np.broadcast_to([-math.inf, math.inf], (dim, 2))
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        ends = [np.atleast_1d(_checks.float_array("bounds", end)) for end in (bounds.lb, bounds.ub)]
        pairs = np.stack(np.broadcast_arrays(*ends), axis=-1)
        # As in SciPy, scalar bounds take their length from x0.
        if len(pairs) == 1 and x0 is not None and np.ndim(start := _checks.float_array("x0", x0)):
            return np.broadcast_to(pairs, (start.shape[-1], 2))
        return pairs
    try:
        array = np.asarray(bounds if hasattr(bounds, "__len__") else list(bounds))
    except (TypeError, ValueError):
        raise ValueError("bounds must be (lower, upper) pairs, one for each variable") from None
    if array.dtype.kind == "O" and array.shape[-1:] == (2,):  # None is SciPy's "no bound"
        array = np.where(np.equal(array, np.array(None)), [-math.inf, math.inf], array)
    return _checks.float_array("bounds", array)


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


def _start_points(x0: object, lower: Floats, upper: Floats) -> Floats:
    dim = len(lower)
    if x0 is None:
        return np.empty((0, dim))
    given = _checks.float_array("x0", x0)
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
    return _checks.whole_number("seed", seed, 0)


def prepare(
    bounds: object,
    method: object,
    options: object,
    stops: tuple[object, object, object],
    seed: object,
    x0: object,
    problem: str | None = None,
) -> tuple[Setup, Limits]:
    """`stops` is (max_evals, max_time, target)."""
    name, settings = methods.resolve(method, options)
    pairs = _bound_pairs(bounds, x0)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or len(pairs) == 0:
        raise ValueError(
            f"bounds must have shape (D, 2), a (lower, upper) pair for each variable, "
            f"not {pairs.shape}"
        )
    dim = len(pairs)
    rows = methods.METHODS[name].rows_needed(settings, dim) + 8
    _checks.require_memory(f"{name} with these options and {dim:,} variables", rows * (dim + 16))
    lower, upper = pairs[:, 0].copy(), pairs[:, 1].copy()
    _check_box(lower, upper, name)
    limits = Limits.checked(dim, *stops)
    starts = _start_points(x0, lower, upper)
    if len(starts) > limits.max_evals:
        raise ValueError(f"x0 has {len(starts)} points, more than max_evals = {limits.max_evals}")
    return Setup(
        lower, upper, name, settings, _seed(seed), starts, limits.max_evals, problem
    ), limits

"""Turns each form in which users give constraints into one: lower <= values(x) <= upper."""

import dataclasses
import functools
import inspect
import math
import reprlib
from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, cast

import numpy as np

from hdeoo._evaluation.callables import WithArguments
from hdeoo._guards import checks
from hdeoo._losses import Loss
from hdeoo._types import Flags, Floats, Tree

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_UNSCALED = np.ones(1)
_FORMS = 'a function g(x) <= 0, a LinearConstraint, a NonlinearConstraint, a dict or "returned"'


class Requirement(NamedTuple):
    """Limits on a named output. The objective returns `(f, values)`, with a value for each."""

    name: str
    lower: float = -math.inf
    upper: float = math.inf


@dataclass(frozen=True)
class Block:
    """One source of constraint values, or of extras. A checkpoint holds all but its function."""

    name: str
    kind: Literal["returned", "linear", "function", "residuals", "gradient", "returned gradient"]
    lower: Floats  # one number for all values, or one for each
    upper: Floats
    matrix: "csr_array | None" = None
    function: Callable[[Floats], Any] | None = None
    kept: Flags | None = None  # the values that must be within their limits for f to be called
    loss: Loss | None = None  # of residuals
    pattern: "csr_array | None" = None  # which variables each residual reads
    size: int | None = None  # how many values an extra must have
    labels: Sequence[str] | None = None  # the names of requirements
    place: int | None = None  # of "returned" among the constraints as they were given

    @property
    def scales(self) -> Floats:
        """What a miss is divided by: a requirement's limit, unless that is 0."""
        if self.labels is None:
            return _UNSCALED
        sizes = np.nan_to_num(np.abs([self.lower, self.upper]), posinf=0).max(axis=0)
        return np.where(sizes > 0, sizes, 1.0)

    def name_of(self, k: int, length: int) -> str:
        """What users call one of its `length` values."""
        if self.labels and len(self.labels) == length:
            return self.labels[k]
        if self.kind == "returned":
            return f"{'equality' if self.lower[0] == 0 else 'inequality'} {k}"
        if length == 1:
            return self.name
        return f"constraint {k}" if self.name == "the constraint" else f"value {k} of {self.name}"

    def heading(self, k: int, length: int) -> str:
        """The same, for its column in a table."""
        name = self.name_of(k, length)
        return name if self.labels else name.removeprefix("the ")

    @functools.cached_property
    def is_extra(self) -> bool:
        return self.kind in ("residuals", "gradient", "returned gradient")

    @functools.cached_property
    def comes_with_value(self) -> bool:
        return self.kind in ("returned", "residuals", "returned gradient")

    @property
    def lacks_function(self) -> bool:
        return self.kind in ("function", "gradient") and self.function is None

    def to_tree(self) -> Tree:
        names = "name", "kind", "lower", "upper", "kept", "size", "place"
        tree: Tree = {name: getattr(self, name) for name in names}
        tree |= {"loss": self.loss and vars(self.loss), "labels": self.labels and list(self.labels)}
        tree = {key: value for key, value in tree.items() if value is not None}
        if self.pattern is not None:
            tree["pattern"] = [self.pattern.indices, self.pattern.indptr]
        if self.matrix is not None:
            tree["matrix"] = [self.matrix.data, self.matrix.indices, self.matrix.indptr]
        return tree

    @classmethod
    def from_tree(cls, tree: Tree, dim: int) -> "Block":
        fields = {**tree, "loss": Loss(**tree["loss"]) if "loss" in tree else None}
        if "matrix" in tree or "pattern" in tree:
            from scipy.sparse import csr_array

            if "matrix" in tree:
                fields["matrix"] = csr_array(tuple(tree["matrix"]), shape=(len(tree["lower"]), dim))
            else:
                entries = np.ones(len(tree["pattern"][0]), bool), *tree["pattern"]
                fields["pattern"] = csr_array(entries, shape=(tree["size"], dim))
        return cls(**fields)

    def is_like(self, other: "Block") -> bool:
        """Whether all but the functions are the same."""
        ours, theirs = (
            [t["lower"], t["upper"], *t.get("matrix", ())]
            for t in (self.to_tree(), other.to_tree())
        )
        is_same_kind = (self.kind, self.loss, self.labels) == (other.kind, other.loss, other.labels)
        return is_same_kind and all(map(np.array_equal, ours, theirs))

    def violation(self, values: Floats, counted: Flags | bool = True) -> float:
        """Of the counted values that are numbers. It is 0 if they do not fit the limits."""
        if len(self.lower) not in (1, len(values)) or np.size(counted) not in (1, len(values)):
            return 0.0
        with np.errstate(all="ignore"):
            excess = np.fmax(self.lower - values, values - self.upper) / self.scales
        return float(excess.max(initial=0.0, where=counted & (excess > 0)))

    def values(self, x: Floats) -> Any:
        """For a point, or for rows. Unlike BLAS, a sparse product rounds both alike."""
        if self.matrix is not None:
            return (self.matrix @ x.T).T
        assert self.function
        return self.function(x.copy())


def _limits(name: str, lower: object, upper: object, rows: int = 1) -> tuple[Floats, Floats]:
    ends = [checks.float_array(f"the limits of {name}", end).ravel() for end in (lower, upper)]
    try:
        low, high, _ = np.broadcast_arrays(ends[0], ends[1], np.empty(rows))
    except ValueError:
        raise ValueError(
            f"{name} has {len(ends[0])} lower and {len(ends[1])} upper limits"
        ) from None
    for k in np.flatnonzero(~(low <= high) | (low == math.inf) | (high == -math.inf))[:1]:
        raise ValueError(f"nothing can meet {name}: limits {k} are ({low[k]}, {high[k]})")
    return low.copy(), high.copy()


def _linear(name: str, given: Any, dim: int) -> Block:
    from scipy import sparse

    entries: Any = given.A if hasattr(given, "A") else sparse.identity(dim)
    if not hasattr(entries, "tocsr"):
        entries = np.atleast_2d(checks.float_array(f"the matrix of {name}", entries))
    if entries.ndim != 2 or entries.shape[1] != dim:
        raise ValueError(f"the matrix of {name} has shape {entries.shape}, for {dim} variables")
    matrix: Any = sparse.csr_array(entries, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not np.isfinite(matrix.data).all():
        raise ValueError(f"the matrix of {name} must be finite")
    lower, upper = _limits(name, given.lb, given.ub, matrix.shape[0])
    if len(lower) != matrix.shape[0]:
        raise ValueError(f"{name} has {len(lower)} limits for {matrix.shape[0]} rows")
    return Block(name, "linear", lower, upper, matrix)


def _called(name: str, function: object, lower: object, upper: object) -> Block:
    if not callable(function):
        raise ValueError(f"the function of {name} must be callable, not {function!r}")
    return Block(name, "function", *_limits(name, lower, upper), function=function)


def accepts(function: Callable[..., Any], count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # it has no signature
        pass
    return True


def _arguments(function: Callable[..., Any], given: Any) -> tuple[Any, ...]:
    """SciPy unpacks any iterable. One that the function can only take whole is passed whole."""
    if isinstance(given, tuple | list | Iterator):
        return tuple(given)
    if isinstance(given, str | bytes | Mapping) or not np.iterable(given):
        return (given,)
    try:
        is_whole = accepts(function, 2) and not accepts(function, 1 + len(cast(Sized, given)))
    except TypeError:  # a sparse matrix has no length
        is_whole = True
    return (given,) if is_whole else tuple(given)


def _from_dict(name: str, given: Mapping[str, Any]) -> Block:
    """In SciPy's dicts, an inequality's values must be at least 0."""
    for key in given:
        checks.choice(f"key of {name}", key, ("type", "fun", "jac", "args"))
    kind = checks.choice(f"type of {name}", given.get("type"), ("eq", "ineq"))
    block = _called(name, given.get("fun"), 0, 0 if kind == "eq" else math.inf)
    if args := _arguments(given["fun"], given.get("args", ())):
        return dataclasses.replace(block, function=WithArguments(given["fun"], args))
    return block


def _block(name: str, given: Any, dim: int) -> Block:
    if isinstance(given, Mapping):
        return _from_dict(name, given)
    if callable(given):
        return _called(name, given, -math.inf, 0)
    if not (hasattr(given, "lb") and hasattr(given, "ub")):
        raise ValueError(f"{name} must be {_FORMS}, not {reprlib.repr(given)}")
    is_called = hasattr(given, "fun")
    block = _called(name, given.fun, given.lb, given.ub) if is_called else _linear(name, given, dim)
    return _with_kept(block, getattr(given, "keep_feasible", False))


def _with_kept(block: Block, keep_feasible: Any) -> Block:
    """As in SciPy, `keep_feasible` has no effect on an equality."""
    flags = np.ravel(keep_feasible).astype(bool)
    if len(flags) != len(block.lower) and 1 not in (len(flags), len(block.lower)):
        raise ValueError(
            f"{block.name} has {len(flags)} flags in keep_feasible for {len(block.lower)} limits"
        )
    kept = flags & (block.lower < block.upper)
    return dataclasses.replace(block, kept=kept) if kept.any() else block


def are_returned(blocks: Sequence[Block]) -> bool:
    """Whether the objective returns constraint values."""
    return any(block.kind == "returned" for block in blocks)


def has_constraints(blocks: Sequence[Block]) -> bool:
    return not all(block.is_extra for block in blocks)


def extra_of(blocks: Sequence[Block]) -> Block | None:
    return next((block for block in blocks if block.is_extra), None)


def as_list(constraints: object) -> list[Any]:
    if isinstance(constraints, str | Requirement):
        return [constraints]
    if isinstance(constraints, Sequence | Iterator | np.ndarray):
        return list(constraints)
    return [] if constraints is None else [constraints]


def _from_requirements(given: Sequence[Requirement], place: int) -> Block:
    for one in given:
        _limits(one.name, one.lower, one.upper)
    lower, upper = np.array([(one.lower, one.upper) for one in given], float).T.copy()
    labels = [one.name for one in given]
    return Block("the requirements", "returned", lower, upper, labels=labels, place=place)


def blocks_from(constraints: object, dim: int) -> tuple[Block, ...]:
    """Returns a block for each constraint. Those that the objective returns are first."""
    items = as_list(constraints)
    returned: list[Block] = []
    others: list[Block] = []
    required = [item for item in items if isinstance(item, Requirement)]
    for index, item in enumerate(items):
        if isinstance(item, Requirement):
            returned = returned or [_from_requirements(required, len(others))]
        elif isinstance(item, str) and item.casefold() == "returned":
            if required:
                raise ValueError('requirements cannot stand beside constraints="returned"')
            zero, place = np.zeros(1), len(others)
            returned = [
                Block("the inequalities", "returned", np.array([-math.inf]), zero, place=place),
                Block("the equalities", "returned", zero, zero, place=place),
            ]
        else:
            name = "the constraint" if len(items) == 1 else f"constraints[{index}]"
            others.append(_block(name, item, dim))
    return (*returned, *others)

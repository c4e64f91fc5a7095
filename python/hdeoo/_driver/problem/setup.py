"""The checked description of a run, and how a request becomes one."""

import dataclasses
import functools
import math
import secrets
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

import hdeoo._kernels as kernels
import hdeoo.methods as methods
from hdeoo._driver.problem import benchmark_adapters, known_rows, log_start, scipy_names
from hdeoo._driver.problem.integers import Rounding
from hdeoo._driver.problem.limits import Limits
from hdeoo._driver.problem.request import DEFAULT_METHOD, DEFAULT_TOLERANCE, Request
from hdeoo._evaluation import extras, pointers
from hdeoo._evaluation.blocks import Block, blocks_from
from hdeoo._guards import checks, tracebacks
from hdeoo._types import Flags, Floats, Tree
from hdeoo._variables import bounds, points, search_box
from hdeoo._variables.calling import ByName, GradientByName
from hdeoo._variables.flat import Variables
from hdeoo.methods.base import Settings
from hdeoo.methods.known import Known
from hdeoo.methods.outputs import Outputs
from hdeoo.problems import Problem

_SEED_BITS = 53  # survives a trip through JSON or a spreadsheet's float
_STORED_AS = {"blocks": "rules", "is_asynchronous": "flows"}  # keys in a checkpoint


@dataclass(frozen=True)
class Setup:
    """All that decides a run's course, besides the objective's values."""

    variables: Variables
    method: str
    settings: Settings
    seed: int
    x0: Floats  # in the user's units
    first_budget: float
    problem: str | None  # a built-in problem's name
    objective: str | None = None  # any objective's name
    maximize: bool = False
    blocks: tuple[Block, ...] = ()
    tolerance: float = DEFAULT_TOLERANCE
    noisy: bool = False
    is_asynchronous: bool = False  # whether the method takes its answers one at a time
    known: Known | None = None  # in the user's units
    # Ties a log to the run's checkpoints.
    identity: str = field(default_factory=lambda: secrets.token_hex(16))

    @property
    def counts_workers(self) -> bool:
        """Whether the method is to be told how many workers there are. `batch` overrides that."""
        return self.is_asynchronous and getattr(self.settings, "batch", 0) == 1

    @functools.cached_property
    def _box(self) -> tuple[Floats, Floats, Flags | None]:
        return search_box.box_of(self.variables)

    @property
    def lower(self) -> Floats:
        """Of the box that the method searches, as are `upper` and `integers`."""
        return self._box[0]

    @property
    def upper(self) -> Floats:
        return self._box[1]

    @property
    def integers(self) -> Flags | None:
        return self._box[2]

    @functools.cached_property
    def starts(self) -> Floats:
        """The first points to evaluate. An initial step needs a start, if only the middle."""
        if (known := self.known) is not None:
            is_new = [not (known.points == x).all(axis=1).any() for x in self.x0]
            count = methods.METHODS[self.method].starts_wanted(self.settings, len(self.variables))
            best = known.points[known.can_start][: max(count - sum(is_new), 1)]
            return np.vstack([best[:1], self.x0[np.array(is_new, bool)], best[1:]])
        if len(self.x0) or self.variables.initial_step is None:
            return self.x0
        middle = points.completed(np.full((1, len(self.variables)), math.nan), self.variables)
        return _rounded(middle, self.variables)

    @functools.cached_property
    def transform(self) -> search_box.Transform | None:
        """None where the method sees the user's own numbers."""
        is_needed = self.variables.is_mapped
        return search_box.Transform(self.variables, self.seed, self.starts) if is_needed else None

    def in_users_units(self, points: Floats) -> Floats:
        """A copy of one of the method's points, or of rows."""
        if self.transform is None:
            return points.copy()
        return self.transform.to_user(np.atleast_2d(points)).reshape(points.shape)

    def to_tree(self) -> Tree:
        fields = dataclasses.fields(self)
        return {
            **{_STORED_AS.get(f.name, f.name): getattr(self, f.name) for f in fields},
            **dict(zip(("lower", "upper", "integers"), self._box, strict=True)),
            "variables": self.variables.to_tree(),
            "settings": dataclasses.asdict(self.settings),
            "known": self.known and dataclasses.asdict(self.known),
            "rules": [block.to_tree() for block in self.blocks],
        }

    @classmethod
    def from_tree(cls, tree: Tree) -> "Setup":
        names = {key: name for name, key in _STORED_AS.items()}
        fields = {names.get(key, key): value for key, value in tree.items()}
        box = Variables(fields.pop("lower"), fields.pop("upper"), fields.pop("integers", None))
        fields["variables"] = Variables.from_tree(own) if (own := tree.get("variables")) else box
        fields["settings"] = methods.resolve(tree["method"], tree["settings"])[1]
        fields["blocks"] = tuple(
            Block.from_tree(block, len(box)) for block in tree.get("rules", ())
        )
        if known := tree.get("known"):
            fields["known"] = Known(**{**known, "outputs": Outputs(**known["outputs"])})
        return cls(**fields)


def _seed(seed: object) -> int:
    if seed is None:
        return secrets.randbits(_SEED_BITS)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**_SEED_BITS))
    return checks.whole_number("seed", seed, 0)


def _variables(request: Request) -> Variables:
    fun, given, integrality = request.fun, request.bounds, request.integrality
    x0 = None if log_start.is_path(request.x0) else request.x0
    given = benchmark_adapters.own_bounds(fun) if given is None else given
    if given is None and x0 is not request.x0:
        raise ValueError("bounds are needed where x0 is a log")
    variables = bounds.variables_from(given, x0)
    if variables.as_dict and (benchmark_adapters.is_benchmark(fun) or pointers.is_native(fun)):
        variables = dataclasses.replace(variables, as_dict=False)
    if isinstance(fun, Problem) and len(variables) != fun.dim:
        raise ValueError(
            f"{fun.name} has {fun.dim} variables, and the bounds have {len(variables)}"
        )
    return bounds.with_integrality(
        variables, benchmark_adapters.own_integrality(fun) if integrality is None else integrality
    )


def _starts(x0: object, variables: Variables, limits: Limits) -> Floats:
    starts = points.starts(
        log_start.best_point(x0, variables) if log_start.is_path(x0) else x0, variables
    )
    if len(starts) > limits.max_evals:
        raise ValueError(f"x0 has {len(starts)} points, more than max_evals = {limits.max_evals}")
    return _rounded(starts, variables)


def _rounded(starts: Floats, variables: Variables) -> Floats:
    if variables.whole is None:
        return starts
    is_positive = variables.is_log & variables.whole
    lower = np.where(is_positive, np.maximum(variables.lower, 1), variables.lower)
    return Rounding(kernels.get("cpp"), variables.whole, lower, variables.upper).points(starts)


def by_name(blocks: tuple[Block, ...], variables: Variables) -> tuple[Block, ...]:
    """With functions that take a flat point, where the user's take a dict."""

    def adapted(block: Block) -> Block:
        if block.function is None or not variables.as_dict:
            return block
        kind = GradientByName if block.kind == "gradient" else ByName
        return dataclasses.replace(block, function=kind(block.function, variables))

    return tuple(map(adapted, blocks))


def _blocks(request: Request, variables: Variables, jac: object) -> tuple[Block, ...]:
    dim = len(variables)
    blocks = blocks_from(
        benchmark_adapters.with_own_constraints(request.fun, request.constraints), dim
    )
    return by_name(
        extras.with_extras(blocks, dim, request.fitting, jac, request.arguments), variables
    )


def checked(request: Request) -> tuple[Setup, Limits]:
    fun, method, jac, fitting = request.fun, request.method, request.jac, request.fitting
    for name in ("maximize", "noisy", "asynchronous"):
        if not isinstance(flag := getattr(request, name), bool | np.bool_):
            raise ValueError(f"{name} must be True or False, not {flag!r}")
    if fitting and request.maximize:
        raise ValueError("a fit cannot be maximized")
    if isinstance(fun, Problem) and request.arguments:
        raise ValueError(f"{fun.name} takes no args")
    scipy_names.refuse_in_options(request.options)
    variables, has_jac = _variables(request), callable(jac) or bool(np.asarray(jac).any())
    is_open = np.isinf(variables.lower).any() or np.isinf(variables.upper).any()
    needs_auto = fitting or has_jac or request.noisy or request.asynchronous
    needs_auto = needs_auto or request.known is not None
    options = request.options if isinstance(request.options, Mapping) else {}
    needs_auto = needs_auto or "initial_step" in options or variables.initial_step is not None
    if method is DEFAULT_METHOD and (needs_auto or variables.wants_auto or is_open):
        method = "auto"
    name, settings = methods.resolve(method, request.options)
    kind, dim = methods.METHODS[name], len(variables)
    rows = (kind.rows_needed(settings, dim) + 8) * (2 if variables.is_mapped else 1)
    checks.require_memory(f"{name} with these options and {dim:,} variables", rows * (dim + 16))
    bounds.check(variables, None if kind.takes_infinite_bounds else name)
    variables = bounds.with_initial_step(variables, getattr(settings, "initial_step", None))
    if variables.initial_step is not None and not hasattr(settings, "initial_step"):
        tracebacks.warn(f'{name} cannot use initial_step; method="auto" does')
        variables = dataclasses.replace(variables, initial_step=None)
    limits = Limits.checked(dim, *request.stops)
    if fitting and all(stop is None for stop in request.stops):
        limits = dataclasses.replace(limits, until_converged=True)
    if has_jac and not kind.uses_extras:
        tracebacks.warn(f'{name} cannot use jac; method="auto" does')
        jac = None if callable(jac) else jac
    problem = fun.name if isinstance(fun, Problem) else None
    tolerance = request.constraint_tolerance
    setup = Setup(
        variables=variables,
        method=name,
        settings=settings,
        x0=_starts(request.x0, variables, limits),
        first_budget=limits.max_evals,
        problem=problem,
        objective=None if fun is None else problem or benchmark_adapters.name_of(fun),
        maximize=bool(request.maximize),
        blocks=_blocks(request, variables, jac),
        tolerance=checks.real_number("constraint_tolerance", tolerance, 0, sys.float_info.max),
        noisy=bool(request.noisy),
        is_asynchronous=bool(request.asynchronous) and kind.can_run_asynchronously,
        seed=_seed(request.seed),
    )
    if request.known is not None:
        setup = dataclasses.replace(setup, known=known_rows.checked(request, setup))
    return setup, limits

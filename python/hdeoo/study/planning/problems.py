"""The problems of a plan: built-in ones, COCO's, and users' own."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from hdeoo._driver.problem.benchmark_adapters import own_bounds
from hdeoo._evaluation.blocks import as_list
from hdeoo._evaluation.extras import Fitting
from hdeoo._evaluation.pointers import is_native
from hdeoo._guards import checks
from hdeoo._reading import points, variables
from hdeoo._types import Floats, Tree
from hdeoo._variables.bounds import variables_from
from hdeoo._variables.flat import Variables
from hdeoo._variables.variable import Variable
from hdeoo.problems import Problem, catalogue
from hdeoo.study.planning import coco, plan_file
from hdeoo.study.planning.fingerprint import fingerprint
from hdeoo.study.planning.packing import Packed

_COMMON_KEYS = ("label", "x0", "encoding", "constraint_tolerance")
_PROBLEM_KEYS = ("name", *_COMMON_KEYS, "constraints", "integrality", "optimum", "maximize")
_BUILT_IN_KEYS = (*_PROBLEM_KEYS, "shift", "instance", "data")
_OWN_KEYS = (*_PROBLEM_KEYS, "bounds", "variables", "vectorized", "fit", "loss", "loss_scale")
_SUITE_KEYS = ("suite", *_COMMON_KEYS, "functions", "instance", "dimensions")
_ALL_KEYS = tuple(dict.fromkeys(_BUILT_IN_KEYS + _OWN_KEYS + _SUITE_KEYS))


class Source(Protocol):
    """Where a run gets its objective."""

    @property
    def packed(self) -> Packed | None: ...

    @property
    def knows_optimum(self) -> bool: ...

    def opened(self, dim: int, run: int) -> AbstractContextManager[tuple[Tree, float | None]]:
        """Provides arguments for `minimize`, and the least value."""


@dataclass(frozen=True)
class _Classic:
    name: str
    shift: int | None
    knows_optimum, packed = True, None

    @contextmanager
    def opened(self, dim: int, run: int) -> Iterator[tuple[Tree, float | None]]:
        problem = catalogue.find(self.name, dim, self.shift)
        yield {"fun": problem}, problem.f_opt


@dataclass(frozen=True)
class _PackedSource:
    packed: Packed
    optimum: float | None = None

    @property
    def knows_optimum(self) -> bool:
        return self.optimum is not None

    @contextmanager
    def opened(self, dim: int, run: int) -> Iterator[tuple[Tree, float | None]]:
        with self.packed.unpacked() as fun:
            yield {"fun": fun}, self.optimum


@dataclass(frozen=True)
class PlannedProblem:
    label: str
    settings: Tree  # stored with each run, and compared before results are mixed
    source: Source
    dimensions: list[int]
    box: Floats | None = field(compare=False)  # a pair to check a plan with, if `given` has none
    given: Tree = field(default_factory=dict, compare=False)  # more arguments for `minimize`
    constraints: tuple[Packed, ...] = ()

    @property
    def maximize(self) -> bool:
        return "maximize" in self.settings

    @property
    def _is_altered(self) -> bool:
        """Whether maximising, constraints or integers may move the objective's own optimum."""
        return self.maximize or "constraints" in self.settings or "integrality" in self.settings

    @property
    def knows_optimum(self) -> bool:
        return "optimum" in self.settings or (self.source.knows_optimum and not self._is_altered)

    def arguments(self, dim: int) -> Tree:
        """Returns the arguments for `minimize` that the plan gives."""
        arguments = dict(self.given)
        if isinstance(arguments.get("bounds"), np.ndarray):
            arguments["bounds"] = np.broadcast_to(arguments["bounds"], (dim, 2))
        if isinstance(arguments.get("x0"), np.ndarray) and arguments["x0"].ndim == 0:
            arguments["x0"] = np.broadcast_to(arguments["x0"], dim)
        return arguments

    @contextmanager
    def opened(self, dim: int, run: int) -> Iterator[tuple[Tree, float | None]]:
        """Provides all the problem's arguments for `minimize`, and its best value if known."""
        with ExitStack() as stack:
            arguments, optimum = stack.enter_context(self.source.opened(dim, run))
            arguments |= self.arguments(dim)
            if self.constraints:
                unpacked = [stack.enter_context(packed.unpacked()) for packed in self.constraints]
                arguments["constraints"] = unpacked
            yield arguments, self.settings.get("optimum", None if self._is_altered else optimum)


@dataclass(frozen=True)
class Defaults:
    """What a plan says for all of its problems."""

    folder: Path
    dimensions: list[int]
    shift: int | None
    x0: object
    maximize: bool

    def path(self, name: object) -> Path:
        return self.folder / Path(str(name)).expanduser()


def _packed_problem(label: str, problem: Problem) -> PlannedProblem:
    source = _PackedSource(Packed.of(problem), problem.f_opt)
    return PlannedProblem(label, {"name": problem.name}, source, [problem.dim], problem.bounds[0])


def _built_in(fields: Tree, defaults: Defaults) -> PlannedProblem:
    name = catalogue.proper_name(fields["name"])
    spelt = fields["name"].strip().lower()
    shift = fields.get("shift", None if catalogue.is_cec(name) else defaults.shift)
    data = defaults.path(fields["data"]) if "data" in fields else None
    problem = catalogue.find(
        name, None if catalogue.is_cec(name) else 1, shift, fields.get("instance"), data
    )
    label = plan_file.label(fields, spelt + problem.name.removeprefix(name))
    if catalogue.is_cec(name):
        return _packed_problem(label, problem)
    source = _Classic(name, None if shift is None else int(shift))
    return PlannedProblem(label, dict(vars(source)), source, defaults.dimensions, problem.bounds[0])


def _of_suite(fields: Tree, defaults: Defaults) -> Iterator[PlannedProblem]:
    if defaults.maximize:
        raise ValueError("COCO's problems are to be minimised; give maximize to single problems")
    functions = coco.functions_of(fields)
    dimensions = plan_file.dimensions(fields, defaults.dimensions)
    coco.check_dimensions(functions[0].suite, dimensions)
    for function in functions:
        label = f"{plan_file.label(fields, function.suite)} f{function.number}"
        if function.instance and "label" not in fields:
            label += f" (instance {function.instance})"
        settings = {"name": f"{function.suite} f{function.number}", "instance": function.instance}
        yield PlannedProblem(label, settings, function, dimensions, np.array([-1e300, 1e300]))


def _fingerprint_of(described: Variables) -> str:
    choices = [(*run, *each.texts) for run, each in described.choices.items()]
    arrays = described.lower, described.upper, described.whole, described.log, described.start
    steps = [] if described.initial_step is None else [described.initial_step]
    return fingerprint([*arrays, described.names, described.as_dict, choices, *steps])


def _own_bounds(
    name: str, given: Any, table: variables.Variables | None
) -> tuple[Floats | Variables, object]:
    """Returns the bounds as a run takes them, and as the store keeps them."""
    if table and table.log is None and table.initial_step is None and not table.choices:
        return table.bounds, fingerprint(table.bounds)
    entries = given if isinstance(given, list | tuple) else [given]
    if table or isinstance(given, Mapping) or any(isinstance(e, Variable) for e in entries):
        described = table.for_search() if table else variables_from(given)
        return described, _fingerprint_of(described)
    bounds = checks.float_array(f"the bounds of {name}", given)
    if bounds.ndim not in (1, 2) or bounds.shape[-1] != 2 or bounds.size == 0:
        raise ValueError(f"the bounds of {name} must have shape (2,) or (D, 2), not {bounds.shape}")
    return bounds, bounds.tolist()


def _own(fields: Tree, defaults: Defaults, table: variables.Variables | None) -> PlannedProblem:
    name, function, packed = Packed.named(fields["name"], defaults.folder)
    if not (callable(function) or is_native(function)):
        raise ValueError(f"{name} is not a function")
    if table is None and "bounds" not in fields and (own := own_bounds(function)) is not None:
        fields = fields | {"bounds": own}
    if ("bounds" in fields) == (table is not None):
        raise ValueError(
            f"{name} needs bounds ([lower, upper], or such a pair for each variable) "
            "or a variables file, and only one of them"
        )
    bounds, stored_bounds = _own_bounds(name, fields.get("bounds"), table)
    vectorized = plan_file.flag(fields, "vectorized")
    settings = {
        "name": name,
        "bounds": stored_bounds,
        "vectorized": vectorized,
        "source": fingerprint(function),
    }
    is_one_pair = isinstance(bounds, np.ndarray) and bounds.ndim == 1
    dimensions = defaults.dimensions if is_one_pair else [len(bounds)]
    given: Tree = {"bounds": bounds, "vectorized": vectorized}
    loss: Tree = {key: fields[key] for key in ("loss", "loss_scale") if key in fields}
    if plan_file.flag(fields, "fit"):
        settings |= {"fit": True, **loss}
        given["fitting"] = Fitting(**loss)
    elif loss:
        raise ValueError(f"{name} has a loss, which needs fit = true")
    return PlannedProblem(
        plan_file.label(fields, name), settings, _PackedSource(packed), dimensions, None, given
    )


def _constraint(item: Any, folder: Path) -> tuple[str, Packed]:
    """Returns a constraint's fingerprint and its packed form."""
    if isinstance(item, str) and item.casefold() == "returned":
        return "returned", Packed.of(item)
    if isinstance(item, str) and ":" not in item:
        raise ValueError(f'constraints must be "returned" or module:function, not {item!r}')
    _, thing, packed = Packed.named(item, folder)
    return fingerprint(thing), packed


def _completed(
    planned: PlannedProblem,
    fields: Tree,
    defaults: Defaults,
    table: variables.Variables | None = None,
) -> PlannedProblem:
    """Adds the keys that any problem may have. A setting is stored only if it is given."""
    settings, given = dict(planned.settings), dict(planned.given)
    x0 = fields.get("x0", table.start if table and table.start is not None else defaults.x0)
    if isinstance(x0, str | Path):
        dim = planned.dimensions[0] if len(planned.dimensions) == 1 else None
        names, words = (table.names, table.words) if table else (None, None)
        x0 = points.read(defaults.path(x0), dim, names, fields.get("encoding"), words)
    integrality = fields.get("integrality", table.integrality if table else None)
    for key, value in (("x0", x0), ("integrality", integrality)):
        if value is not None:
            is_by_name = key == "x0" and isinstance(value, Mapping)
            given[key] = dict(value) if is_by_name else checks.float_array(key, value)
            settings[key] = fingerprint(given[key])
    for key in ("constraint_tolerance", "optimum"):
        if key in fields:
            settings[key] = checks.real_number(key, fields[key], -1e300, 1e300)
    if "constraint_tolerance" in settings:
        given["constraint_tolerance"] = settings["constraint_tolerance"]
    if plan_file.flag(fields, "maximize", defaults.maximize):
        settings["maximize"] = given["maximize"] = True
    found = [_constraint(item, defaults.folder) for item in as_list(fields.get("constraints"))]
    if found:
        settings["constraints"] = [mark for mark, _ in found]
    return replace(planned, settings=settings, given=given, constraints=tuple(c for _, c in found))


def problems_from(entry: object, defaults: Defaults) -> list[PlannedProblem]:
    keys = entry if isinstance(entry, Mapping) else {}
    if "suite" in plan_file.known_keys("problem key", keys, _ALL_KEYS):
        fields = plan_file.known_keys("key for a suite", keys, _SUITE_KEYS)
        return [_completed(planned, fields, defaults) for planned in _of_suite(fields, defaults)]
    fields, table = plan_file.entry_fields("problem", entry, _ALL_KEYS), None
    name = fields["name"]
    if isinstance(name, Problem):
        plan_file.known_keys("key for a Problem", fields, _PROBLEM_KEYS)
        planned = _packed_problem(plan_file.label(fields, name.name), name)
    elif callable(name) or is_native(name) or ":" in str(name):
        plan_file.known_keys("key for your own problem", fields, _OWN_KEYS)
        if "variables" in fields:
            table = variables.read(defaults.path(fields["variables"]), fields.get("encoding"))
        planned = _own(fields, defaults, table)
    else:
        plan_file.known_keys("key for a built-in problem", fields, _BUILT_IN_KEYS)
        planned = _built_in(fields, defaults)
    return [_completed(planned, fields, defaults, table)]

"""A study's plan: methods x problems x dimensions x runs, checked in full before anything runs."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import hdeoo._kernels as kernels
from hdeoo._driver.problem.limits import DEFAULT_EVALUATIONS_PER_VARIABLE
from hdeoo._driver.problem.request import Request
from hdeoo._driver.problem.setup import checked
from hdeoo._guards import checks
from hdeoo._types import Tree
from hdeoo.study.planning import plan_file
from hdeoo.study.planning.methods import PlannedMethod, method_from
from hdeoo.study.planning.problems import Defaults, PlannedProblem, problems_from

_PLAN_KEYS = (
    *("name", "methods", "problems", "dimensions", "runs", "seed", "shift", "x0", "backend"),
    *("max_evals", "evals_per_variable", "max_time", "target", "target_error", "maximize"),
)
# Other libraries take no larger seed, and some read 0 as none.
_LARGEST_OUTSIDE_SEED = 2**31 - 1


@dataclass(frozen=True)
class Terms:
    """What all runs of a plan share."""

    seed: int
    backend: str
    target: float | None
    target_error: float | None
    max_time: float | None

    def target_for(self, optimum: float | None, maximize: bool) -> float | None:
        if self.target_error is None or optimum is None:
            return self.target
        return optimum - self.target_error if maximize else optimum + self.target_error


@dataclass(frozen=True)
class Job:
    """One run."""

    method: PlannedMethod
    problem: PlannedProblem
    dim: int
    run: int
    max_evals: int
    terms: Terms

    @property
    def identity(self) -> Tree:
        return {
            "method": self.method.label,
            "problem": self.problem.label,
            "dim": self.dim,
            "run": self.run,
        }

    @property
    def seed(self) -> int:
        text = json.dumps([self.terms.seed, *self.identity.values()])
        seed = int.from_bytes(hashlib.sha256(text.encode()).digest()[:6], "big")
        return seed % _LARGEST_OUTSIDE_SEED + 1 if self.method.solver else seed

    @property
    def settings(self) -> Tree:
        """All that the result depends on, besides the identity."""
        settings = {
            "method": self.method.name,
            "options": self.method.options,
            "source": self.method.source,
            "problem": self.problem.settings,
            "max_evals": self.max_evals,
            **vars(self.terms),
        }
        return {
            key: value for key, value in settings.items() if value is not None or key == "target"
        }

    @property
    def pickling_error(self) -> str:
        """Says why this run cannot be sent to a worker. It is empty if it can."""
        problem, method = self.problem, self.method
        parts = problem.source.packed, *problem.constraints, method.solver, method.given
        return next((part.pickling_error for part in parts if part and part.pickling_error), "")

    def __str__(self) -> str:
        return f"{self.method.label} on {self.problem.label}, D = {self.dim}, run {self.run}"


@dataclass(frozen=True)
class Plan:
    name: str
    methods: list[PlannedMethod]
    problems: list[PlannedProblem]
    dimensions: list[int]
    runs: int
    max_evals: int | None
    evals_per_variable: int
    terms: Terms

    def budget(self, dim: int) -> int:
        return self.max_evals or self.evals_per_variable * dim

    def jobs(self) -> Iterator[Job]:
        """Yields every first run, then every second, so that an unfinished study is balanced."""
        for run in range(1, self.runs + 1):
            for problem in self.problems:
                for dim in problem.dimensions:
                    for method in self.methods:
                        yield Job(method, problem, dim, run, self.budget(dim), self.terms)


def _require_distinct(what: str, labels: list[str]) -> None:
    for label, count in Counter(labels).most_common(1):
        if count > 1:
            raise ValueError(f"two {what} are called {label!r}; give each its own label")


def _require_few_runs(count: int) -> None:
    if count > plan_file.MOST_RUNS:
        raise ValueError(
            f"the plan has at least {count:,} runs, and the limit is {plan_file.MOST_RUNS:,}"
        )


def _check_runs(plan: Plan, problem: PlannedProblem) -> None:
    """Finds what would fail every run of a cell: too little memory, or bounds or a start amiss."""
    if plan.terms.target_error is not None and not problem.knows_optimum:
        raise ValueError("target_error needs its optimum; give that with the key optimum")
    for dim in {max(problem.dimensions), min(problem.dimensions)}:
        given = problem.arguments(dim)
        if problem.box is not None:
            given["bounds"] = np.broadcast_to(problem.box, (dim, 2))
        for method in plan.methods:
            name, options = ("auto", None) if method.solver else (method.name, method.options)
            checked(Request(**given, method=name, options=options, max_evals=plan.budget(dim)))


def _terms(fields: Tree) -> Terms:
    def number(key: str, *limits: Any, **above: bool) -> float | None:
        return checks.real_number(key, fields[key], *limits, **above) if key in fields else None

    return Terms(
        seed=checks.whole_number("seed", fields.get("seed", 0), 0),
        backend=checks.choice("backend", fields.get("backend", "cpp"), kernels.BACKENDS),
        target=number("target"),
        target_error=number("target_error", 0, 1e300),
        max_time=number("max_time", 0, above=True),
    )


def parse(source: Mapping[str, Any], folder: Path, name: str = "study") -> Plan:
    """Users' modules and data are looked for in `folder` first."""
    fields = plan_file.known_keys("plan key", source, _PLAN_KEYS)
    for one, other in (("max_evals", "evals_per_variable"), ("target", "target_error")):
        if one in fields and other in fields:
            raise ValueError(f"give {one} or {other}, not both")

    def count(key: str, default: int, least: int = 1) -> int:
        return checks.whole_number(key, fields.get(key, default), least)

    method_entries, problem_entries = (
        plan_file.listed(fields, key) for key in ("methods", "problems")
    )
    runs, dimensions = count("runs", 25), plan_file.dimensions(fields, [1000])
    _require_few_runs(runs * len(method_entries) * len(problem_entries))
    shift = count("shift", 0, least=0) if "shift" in fields else None
    defaults = Defaults(
        folder, dimensions, shift, fields.get("x0"), plan_file.flag(fields, "maximize")
    )
    plan = Plan(
        name=str(fields.get("name", name)),
        methods=[method_from(entry, folder) for entry in method_entries],
        problems=[
            problem for entry in problem_entries for problem in problems_from(entry, defaults)
        ],
        dimensions=dimensions,
        runs=runs,
        max_evals=count("max_evals", 0) if "max_evals" in fields else None,
        evals_per_variable=count("evals_per_variable", DEFAULT_EVALUATIONS_PER_VARIABLE),
        terms=_terms(fields),
    )
    _require_distinct("methods", [method.label for method in plan.methods])
    _require_distinct("problems", [problem.label for problem in plan.problems])
    repeats = runs * len(method_entries)
    _require_few_runs(repeats * sum(len(problem.dimensions) for problem in plan.problems))
    for problem in plan.problems:
        try:
            _check_runs(plan, problem)
        except ValueError as error:
            raise ValueError(f"{problem.label}: {error}") from None
    coordinates = repeats * sum(sum(problem.dimensions) for problem in plan.problems)
    checks.require_memory("holding the best point of every run", coordinates)
    return plan


def load(path: Path) -> Plan:
    source = plan_file.read(path)
    try:
        return parse(source, path.resolve().parent, path.stem)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error

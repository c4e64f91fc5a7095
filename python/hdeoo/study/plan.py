"""A study's plan: methods x problems x dimensions x runs, checked in full before anything runs."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import hdeoo.kernels as kernels
from hdeoo._guards import checks
from hdeoo._types import Tree
from hdeoo.driver.limits import DEFAULT_EVALUATIONS_PER_VARIABLE
from hdeoo.driver.setup import DEFAULT_TOLERANCE, prepare
from hdeoo.study import plan_file
from hdeoo.study.contenders import Contender, contender_from
from hdeoo.study.subjects import Defaults, Subject, subjects_from

_PLAN_KEYS = (
    *("name", "methods", "problems", "dimensions", "runs", "seed", "shift", "x0", "backend"),
    *("max_evals", "evals_per_variable", "max_time", "target", "target_error"),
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

    def target_for(self, optimum: float | None) -> float | None:
        if self.target_error is None or optimum is None:
            return self.target
        return optimum + self.target_error


@dataclass(frozen=True)
class Job:
    """One run."""

    contender: Contender
    subject: Subject
    dim: int
    run: int
    max_evals: int
    terms: Terms

    @property
    def identity(self) -> Tree:
        return {
            "method": self.contender.label,
            "problem": self.subject.label,
            "dim": self.dim,
            "run": self.run,
        }

    @property
    def seed(self) -> int:
        text = json.dumps([self.terms.seed, *self.identity.values()])
        seed = int.from_bytes(hashlib.sha256(text.encode()).digest()[:6], "big")
        return seed % _LARGEST_OUTSIDE_SEED + 1 if self.contender.solver else seed

    @property
    def settings(self) -> Tree:
        """All that the result depends on, besides the identity."""
        settings = {
            "method": self.contender.method,
            "options": self.contender.options,
            "source": self.contender.source,
            "problem": self.subject.settings,
            "max_evals": self.max_evals,
            **vars(self.terms),
        }
        return {
            key: value for key, value in settings.items() if value is not None or key == "target"
        }

    @property
    def can_travel(self) -> bool:
        return self.subject.can_travel and self.contender.can_travel

    def __str__(self) -> str:
        return f"{self.contender.label} on {self.subject.label}, D = {self.dim}, run {self.run}"


@dataclass(frozen=True)
class Plan:
    name: str
    contenders: list[Contender]
    subjects: list[Subject]
    dimensions: list[int]
    runs: int
    max_evals: int | None
    evals_per_variable: int
    terms: Terms

    def budget(self, dim: int) -> int:
        return self.max_evals or self.evals_per_variable * dim

    def jobs(self) -> Iterator[Job]:
        """Run by run, so that an unfinished study has about as many runs in every cell."""
        for run in range(1, self.runs + 1):
            for subject in self.subjects:
                for dim in subject.dimensions:
                    for contender in self.contenders:
                        yield Job(contender, subject, dim, run, self.budget(dim), self.terms)


def _require_distinct(what: str, labels: list[str]) -> None:
    for label, count in Counter(labels).most_common(1):
        if count > 1:
            raise ValueError(f"two {what} are called {label!r}; give each its own label")


def _require_few_runs(count: int) -> None:
    if count > plan_file.MOST_RUNS:
        raise ValueError(
            f"the plan has at least {count:,} runs, and the limit is {plan_file.MOST_RUNS:,}"
        )


def _check_runs(plan: Plan, subject: Subject) -> None:
    """Finds what would fail every run of a cell: too little memory, or bounds or a start amiss."""
    if plan.terms.target_error is not None and not subject.knows_optimum:
        raise ValueError("target_error needs its optimum; give that with the key optimum")
    for dim in {max(subject.dimensions), min(subject.dimensions)}:
        given = subject.arguments(dim)
        for contender in plan.contenders:
            method, options = (
                ("auto", None) if contender.solver else (contender.method, contender.options)
            )
            prepare(
                np.broadcast_to(subject.box, (dim, 2)),
                method,
                options,
                stops=(plan.budget(dim), None, None),
                seed=0,
                x0=given.get("x0"),
                integrality=given.get("integrality"),
                fitting=given.get("fitting"),
                tolerance=given.get("constraint_tolerance", DEFAULT_TOLERANCE),
            )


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

    methods, problems = (plan_file.listed(fields, key) for key in ("methods", "problems"))
    runs, dimensions = count("runs", 25), plan_file.dimensions(fields, [1000])
    _require_few_runs(runs * len(methods) * len(problems))
    shift = count("shift", 0, least=0) if "shift" in fields else None
    defaults = Defaults(folder, dimensions, shift, fields.get("x0"))
    plan = Plan(
        name=str(fields.get("name", name)),
        contenders=[contender_from(entry, folder) for entry in methods],
        subjects=[subject for entry in problems for subject in subjects_from(entry, defaults)],
        dimensions=dimensions,
        runs=runs,
        max_evals=count("max_evals", 0) if "max_evals" in fields else None,
        evals_per_variable=count("evals_per_variable", DEFAULT_EVALUATIONS_PER_VARIABLE),
        terms=_terms(fields),
    )
    _require_distinct("methods", [contender.label for contender in plan.contenders])
    _require_distinct("problems", [subject.label for subject in plan.subjects])
    repeats = runs * len(methods)
    _require_few_runs(repeats * sum(len(subject.dimensions) for subject in plan.subjects))
    for subject in plan.subjects:
        try:
            _check_runs(plan, subject)
        except ValueError as error:
            raise ValueError(f"{subject.label}: {error}") from None
    coordinates = repeats * sum(sum(subject.dimensions) for subject in plan.subjects)
    checks.require_memory("holding the best point of every run", coordinates)
    return plan


def load(path: Path) -> Plan:
    source = plan_file.read(path)
    try:
        return parse(source, path.resolve().parent, path.stem)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error

"""A study's plan: methods x problems x dimensions x runs, checked in full before anything runs."""

import dataclasses
import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hdeoo import _checks, kernels, methods
from hdeoo._types import Tree
from hdeoo.driver.limits import DEFAULT_EVALUATIONS_PER_VARIABLE
from hdeoo.study import plan_file
from hdeoo.study.subjects import Subject, subject_from

_PLAN_KEYS = (
    "name",
    "methods",
    "problems",
    "dimensions",
    "runs",
    "seed",
    "max_evals",
    "evals_per_variable",
    "target",
    "shift",
    "backend",
)


@dataclass(frozen=True)
class Contender:
    label: str
    method: str
    options: dict[str, Any]  # all of them, defaults included


@dataclass(frozen=True)
class Job:
    """One run."""

    contender: Contender
    subject: Subject
    dim: int
    run: int
    max_evals: int
    target: float | None
    study_seed: int
    backend: str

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
        text = json.dumps([self.study_seed, *self.identity.values()])
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:6], "big")

    @property
    def settings(self) -> Tree:
        """All that the result depends on, besides the identity."""
        return {
            "method": self.contender.method,
            "options": self.contender.options,
            "problem": self.subject.settings,
            "max_evals": self.max_evals,
            "target": self.target,
            "seed": self.study_seed,
            "backend": self.backend,
        }

    @property
    def can_travel(self) -> bool:
        return self.subject.can_travel

    def __str__(self) -> str:
        return f"{self.contender.label} on {self.subject.label}, D = {self.dim}, run {self.run}"


@dataclass(frozen=True)
class Plan:
    name: str
    contenders: list[Contender]
    subjects: list[Subject]
    dimensions: list[int]
    runs: int
    seed: int
    max_evals: int | None
    evals_per_variable: int
    target: float | None
    backend: str

    def jobs(self) -> Iterator[Job]:
        """Run by run, so that an unfinished study has about as many runs in every cell."""
        for run in range(1, self.runs + 1):
            for subject in self.subjects:
                for dim in subject.dimensions(self.dimensions):
                    budget = self.max_evals or self.evals_per_variable * dim
                    for contender in self.contenders:
                        yield Job(
                            contender,
                            subject,
                            dim,
                            run,
                            budget,
                            self.target,
                            self.seed,
                            self.backend,
                        )


def _listed(fields: Tree, key: str, default: Any = None) -> list[Any]:
    value = fields.get(key, default)
    is_many = hasattr(value, "__iter__") and not isinstance(value, str | Mapping)
    if value is None or not (items := list(value) if is_many else [value]):
        raise ValueError(f"a plan needs at least one entry in {key!r}")
    return items


def _contender(entry: object) -> Contender:
    fields = plan_file.entry_fields("method", entry, ("name", "label", "options"))
    name, settings = methods.resolve(fields["name"], fields.get("options"))
    return Contender(plan_file.label(fields, name), name, dataclasses.asdict(settings))


def _require_distinct(what: str, labels: list[str]) -> None:
    for label in labels:
        if labels.count(label) > 1:
            raise ValueError(f"two {what} are called {label!r}; give each its own label")


def parse(source: Mapping[str, Any], folder: Path, name: str = "study") -> Plan:
    """Users' modules and data are looked for in `folder` first."""
    fields = plan_file.known_keys("plan key", source, _PLAN_KEYS)
    if "max_evals" in fields and "evals_per_variable" in fields:
        raise ValueError("give max_evals or evals_per_variable, not both")

    def count(key: str, default: int, least: int = 1) -> int:
        return _checks.whole_number(key, fields.get(key, default), least)

    dimensions = [
        _checks.whole_number("dimensions", dim, 1) for dim in _listed(fields, "dimensions", 1000)
    ]
    shift = count("shift", 0, least=0) if "shift" in fields else None
    plan = Plan(
        name=str(fields.get("name", name)),
        contenders=[_contender(entry) for entry in _listed(fields, "methods")],
        subjects=[subject_from(entry, shift, folder) for entry in _listed(fields, "problems")],
        dimensions=list(dict.fromkeys(dimensions)),
        runs=count("runs", 25),
        seed=count("seed", 0, least=0),
        max_evals=count("max_evals", 0) if "max_evals" in fields else None,
        evals_per_variable=count("evals_per_variable", DEFAULT_EVALUATIONS_PER_VARIABLE),
        target=_checks.real_number("target", fields["target"]) if "target" in fields else None,
        backend=_checks.choice("backend", fields.get("backend", "cpp"), kernels.BACKENDS),
    )
    _require_distinct("methods", [contender.label for contender in plan.contenders])
    _require_distinct("problems", [subject.label for subject in plan.subjects])
    return plan


def load(path: Path) -> Plan:
    source = plan_file.read(path)
    try:
        return parse(source, path.resolve().parent, path.stem)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error

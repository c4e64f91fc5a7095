"""The methods of a plan: ours, and optimisers from outside."""

import dataclasses
import inspect
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import hdeoo.methods as methods
from hdeoo._types import Tree
from hdeoo.study.planning import plan_file
from hdeoo.study.planning.fingerprint import fingerprint
from hdeoo.study.planning.packing import Packed

_SIGNATURE = "solve(fun, bounds, max_evals, seed, **options)"


@dataclass(frozen=True)
class PlannedMethod:
    label: str
    name: str
    options: dict[str, Any]  # as stored; ours with their defaults
    # An outside optimiser and its options as they were given, and a fingerprint of its code.
    solver: Packed | None = field(default=None, compare=False)
    given: Packed | None = field(default=None, compare=False)
    source: str | None = None

    @property
    def revision(self) -> int | None:
        return None if self.solver else methods.METHODS[self.name].revision


def _check_signature(name: str, solve: Any, options: Mapping[str, Any]) -> None:
    if not callable(solve):
        raise ValueError(f"{name} is not a function")
    try:
        signature = inspect.signature(solve)
    except ValueError:  # compiled code need not have one
        return
    try:
        signature.bind("fun", "bounds", "max_evals", "seed", **options)
    except TypeError as error:
        raise ValueError(f"cannot call {name} as {_SIGNATURE}: {error}") from None


def _outside(fields: Tree, folder: Path) -> PlannedMethod:
    name, solve, packed = Packed.named(fields["name"], folder)
    if not isinstance(options := fields.get("options", {}), Mapping):
        raise ValueError(f"options for {name} must be a table, not {options!r}")
    _check_signature(name, solve, options)
    stored = json.loads(json.dumps(dict(options), default=fingerprint))
    label = plan_file.label(fields, name)
    return PlannedMethod(label, name, stored, packed, Packed.of(dict(options)), fingerprint(solve))


def method_from(entry: object, folder: Path) -> PlannedMethod:
    fields = plan_file.entry_fields("method", entry, ("name", "label", "options"))
    if callable(fields["name"]) or ":" in str(fields["name"]):
        return _outside(fields, folder)
    if isinstance(fields.get("options"), Mapping):
        plan_file.refuse_unsupported(fields["options"])
    name, settings = methods.resolve(fields["name"], fields.get("options"))
    return PlannedMethod(plan_file.label(fields, name), name, dataclasses.asdict(settings))

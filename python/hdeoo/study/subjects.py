"""The problems of a plan: built-in ones, and users' own."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hdeoo import _checks
from hdeoo._types import Tree
from hdeoo.driver.setup import prepare
from hdeoo.evaluation.pointers import is_native
from hdeoo.problems import Problem, catalogue
from hdeoo.study import plan_file
from hdeoo.study.cargo import Cargo
from hdeoo.study.digest import digest

_BUILT_IN_KEYS = ("name", "label", "shift", "instance", "data")
_OWN_KEYS = ("name", "label", "bounds", "vectorized")


@dataclass(frozen=True)
class Subject:
    label: str
    settings: Tree  # stored with each run, and compared before results are mixed
    fixed_dim: int | None = None
    cargo: Cargo | None = None  # None for what a worker can make from the settings

    @property
    def can_travel(self) -> bool:
        return self.cargo is None or self.cargo.can_travel

    def dimensions(self, planned: list[int]) -> list[int]:
        return [self.fixed_dim] if self.fixed_dim else planned

    @contextmanager
    def arguments(self, dim: int) -> Iterator[Tree]:
        """`fun` and its companions, for `minimize`."""
        if self.cargo is None:
            yield {"fun": catalogue.find(self.settings["name"], dim, self.settings["shift"])}
            return
        with self.cargo.unpacked() as fun:
            if isinstance(fun, Problem):
                yield {"fun": fun}
            else:
                bounds = np.broadcast_to(self.settings["bounds"], (dim, 2))
                yield {"fun": fun, "bounds": bounds, "vectorized": self.settings["vectorized"]}


def _built_in(fields: Tree, shift: int | None, folder: Path) -> Subject:
    name = catalogue.proper_name(fields["name"])
    spelt = fields["name"].strip().lower()
    shift = fields.get("shift", None if catalogue.is_cec(name) else shift)
    data = folder / Path(str(fields["data"])).expanduser() if "data" in fields else None
    problem = catalogue.find(
        name, None if catalogue.is_cec(name) else 1, shift, fields.get("instance"), data
    )
    label = plan_file.label(fields, spelt + problem.name.removeprefix(name))
    if catalogue.is_cec(name):
        return Subject(label, {"name": problem.name}, problem.dim, Cargo.of(problem))
    return Subject(label, {"name": name, "shift": None if shift is None else int(shift)})


def _own(fields: Tree, folder: Path) -> Subject:
    name = fields["name"]
    if isinstance(name, str):
        function, cargo = Cargo.load(name, folder)
    else:
        function, cargo = name, Cargo.of(name)
        name = getattr(function, "__name__", type(function).__name__)
    if not (callable(function) or is_native(function)):
        raise ValueError(f"{name} is not a function")
    if "bounds" not in fields:
        raise ValueError(f"{name} needs bounds: [lower, upper], or such a pair for each variable")
    bounds = _checks.float_array(f"the bounds of {name}", fields["bounds"])
    prepare(np.atleast_2d(bounds), "de", None, (None, None, None), 0, None)
    if not isinstance(vectorized := fields.get("vectorized", False), bool):
        raise ValueError(f"vectorized must be true or false, not {vectorized!r}")
    settings = {
        "name": name,
        "bounds": bounds.tolist(),
        "vectorized": vectorized,
        "source": digest(function),
    }
    fixed_dim = len(bounds) if bounds.ndim == 2 else None
    return Subject(plan_file.label(fields, name), settings, fixed_dim, cargo)


def subject_from(entry: object, shift: int | None, folder: Path) -> Subject:
    fields = plan_file.entry_fields("problem", entry, _BUILT_IN_KEYS + _OWN_KEYS)
    name = fields["name"]
    if isinstance(name, Problem):
        plan_file.known_keys("key for a Problem", fields, ("name", "label"))
        label = plan_file.label(fields, name.name)
        return Subject(label, {"name": name.name}, name.dim, Cargo.of(name))
    if callable(name) or is_native(name) or ":" in str(name):
        return _own(plan_file.known_keys("key for your own problem", fields, _OWN_KEYS), folder)
    fields = plan_file.known_keys("key for a built-in problem", fields, _BUILT_IN_KEYS)
    return _built_in(fields, shift, folder)

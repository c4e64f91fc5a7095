"""What `auto` reads from a checkpoint: of its own revision, and of release 1.2.0."""

import dataclasses
import json
from fnmatch import fnmatch
from pathlib import Path

import numpy as np
import pytest

from hdeoo.methods.auto import portfolio, saving
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.probing import Probing

# The fields of 1.2.0's dataclasses that `Auto.carry_over` is given, as dotted paths.
OLD_KEYS = json.loads((Path(__file__).parent / "auto_keys_1.2.0.json").read_text())
KINDS = {"probing": Probing, **portfolio.SOLVERS}
# Patterns of the keys that are given up on purpose, each with its reason.
DROPPED = [
    "*.has_begun_sqp",  # solvers are not carried over where there are constraints
]


def old_tree(name):
    """Builds a state of 1.2.0 in which each value is its own path."""
    tree = {}
    for path in OLD_KEYS[name]:
        *parents, key = path.split(".")
        branch = tree
        for parent in parents:
            branch = branch.setdefault(parent, {})
        branch[key] = f"{name}.{path}"
    return tree


def paths_in(state):
    if dataclasses.is_dataclass(state):
        return {path for value in vars(state).values() for path in paths_in(value)}
    return {state} if isinstance(state, str) else set()


def lost_keys(name, kind):
    read = paths_in(saving.from_tree(kind, old_tree(name), is_old=True))
    return {f"{name}.{path}" for path in OLD_KEYS[name]} - read


@pytest.mark.parametrize("name", OLD_KEYS)
def test_every_old_key_is_read_or_listed_as_dropped(name):
    lost = lost_keys(name, KINDS[name])
    unlisted = [key for key in lost if not any(fnmatch(key, pattern) for pattern in DROPPED)]
    assert not unlisted, "declare a renamed field with `saving.formerly`, or add it to DROPPED"


def test_every_dropped_pattern_is_needed():
    lost = [key for name in OLD_KEYS for key in lost_keys(name, KINDS[name])]
    assert not [pattern for pattern in DROPPED if not any(fnmatch(key, pattern) for key in lost)]


def test_a_rename_without_its_former_name_is_noticed():
    renamed = dataclasses.make_dataclass("Renamed", [("position", int, 0)])
    assert "coordinate_search.cursor" in lost_keys("coordinate_search", renamed)


@dataclasses.dataclass
class Inner:
    radius: float = saving.formerly("size", 1.0)
    steps: np.ndarray = saving.formerly("moves", unset())


@dataclasses.dataclass
class Outer:
    inner: Inner = saving.formerly("part", dataclasses.field(default_factory=Inner))
    count: int = 7


def test_an_old_state_is_read_under_its_former_names():
    outer = saving.from_tree(Outer, {"part": {"size": 3.0, "gone": 1}}, is_old=True)
    assert (outer.inner.radius, outer.inner.steps.size, outer.count) == (3.0, 0, 7)


@pytest.mark.parametrize("is_old", [False, True])
def test_a_current_state_is_read_under_its_own_names(is_old):
    outer = saving.from_tree(Outer, saving.to_tree(Outer(Inner(2.0, np.ones(2)), 5)), is_old)
    assert (outer.inner.radius, outer.inner.steps.tolist(), outer.count) == (2.0, [1, 1], 5)


@pytest.mark.parametrize(
    ("inner", "odd"),
    [({"radius": 1}, "steps"), ({"radius": 1, "steps": 1, "size": 1}, "size")],
)
def test_a_current_state_must_have_exactly_its_fields(inner, odd):
    with pytest.raises(ValueError, match=f"Inner has missing or unknown keys: .'{odd}'"):
        saving.from_tree(Outer, {"inner": inner, "count": 1})

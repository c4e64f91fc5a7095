"""Converts `auto`'s state, which is dataclasses of arrays and numbers, to and from a checkpoint.

A field's name is its key in the file. To rename a field, wrap its default in `formerly`.
"""

import copy
import dataclasses
from typing import Any, TypeVar

from hdeoo._types import Tree

T = TypeVar("T")


def formerly(name: str, default: Any) -> Any:
    """Declares a field that older checkpoints store as `name`. The default may be a `field`."""
    if isinstance(default, dataclasses.Field):
        return dataclasses.field(default_factory=default.default_factory, metadata={"was": name})
    return dataclasses.field(default=default, metadata={"was": name})


def to_tree(state: Any) -> Tree:
    return dataclasses.asdict(state)


def from_tree(kind: type[T], tree: Tree, is_old: bool = False) -> T:
    """Rebuilds a dataclass. The tree must have exactly its fields, unless it `is_old`.

    From an older revision, missing fields keep their defaults and unknown keys are ignored.
    """
    fields = dataclasses.fields(kind)  # type: ignore[arg-type]
    if not is_old and (odd := tree.keys() ^ {field.name for field in fields}):
        raise ValueError(f"the saved {kind.__name__} has missing or unknown keys: {sorted(odd)}")
    values: Tree = {}
    for field in fields:
        key = field.name if field.name in tree else field.metadata.get("was")
        if key not in tree:
            continue
        if isinstance(field.type, type) and dataclasses.is_dataclass(field.type):
            values[field.name] = from_tree(field.type, tree[key], is_old)
        else:
            values[field.name] = copy.deepcopy(tree[key])
    return kind(**values)

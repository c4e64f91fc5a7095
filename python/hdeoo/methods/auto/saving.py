"""Turns dataclasses of arrays and numbers into a checkpoint's tree, and back."""

import copy
import dataclasses
from typing import Any, TypeVar

from hdeoo._types import Tree

T = TypeVar("T")


def to_tree(state: Any) -> Tree:
    return dataclasses.asdict(state)


def from_tree(kind: type[T], tree: Tree) -> T:
    """Fields that an older file lacks keep their defaults."""
    values: Tree = {}
    for field in dataclasses.fields(kind):  # type: ignore[arg-type]
        if field.name in tree:
            value = tree[field.name]
            if isinstance(field.type, type) and dataclasses.is_dataclass(field.type):
                values[field.name] = from_tree(field.type, value)
            else:
                values[field.name] = copy.deepcopy(value)
    return kind(**values)

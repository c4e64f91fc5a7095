"""Reads TOML plans as editors and people save them."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from hdeoo._guards import checks
from hdeoo._reading import text
from hdeoo._types import Tree

MOST_RUNS = 1_000_000  # each is a file
_MOST_MEGABYTES = 4
_DEEPEST = 16  # a real plan nests four deep
# The parser's time grows with the square of a key's parts.
_KEY_PART = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')"""
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+{_KEY_PART}[ \t]*+){{{8 * _DEEPEST}}}")
# Arguments of `minimize` that people will look for in a plan.
_NOT_IN_STUDIES = {
    "noisy": "it scores a run by the best value that the run has seen, and under noise that is "
    "the luckiest one",
    "known": "it compares runs by their evaluations, and known ones are not counted",
    "asynchronous": "each run has one worker, and the workers do whole runs side by side",
}


def refuse_unsupported(keys: Iterable[object]) -> None:
    for key in keys:
        if reason := _NOT_IN_STUDIES.get(str(key).strip().casefold()):
            raise ValueError(f"a study cannot use {key}: {reason}. Call hdeoo.minimize instead")


def _is_deeper(node: object, levels: int) -> bool:
    if not isinstance(node, list | dict):
        return False
    children = node.values() if isinstance(node, dict) else node
    return levels == 0 or any(_is_deeper(child, levels - 1) for child in children)


def _lookalike(content: str, error: ValueError) -> str:
    """Names the character at a syntax error if it only looks like ASCII, as a curly quote does."""
    if place := re.search(r"at line (\d+), column (\d+)", str(error)):
        lines, (line, column) = content.split("\n"), map(int, place.groups())
        found = "".join(lines[line - 1 : line])[column - 1 : column]
        if not found.isascii():
            return f". The character there is a {unicodedata.name(found, 'control code').lower()}"
    return ""


def read(path: Path) -> Tree:
    content = text.unicode_text(text.read_bytes(path, _MOST_MEGABYTES), path)
    try:
        if not _DEEP_KEY.search(content):
            tree = tomllib.loads(content)
            if not _is_deeper(tree, _DEEPEST):
                return tree
    except RecursionError:
        pass  # reported below
    except ValueError as error:
        raise ValueError(f"{path} is not valid TOML: {error}{_lookalike(content, error)}") from None
    raise ValueError(f"{path} nests deeper than the limit of {_DEEPEST} levels")


def known_keys(what: str, table: Mapping[str, object], valid: Iterable[str]) -> Tree:
    """Returns `table` with each key properly spelt, and without keys whose value is None."""
    refuse_unsupported(table)
    fields: Tree = {}
    for key, value in table.items():
        name = checks.choice(what, key, valid)
        if name in fields:
            raise ValueError(f"the {what} {name!r} is given twice")
        if value is not None:
            fields[name] = value
    return fields


def entry_fields(what: str, entry: object, valid: Iterable[str]) -> Tree:
    """Returns the fields of an entry of `methods` or `problems`, which may be only a name."""
    table = entry if isinstance(entry, Mapping) else {"name": entry}
    fields = known_keys(f"{what} key", table, valid)
    if "name" not in fields:
        raise ValueError(f"a {what} needs a name: {entry!r}")
    return fields


def label(fields: Tree, default: str) -> str:
    given = fields.get("label", default)
    if not isinstance(given, str) or not given.strip():
        raise ValueError(f"a label must be some text, not {given!r}")
    return given


def flag(fields: Tree, key: str, default: bool = False) -> bool:
    if not isinstance(given := fields.get(key, default), bool):
        raise ValueError(f"{key} must be true or false, not {given!r}")
    return given


def listed(fields: Tree, key: str, default: Any = None) -> list[Any]:
    value = fields.get(key, default)
    is_many = hasattr(value, "__iter__") and not isinstance(value, str | Mapping)
    # A range in a plan from Python may be vast.
    items = list(islice(value, MOST_RUNS + 1)) if is_many else [value]
    if value is None or not items:
        raise ValueError(f"a plan needs at least one entry in {key!r}")
    return items


def dimensions(fields: Tree, default: list[int]) -> list[int]:
    given = listed(fields, "dimensions", default)
    return list(dict.fromkeys(checks.whole_number("dimensions", dim, 1, 2**40) for dim in given))

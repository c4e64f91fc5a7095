"""Reads TOML plans as editors and people save them."""

import codecs
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path

from hdeoo import _checks
from hdeoo._types import Tree

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of a plan's first, ASCII, character.
    return {0: "utf-16-be", 1: "utf-16-le"}.get(data[:2].find(0), "utf-8-sig")


def read(path: Path) -> Tree:
    data = path.read_bytes()
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"{path}: line {line} is not UTF-8 or UTF-16; save it as UTF-8") from None
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None


def known_keys(what: str, table: Mapping[str, object], valid: Iterable[str]) -> Tree:
    """`table` with each key in its proper spelling, and without keys whose value is None."""
    fields: Tree = {}
    for key, value in table.items():
        name = _checks.choice(what, key, valid)
        if name in fields:
            raise ValueError(f"the {what} {name!r} is given twice")
        if value is not None:
            fields[name] = value
    return fields


def entry_fields(what: str, entry: object, valid: Iterable[str]) -> Tree:
    """An entry of `methods` or `problems`, which is a table or only a name."""
    table = entry if isinstance(entry, Mapping) else {"name": entry}
    fields = known_keys(f"{what} key", table, valid)
    if "name" not in fields:
        raise ValueError(f"a {what} needs a name: {entry!r}")
    return fields


def label(fields: Tree, default: str) -> str:
    text = fields.get("label", default)
    if not isinstance(text, str) or not text.strip():
        raise ValueError(f"a label must be some text, not {text!r}")
    return text

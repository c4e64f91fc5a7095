"""Atomic writes, and the container that checkpoints and study results share.

The container is a NumPy .npz archive. Its member `header` is UTF-8 JSON with the format's name and
version, and a tree in which each array is replaced by a reference to its own member.

Signals wait while an archive is open. Interrupted, `zipfile` may raise an error of its own instead,
or drop the signal in a finaliser.
"""

import json
import os
import secrets
import time
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hdeoo._system import signals
from hdeoo._types import Tree

# Windows cannot replace a file while another process reads it, as a report or a virus scanner may.
_PAUSES_FOR_READERS = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0) if os.name == "nt" else ()


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """A failed write, as on a full disk, names no file by itself. One to a draft names that."""
    try:
        yield
    except OSError as error:
        if error.errno is None:  # NumPy reports a short write so
            raise OSError(f"cannot write {path}, as if the disk were full: {error}") from None
        raise OSError(error.errno, error.strerror, str(path)) from None


def _move(draft: Path, path: Path) -> None:
    for pause in _PAUSES_FOR_READERS:
        try:
            return os.replace(draft, path)
        except PermissionError:
            time.sleep(pause)
    os.replace(draft, path)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Opens a file that takes `path`'s place only when it is whole and on disk."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        with naming(path):
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            _move(draft, path)
    finally:
        with suppress(OSError):  # which would hide the reason why the draft could not be made
            draft.unlink()


def _packed(node: Any, name: str, members: dict[str, Any]) -> Any:
    """`node` as JSON can hold it, with its arrays moved to `members`."""
    if isinstance(node, np.ndarray):
        members[name] = node
        return {"$array": name}
    if isinstance(node, dict):
        return {k: _packed(child, f"{name}.{k}".lstrip("."), members) for k, child in node.items()}
    if isinstance(node, list):
        return [_packed(child, f"{name}.{index}", members) for index, child in enumerate(node)]
    node = node.item() if isinstance(node, np.generic) else node
    # JSON has no infinity or NaN.
    return {"$float": repr(node)} if isinstance(node, float) and not np.isfinite(node) else node


def write_archive(path: Path, kind: str, version: int, tree: Tree) -> None:
    members: dict[str, Any] = {}
    packed = _packed(tree, "", members)
    header = json.dumps({"format": kind, "version": version, **packed}, allow_nan=False)
    members["header"] = np.frombuffer(header.encode(), np.uint8)
    with signals.postponed(), replacing(path) as file:
        np.savez(file, **members)


def _tree_in(file: BinaryIO) -> Tree:
    def unpack(node: Tree) -> Any:
        if node.keys() == {"$array"}:
            return member(node["$array"])
        return float(node["$float"]) if node.keys() == {"$float"} else node

    def member(name: str) -> Any:
        with archive.open(f"{name}.npy") as stream:
            array = np.lib.format.read_array(stream, allow_pickle=False)
            # The checksum is compared only at the member's end.
            if stream.read():
                raise ValueError(f"{name} is longer than its shape says")
            return array

    with zipfile.ZipFile(file) as archive:
        tree: Tree = json.loads(member("header").tobytes(), object_hook=unpack)
    return tree


def read_archive(path: Path, kind: str, newest_version: int) -> Tree:
    """Raises ValueError, with the cause, for a damaged, foreign or newer file."""
    with path.open("rb") as file, signals.postponed():
        try:
            tree = _tree_in(file)
            found_kind, version = tree["format"], int(tree["version"])
        except Exception as error:  # damage surfaces from zipfile, zlib, NumPy and json alike
            raise ValueError(f"{path} is damaged or is no {kind}: {error}") from None
    if found_kind != kind:
        raise ValueError(f"{path} is no {kind}: its format is {found_kind!r}")
    if version > newest_version:
        raise ValueError(
            f"{path} has format version {version}, and this hdeoo reads up to {newest_version}; "
            "upgrade hdeoo"
        )
    return tree

"""Finds a user's function from `module:function` or `file.py:function`."""

import functools
import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from hdeoo._guards import checks

# Users' modules that were imported here. They are dropped before the next load, since another
# folder may have modules of the same names, and a file may have been edited.
_imported: set[str] = set()


def _file_of(module: object) -> Path:
    return Path(getattr(module, "__dict__", {}).get("__file__") or "")


def _lives_in(home: Path, name: str) -> bool:
    top, file = name.partition(".")[0], _file_of(sys.modules[name])
    is_there = file == home / f"{top}.py" or (file.suffix == ".py" and home / top in file.parents)
    return is_there and top != "hdeoo"


def _from_file(path: Path) -> ModuleType:
    """Imports a file, if possible under its own name, which pickles and numba's cache refer to."""
    name = path.stem
    if name.isidentifier() and (name not in sys.modules or _file_of(sys.modules[name]) == path):
        return importlib.import_module(name)
    spec = importlib.util.spec_from_file_location(f"_hdeoo_user_{name.replace('.', '_')}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _import_from(home: Path, where: str | Path, afresh: bool) -> ModuleType:
    """Imports a module. Those in `home` are then pickled by value, so workers need no copy."""
    import cloudpickle

    while _imported and afresh:
        sys.modules.pop(_imported.pop(), None)
    sys.path[:] = [str(home), *(entry for entry in sys.path if entry != str(home))]
    importlib.invalidate_caches()
    known = set(sys.modules)
    try:
        module = _from_file(where) if isinstance(where, Path) else importlib.import_module(where)
    finally:
        local = [name for name in list(sys.modules) if _lives_in(home, name)]
        _imported.update(set(local) - known)
    for own in [*map(sys.modules.get, local), *([module] if isinstance(where, Path) else [])]:
        cloudpickle.register_pickle_by_value(own)
    return module


class Found(NamedTuple):
    function: Any
    name: str  # in the module
    module: ModuleType
    home: Path  # where its own imports are looked for first


def find(reference: str, folder: Path, afresh: bool = True) -> Found:
    """Imports the function. Without `afresh`, it shares modules with the one found last."""
    where, _, name = reference.rpartition(":")
    path = (folder / (where if where.endswith(".py") else f"{where}.py")).resolve()
    if where.endswith(".py") and not path.is_file():
        raise ValueError(f"cannot load {reference}: there is no file {path}")
    home = path.parent if path.is_file() else folder.resolve()
    try:
        module = _import_from(home, path if path.is_file() else where, afresh)
    except (Exception, SystemExit) as error:
        raise ValueError(f"cannot load {reference}: {type(error).__name__}: {error}") from error
    try:
        return Found(functools.reduce(getattr, name.split("."), module), name, module, home)
    except AttributeError:
        names = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
        name = checks.choice(f"function in {where}", name, names)
        return Found(getattr(module, name), name, module, home)

"""Finds a user's function from `module:function` or `file.py:function`."""

import functools
import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from hdeoo import _checks


def _from_file(path: Path) -> ModuleType:
    # Not put in sys.modules under a real name: it may shadow one, and two files may share it.
    spec = importlib.util.spec_from_file_location(f"_hdeoo_user_{path.stem}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def load_function(reference: str, folder: Path) -> Any:
    """A module in `folder` is pickled by value from then on, so workers need no copy of it."""
    import cloudpickle

    where, _, name = reference.rpartition(":")
    path = folder / (where if where.endswith(".py") else f"{where}.py")
    if where.endswith(".py") and not path.is_file():
        raise ValueError(f"cannot load {reference}: there is no file {path}")
    home = (path.parent if path.is_file() else folder).resolve()
    known = set(sys.modules)
    if str(home) not in sys.path:
        sys.path.append(str(home))
    try:
        module = _from_file(path) if path.is_file() else importlib.import_module(where)
    except Exception as error:
        raise ValueError(f"cannot load {reference}: {type(error).__name__}: {error}") from error
    for loaded in [module, *(sys.modules[new] for new in set(sys.modules) - known)]:
        file = Path(getattr(loaded, "__file__", None) or "/")
        if file.suffix == ".py" and home in file.parents and "site-packages" not in file.parts:
            cloudpickle.register_pickle_by_value(loaded)
    try:
        function = functools.reduce(getattr, name.split("."), module)
    except AttributeError:
        names = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
        proper = _checks.choice(f"function in {where}", name, names)
        function = getattr(module, proper)
    return function

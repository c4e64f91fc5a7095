"""A user's function or problem, packed for workers that share no files with us."""

import importlib
import operator
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hdeoo._reading import loading
from hdeoo._workers import pickling
from hdeoo._workers.modules import Modules


@dataclass(frozen=True)
class _ByName:
    """Unpickles as the module's own object."""

    module: str
    name: str

    def __reduce__(self) -> tuple[Any, ...]:
        return _imported, (self.module, self.name)


def _imported(module: str, name: str) -> Any:
    return operator.attrgetter(name)(importlib.import_module(module))


@dataclass(frozen=True)
class Packed:
    """Holds an object as a pickle with the modules that it needs, or else as it is."""

    pickled: bytes | None
    modules: Modules = Modules()
    original: Any = None  # only if it cannot be pickled
    pickling_error: str = ""  # why it cannot

    @classmethod
    def of(cls, thing: Any) -> "Packed":
        try:
            return cls(pickling.dumps(thing))
        except Exception as error:  # the user's own `__reduce__` may raise anything
            return cls(None, original=thing, pickling_error=f"{type(error).__name__}: {error}")

    @classmethod
    def named(cls, reference: Any, folder: Path) -> tuple[str, Any, "Packed"]:
        """Returns the name, the object and its packed form, from it or from `module:function`."""
        if not isinstance(reference, str):
            name = getattr(reference, "__name__", type(reference).__name__)
            return name, reference, cls.of(reference)
        found = loading.find(reference, folder)
        packed = cls.of(found.function)
        if packed.pickling_error:  # such as a pointer into a library that its module opens
            packed = cls.of(_ByName(found.module.__name__, found.name))
        modules = Modules.reached_from(found.module, found.home)
        return reference, found.function, replace(packed, modules=modules)

    @contextmanager
    def unpacked(self) -> Iterator[Any]:
        """Provides a fresh copy of the object, or the original if it cannot be pickled."""
        with self.modules.importable():
            yield self.original if self.pickled is None else pickle.loads(self.pickled)

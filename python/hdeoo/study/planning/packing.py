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
    pickled: bytes | None
    modules: Modules = Modules()
    stays_here: Any = None  # the thing itself, if it cannot be pickled

    @classmethod
    def of(cls, thing: Any) -> "Packed":
        try:
            return cls(pickling.dumps(thing))
        except Exception:
            return cls(None, stays_here=thing)

    @classmethod
    def named(cls, reference: Any, folder: Path) -> tuple[str, Any, "Packed"]:
        """The name, the thing and its packed form. `reference` is it, or `module:function`."""
        if not isinstance(reference, str):
            name = getattr(reference, "__name__", type(reference).__name__)
            return name, reference, cls.of(reference)
        found = loading.find(reference, folder)
        packed = cls.of(found.function)
        if not packed.can_travel:  # such as a pointer into a library that its module opens
            packed = cls.of(_ByName(found.module.__name__, found.name))
        modules = Modules.reached_from(found.module, found.home)
        return reference, found.function, replace(packed, modules=modules)

    @property
    def can_travel(self) -> bool:
        return self.pickled is not None

    @contextmanager
    def unpacked(self) -> Iterator[Any]:
        """A fresh copy for each run, as far as there can be one."""
        with self.modules.importable():
            yield self.stays_here if self.pickled is None else pickle.loads(self.pickled)

"""A user's modules as source text, which workers can import without sharing any files."""

import ast
import importlib.abc
import importlib.util
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType


@dataclass(frozen=True)
class _Source(importlib.abc.SourceLoader):
    name: str
    file: str  # as it is called at home, for tracebacks and for data beside it
    text: bytes

    def get_filename(self, fullname: str) -> str:
        return self.file

    def get_data(self, path: str) -> bytes:
        return self.text if path == self.file else Path(path).read_bytes()


def _names_imported_by(source: _Source) -> Iterator[str]:
    """Yields the modules that a source imports, also within functions that have not run yet."""
    with suppress(SyntaxError, ValueError):  # importing the module will report it
        for node in ast.walk(ast.parse(source.text)):
            match node:
                case ast.Import(names=names):
                    yield from (alias.name for alias in names)
                case ast.ImportFrom(module=str(name), level=0):
                    yield name
                case ast.Call(args=[ast.Constant(value=str(name)), *_]):
                    if ast.unparse(node.func).endswith(("import_module", "__import__")):
                        yield name


def _sources_of(name: str, home: Path) -> Iterator[_Source]:
    """Yields the module or the whole package, if importing `name` would find it in `home`."""
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):  # it is no importable name
        return
    if spec and spec.origin == str(file := home / f"{name}.py"):
        yield _Source(name, str(file), file.read_bytes())
    elif spec and str(home / name) in (spec.submodule_search_locations or ()):
        files = set((home / name).rglob("*.py"))
        folders = {folder for file in files for folder in file.parents if home in folder.parents}
        for file in sorted(files | {folder / "__init__.py" for folder in folders}):
            dotted = ".".join(file.relative_to(home).with_suffix("").parts)
            text = file.read_bytes() if file.is_file() else b""
            yield _Source(dotted.removesuffix(".__init__"), str(file), text)


_lock = threading.Lock()
_users: Counter["Modules"] = Counter()


@dataclass(frozen=True)
class Modules(importlib.abc.MetaPathFinder):
    sources: tuple[_Source, ...] = ()

    @classmethod
    def reached_from(cls, module: ModuleType, home: Path) -> "Modules":
        """Collects `module` and all in `home` that it imports. `home` must be on `sys.path`."""
        sources: list[_Source] = []
        file = Path(getattr(module, "__file__", None) or "")
        if file.parent == home and file.suffix == ".py":  # its name need not be its file's
            sources.append(_Source(module.__name__, str(file), file.read_bytes()))
        else:
            sources += _sources_of(module.__name__.partition(".")[0], home)
        seen = {"", "hdeoo", module.__name__.partition(".")[0]}
        for source in sources:  # which grows meanwhile
            tops = {name.partition(".")[0] for name in _names_imported_by(source)} - seen
            seen |= tops
            sources += (found for top in sorted(tops) for found in _sources_of(top, home))
        return cls(tuple(sources))

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        source = next((source for source in self.sources if source.name == name), None)
        return importlib.util.spec_from_loader(name, source) if source else None

    @contextmanager
    def importable(self) -> Iterator[None]:
        """Makes the modules importable for a while, since a cluster's worker serves others too."""
        with _lock:
            _users[self] += 1
            if _users[self] == 1:
                sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            with _lock:
                _users[self] -= 1
                if _users[self] == 0:
                    del _users[self]
                    sys.meta_path.remove(self)
                    for source in self.sources:
                        if getattr(sys.modules.get(source.name), "__loader__", None) == source:
                            del sys.modules[source.name]

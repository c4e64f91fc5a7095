"""A clock for hdeoo that moves only when a test moves it."""

import functools
import importlib
import re
import time
from pathlib import Path
from types import SimpleNamespace

import hdeoo

_READINGS = ("monotonic", "perf_counter")


@functools.cache
def _modules_that_import_time():
    """Searches the sources, since hdeoo imports many of its modules only when it needs them."""
    package = Path(hdeoo.__file__).parent
    names = [
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__")
        for path in package.rglob("*.py")
        if re.search(r"^(import|from) time\b", path.read_text("utf-8"), re.M)
    ]
    return list(map(importlib.import_module, names))


class FakeClock:
    """Replaces the clocks that hdeoo's Python code reads. C++ and blocking waits keep real time."""

    def __init__(self, monkeypatch):
        self.now = 0.0
        fake_module = SimpleNamespace(**vars(time) | dict.fromkeys(_READINGS, self.read))
        real_readings = [getattr(time, name) for name in _READINGS]
        for module in _modules_that_import_time():
            for name, value in list(vars(module).items()):
                if value is time:
                    monkeypatch.setattr(module, name, fake_module)
                elif any(value is reading for reading in real_readings):
                    monkeypatch.setattr(module, name, self.read)

    def read(self):
        return self.now

    def taking(self, seconds, function):
        """Wraps a function so that each call moves the clock."""

        def timed(*arguments):
            self.now += seconds
            return function(*arguments)

        return timed

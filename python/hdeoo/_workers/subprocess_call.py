"""Calls a function in a new interpreter, so that its crash spares the caller.

Dask's workers are daemons, which `multiprocessing` allows no children.
"""

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from hdeoo._workers import pickling

_Answer = TypeVar("_Answer")
_CHILD = """
import pathlib, pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
function, args = pickle.load(sys.stdin.buffer)
pathlib.Path(sys.argv[1]).write_bytes(pickle.dumps(function(*args)))
"""


def call(function: Callable[..., _Answer], *args: Any) -> _Answer:
    """Returns `function(*args)`, or raises ChildProcessError if the process gave no answer."""
    task = pickle.dumps(sys.path) + pickling.dumps((function, args))
    with tempfile.TemporaryDirectory(prefix="hdeoo-") as folder:
        file = Path(folder, "answer")
        status = subprocess.run([sys.executable, "-P", "-c", _CHILD, file], input=task).returncode
        if not file.exists():
            raise ChildProcessError(f"the process died with status {status}")
        answer: _Answer = pickle.loads(file.read_bytes())
    return answer

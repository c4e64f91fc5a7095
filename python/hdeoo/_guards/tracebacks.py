"""Says in one line what went wrong, and where in the user's own code."""

import inspect
import traceback
import warnings
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


class WorkerTraceback(Exception):
    """Shows where in a worker an exception was raised, since its frames stay behind."""

    place = ""


def users_place(error: BaseException) -> str:
    """Returns the file and line of the first frame outside this package, if there is one."""
    if isinstance(error.__cause__, WorkerTraceback):
        return error.__cause__.place
    for frame, line in traceback.walk_tb(error.__traceback__):
        # cloudpickle takes the file's name from a function's code, but leaves it in the globals.
        file = frame.f_globals.get("__file__") or frame.f_code.co_filename
        if _PACKAGE not in Path(file).parents:
            return f"{file}, line {line}"
    return ""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warns at the line that called into this package."""
    frame, level = inspect.currentframe(), 1
    while frame and _PACKAGE in Path(frame.f_code.co_filename).parents:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def described(error: BaseException) -> str:
    place = users_place(error)
    return f"{type(error).__name__}: {error}" + (f" ({place})" if place else "")

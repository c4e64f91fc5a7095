"""Pickles an exception so that it arrives with its class, its message and its fields.

Plain pickling calls the constructor with `args`, which a constructor written in Python need not
accept, and it fails altogether if one field cannot be pickled.
"""

import pickle
from contextlib import suppress
from dataclasses import dataclass
from types import MemberDescriptorType
from typing import Any

from hdeoo._workers import pickling


@dataclass(frozen=True)
class _Unpicklable:
    """Stands for a value that cannot be pickled, and prints as it did."""

    as_str: str
    as_repr: str

    def __str__(self) -> str:
        return self.as_str

    def __repr__(self) -> str:
        return self.as_repr


def _built_in_base(kind: type) -> Any:
    return next(base for base in kind.__mro__ if base.__module__ == "builtins")


def _rebuilt(kind: type, args: tuple[Any, ...], fields: dict[str, Any]) -> Any:
    base = _built_in_base(kind)
    error = base.__new__(kind, *args)
    base.__init__(error, *args)
    for name, value in fields.items():
        # An OSError would print a file name that was set to None.
        if value is not None or getattr(error, name, ...) is not None:
            with suppress(AttributeError):  # it is read-only, and came with the args
                object.__setattr__(error, name, value)
    return error


def _fields(error: BaseException) -> dict[str, Any]:
    slots = {
        name: getattr(error, name)
        for kind in type(error).__mro__
        for name, member in vars(kind).items()
        if isinstance(member, MemberDescriptorType) and hasattr(error, name)
    }
    if isinstance(error, AttributeError):
        slots.pop("obj", None)  # any object at all, which Python does not pickle either
    return slots | vars(error)


@dataclass(frozen=True)
class _WithoutConstructor:
    error: BaseException

    def __reduce__(self) -> Any:
        kind = type(self.error)
        args = _built_in_base(kind).__reduce__(self.error)[1]
        fields = {name: _portable(value) for name, value in _fields(self.error).items()}
        return _rebuilt, (kind, tuple(map(_portable, args)), fields)


def _portable(value: Any) -> Any:
    if isinstance(value, BaseException):
        return _best_form(value)
    if type(value) in (list, tuple) and any(isinstance(item, BaseException) for item in value):
        return type(value)(map(_portable, value))  # the members of an ExceptionGroup
    try:
        pickle.loads(pickling.dumps(value))
    except Exception:
        return _Unpicklable(str(value), repr(value))
    return value


def _best_form(error: BaseException) -> object:
    """Returns the form of the error that survives pickling best, by trying each here."""
    forms, usable = [_WithoutConstructor(error), error], []
    if type(error).__reduce__ is not _built_in_base(type(error)).__reduce__:
        forms.reverse()
    for form in forms:
        with suppress(Exception):  # the next form is tried, and at last the error's text
            copy = pickle.loads(pickling.dumps(form))
            if str(copy) == str(error) and type(copy) is type(error):
                return form
            usable.append(form)  # its message may merely quote an address
    return usable[0] if usable else RuntimeError(f"the objective raised {error!r}")


def dumps(error: BaseException) -> bytes:
    return pickling.dumps(_best_form(error))

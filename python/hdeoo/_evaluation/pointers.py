"""Users' compiled objectives: SciPy's LowLevelCallable, numba's cfunc and ctypes pointers."""

import ctypes
import sys
from typing import Any

import hdeoo._core as _core
from hdeoo._kernels.interface import Objective

SIGNATURE = "double (int, double *, void *)"
# On Windows, ctypes knows `int` only by the name of `long`, which has the same size there.
_AS_CTYPES_NAMES_IT = SIGNATURE.replace("int", ctypes.c_int.__name__.removeprefix("c_"))
_CFUNC = ctypes.CFUNCTYPE(None).__base__


def _is_instance(value: object, module: str, name: str) -> bool:
    """Needs no import: an instance can exist only once its module is loaded."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def is_native(fun: object) -> bool:
    return (
        (_CFUNC is not None and isinstance(fun, _CFUNC))
        or _is_instance(fun, "scipy._lib._ccallback", "LowLevelCallable")
        or _is_instance(fun, "numba.core.ccallback", "CFunc")
    )


def _user_data(args: tuple[Any, ...]) -> ctypes.c_void_p | None:
    if not args:
        return None
    refusal = (
        "args for a native objective must be one item, its user data: "
        "a contiguous NumPy array or a ctypes object"
    )
    if len(args) > 1:
        raise ValueError(f"{refusal}; found {len(args)} items")
    (data,) = args
    if isinstance(data, ctypes.c_void_p | ctypes._Pointer):
        return ctypes.cast(data, ctypes.c_void_p)
    if isinstance(data, ctypes.Structure | ctypes.Array | ctypes._SimpleCData):
        return ctypes.c_void_p(ctypes.addressof(data))
    if _is_instance(data, "numpy", "ndarray") and data.flags.c_contiguous:
        return ctypes.c_void_p(data.ctypes.data)
    raise ValueError(f"{refusal}; found {type(data).__name__}")


def native_objective(fun: Any, args: tuple[Any, ...], dim: int) -> Objective:
    """The caller must keep `fun` and `args` alive for as long as it uses the objective."""
    from scipy import LowLevelCallable

    function: Any = getattr(fun, "ctypes", fun)
    if not isinstance(function, LowLevelCallable) and function.argtypes is None:
        raise ValueError(f"set argtypes and restype on the ctypes function: it must be {SIGNATURE}")
    try:
        wrapped: Any = LowLevelCallable(function, _user_data(args))
    except AttributeError:  # SciPy cannot name some types
        raise ValueError(f"a native objective must have the signature {SIGNATURE}") from None
    if wrapped.signature not in (SIGNATURE, _AS_CTYPES_NAMES_IT):
        raise ValueError(
            f"a native objective must have the signature {SIGNATURE}, not {wrapped.signature}"
        )
    wrapped = LowLevelCallable(wrapped, signature=SIGNATURE)
    return _core.native_objective(tuple.__getitem__(wrapped, 0), dim)

"""Whole-population arithmetic: one interface, a C++ implementation and a NumPy twin."""

import os

import hdeoo._core as _core
from hdeoo._guards import checks
from hdeoo._kernels import twin
from hdeoo._kernels.interface import Kernels

__all__: list[str] = []

BACKENDS: dict[str, Kernels] = {"cpp": _core, "numpy": twin}


def get(backend: str) -> Kernels:
    return BACKENDS[checks.choice("backend", backend, BACKENDS)]


def _pick_instruction_set() -> str:
    supported = _core.supported_instruction_sets()
    wanted = os.environ.get("HDEOO_SIMD") or supported[0]
    try:
        name = checks.choice("instruction set", wanted, supported)
    except ValueError as error:
        raise ImportError(f"HDEOO_SIMD does not suit this CPU: {error}") from None
    _core.use_instruction_set(name)
    return name


INSTRUCTION_SET = _pick_instruction_set()

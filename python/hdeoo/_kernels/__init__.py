"""Whole-population arithmetic: one interface, a C++ implementation and a NumPy twin."""

import os
from typing import cast

import hdeoo._core as _core
from hdeoo._guards import checks
from hdeoo._kernels import twin
from hdeoo._kernels.interface import Kernels

__all__: list[str] = []

CPP = cast(Kernels, _core)  # a test holds the binary to this interface
BACKENDS: dict[str, Kernels] = {"cpp": CPP, "numpy": twin}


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

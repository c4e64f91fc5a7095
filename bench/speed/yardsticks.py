"""Compiles and calls yardsticks.cpp."""

import ctypes
import functools
import os
import subprocess
import tempfile
from ctypes import c_double, c_long, c_void_p
from pathlib import Path

import numpy as np

from hdeoo import _kernels as kernels
from hdeoo._kernels.interface import Term
from hdeoo._kernels.twin.cec import BASES
from hdeoo._types import Floats
from timing import Job

_HUGE_PAGE = 2**21


@functools.cache
def _library() -> ctypes.CDLL:
    line = {"avx512": 64, "avx2": 32, "baseline": 16}[kernels.INSTRUCTION_SET]
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_suffix(".cpp"), Path(folder, "yardsticks.so")
        flags = ["-O2", "-march=native", "-shared", "-fPIC", f"-DLINE_BYTES={line}"]
        subprocess.run([os.environ.get("CXX", "c++"), *flags, source, "-o", built], check=True)
        return ctypes.CDLL(str(built))


def _over_rows(loop: str, dim: int, trials: int, size: int = 100) -> Job:
    """On huge pages, as our pool is; NumPy asks for them from 4 MB."""
    assert dim % 8 == 0, "the loops read whole cache lines"
    space, function = np.ones(size * dim + _HUGE_PAGE), getattr(_library(), loop)

    def job() -> float:
        rows = space.ctypes.data + -space.ctypes.data % _HUGE_PAGE
        function(c_void_p(rows), c_long(size), c_long(dim), c_long(trials))
        return trials

    return job


def reading_parents(dim: int, trials: int) -> Job:
    return _over_rows("read_parents", dim, trials)


def fused_loop(dim: int, trials: int) -> Job:
    return _over_rows("fused_trials", dim, trials)


def scalar_cec(terms: list[Term], points: Floats) -> Floats:
    def address(array: np.ndarray) -> c_void_p:
        return c_void_p(array.ctypes.data if array.size else None)

    values, add = np.zeros(len(points)), _library().add_scalar_term
    for term in terms:
        base, weight = list(BASES).index(term.base), c_double(term.weight)
        count, dim, size = map(c_long, (*points.shape, len(term.columns)))
        data = map(address, (term.columns, term.shift, term.rotation))
        add(base, weight, address(points), count, dim, *data, size, address(values))
    return values

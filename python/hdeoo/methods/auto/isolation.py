"""Runs the method's own arithmetic on its kernels, without warnings and on one BLAS thread.

Those settings end at each yield, so the objective sees its program's own. More threads would gain
nothing on matrices this small.
"""

import contextvars
from collections.abc import Generator
from typing import TypeVar

import numpy as np

from hdeoo._kernels.interface import Batch, Kernels
from hdeoo._workers import blas
from hdeoo.methods.auto.numerics import backend

T = TypeVar("T")


def isolated(search: Generator[Batch, T, None], kernels: Kernels) -> Generator[Batch, T, None]:
    settings = contextvars.copy_context()
    settings.run(np.seterr, all="ignore")  # NumPy keeps this in a context variable
    settings.run(backend.chosen.set, kernels)
    return blas.one_thread_between_yields(search, settings)

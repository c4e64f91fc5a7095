"""The kernels of the run whose step is under way, for arithmetic that is handed no context."""

from contextvars import ContextVar

from hdeoo._kernels import BACKENDS
from hdeoo._kernels.interface import Kernels

chosen: ContextVar[Kernels] = ContextVar("kernels", default=BACKENDS["cpp"])
kernels = chosen.get

"""The kernels of the run whose step is under way, for arithmetic that is handed no context."""

from contextvars import ContextVar

from hdeoo.kernels import BACKENDS
from hdeoo.kernels.interface import Kernels

chosen: ContextVar[Kernels] = ContextVar("kernels", default=BACKENDS["cpp"])
kernels = chosen.get

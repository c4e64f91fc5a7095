"""The C++ functions that have no NumPy twin. `hdeoo._kernels.interface` declares the rest."""

from collections.abc import Callable

from hdeoo._kernels.interface import Batch, Objective, Threads
from hdeoo._types import Floats, Outcome

def supported_instruction_sets() -> list[str]: ...
def use_instruction_set(name: str, /) -> None: ...
def elementary(name: str, arguments: Floats, /) -> Floats: ...
def threads(count: int, /) -> Threads: ...
def native_objective(capsule: object, dim: int, /) -> Objective: ...
def call_each(
    function: Callable[[Floats], object],
    batch: Batch,
    start: int,
    stop: int,
    seconds: float,
    to_float: Callable[[object], float],
    /,
) -> Outcome: ...

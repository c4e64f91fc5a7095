"""The paper's eleven functions, from Yao, Liu and Lin (1999), plain or shifted."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from hdeoo._guards import checks
from hdeoo._kernels import twin
from hdeoo._kernels.interface import Kernels, Objective
from hdeoo._types import Floats
from hdeoo.problems.problem import SHIFT_RANGE, Problem


@dataclass(frozen=True)
class Definition:
    name: str
    half_width: float
    minimiser: float = 0.0  # in every coordinate
    minimum_per_variable: float = 0.0
    is_noisy: bool = False
    # For a formula that falls lower outside its box: a shift wraps around inside the box instead.
    wraps: bool = False


DEFINITIONS = (
    Definition("sphere", 100),
    Definition("schwefel12", 100),
    Definition("rosenbrock", 30, minimiser=1.0),
    Definition("step", 100),
    Definition("quartic", 1.28, is_noisy=True),
    Definition("schwefel226", 500, 420.968746359982, -418.9828872724337, wraps=True),
    Definition("rastrigin", 5.12),
    Definition("ackley", 32),
    Definition("griewank", 600),
    Definition("penalized1", 50, minimiser=-1.0),
    Definition("penalized2", 50, minimiser=1.0),
)
BY_NAME = {definition.name: definition for definition in DEFINITIONS} | {
    f"f{number}": definition for number, definition in enumerate(DEFINITIONS, start=1)
}


def _build(definition: Definition, dim: int, optimum: Floats, kernels: Kernels) -> Objective:
    period = 2.0 * definition.half_width if definition.wraps else 0.0
    return kernels.benchmark(definition.name, dim, optimum, definition.minimiser, period)


def get(name: str, dim: int = 1000, shift: int | None = None) -> Problem:
    """Returns one of the paper's functions, by name or as "f1" to "f11".

    An integer `shift` seeds a new place for the optimum, uniform in the central 80% of the box.
    """
    definition = BY_NAME[checks.choice("problem", name, BY_NAME)]
    dim = checks.whole_number("dim", dim, 1)
    checks.require_memory(f"a problem with {dim:,} variables", 6 * dim)
    label, moved = definition.name, np.empty(0)
    if shift is not None:
        shift = checks.whole_number("shift", shift, 0, 2**64 - 1)
        shares = twin.uniforms(twin.random_stream(shift).key(), 0, dim)
        moved = SHIFT_RANGE * definition.half_width * (2 * shares - 1)
        label += f" (shift {shift})"
    minimiser = definition.minimiser if shift is None else moved
    optimum = minimiser, definition.minimum_per_variable * dim
    build = partial(_build, definition, dim, moved)
    return Problem(label, dim, definition.half_width, optimum, build, definition.is_noisy)

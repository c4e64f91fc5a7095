"""The base functions and transforms of the CEC'2013 large-scale suite, for a point in each row."""

from collections.abc import Callable

import numpy as np

from hdeoo._kernels.interface import Term
from hdeoo._kernels.twin import formulas
from hdeoo._types import Floats


def _ramp(v: Floats) -> Floats:
    ramp: Floats = np.arange(v.shape[1]) / (v.shape[1] - 1)
    return ramp


def _oscillated(v: Floats) -> Floats:
    """Applies the oscillation transform T_osz."""
    h = np.log(np.where(v == 0, 1, np.abs(v)))
    waves = np.sin(np.where(v > 0, 10, 5.5) * h) + np.sin(np.where(v > 0, 7.9, 3.1) * h)
    oscillated: Floats = np.sign(v) * np.exp(h + 0.049 * waves)
    return oscillated


def _asymmetric(v: Floats) -> Floats:
    """Applies the asymmetry transform T_asy."""
    size = np.abs(v)
    return np.where(v > 0, size ** (1 + 0.2 * _ramp(v) * np.sqrt(size)), v)


def _conditioned(v: Floats) -> Floats:
    """Applies T_osz, T_asy and then the conditioning matrix Lambda."""
    return 10 ** (_ramp(v) / 2) * _asymmetric(_oscillated(v))


# The reference code's order of summation leaves Ackley this much above zero at its optimum.
_ACKLEY_FLOOR = 2.0**-51

BASES: dict[str, Callable[[Floats], Floats]] = {
    "elliptic": lambda v: formulas.total(10 ** (6 * _ramp(v)) * _oscillated(v) ** 2),
    "rastrigin": lambda v: formulas.rastrigin(_conditioned(v)),
    "ackley": lambda v: formulas.ackley(_conditioned(v)) + _ACKLEY_FLOOR,
    "schwefel": lambda v: formulas.schwefel12(_asymmetric(_oscillated(v))),
    "sphere": formulas.sphere,
    "rosenbrock": formulas.rosenbrock,
}


def composite(_dim: int, terms: list[Term], /) -> formulas.Objective:
    def weighted_sum(x: Floats) -> Floats:
        values = np.zeros(len(x))
        for term in terms:
            v = x[:, term.columns] - term.shift
            if term.rotation.size:
                # Not `@`: BLAS may round a row differently in batches of different sizes.
                v = np.einsum("ij,nj->ni", term.rotation, np.ascontiguousarray(v))
            values += term.weight * BASES[term.base](np.ascontiguousarray(v))
        return values

    return formulas.Objective(weighted_sum)

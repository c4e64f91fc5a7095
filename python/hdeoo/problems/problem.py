"""The type of every built-in problem."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import hdeoo._kernels as kernels
from hdeoo._guards import checks
from hdeoo._kernels.interface import Kernels, Objective
from hdeoo._types import Floats

SHIFT_RANGE = 0.8  # the central share of the box in which a moved optimum lies


class Problem:
    """A benchmark function with its box. Get one from `problems.get` or `problems.cec2013`.

    Attributes:
        name: Says which function this is, and which shift or instance.
        dim: The number of variables, D.
        bounds: The box, as a read-only (D, 2) array.
        f_opt: The least value in the box, without noise; None where it is not known.
        x_opt: A point with that value, or None.
    """

    def __init__(
        self,
        name: str,
        dim: int,
        half_width: float,
        optimum: tuple[Floats | float, float] | None,
        build: Callable[[Kernels], Objective],
        is_noisy: bool = False,
    ) -> None:
        self.name = name
        self.dim = dim
        self.bounds: Floats = np.broadcast_to(np.array([-half_width, half_width], float), (dim, 2))
        self.x_opt: Floats | None = np.broadcast_to(optimum[0], dim) if optimum else None
        self.f_opt = optimum[1] if optimum else None
        self._build = build
        self._is_noisy = is_noisy
        self._calls = 0
        self._objectives: dict[Kernels, Objective] = {}

    def __repr__(self) -> str:
        return f"<Problem {self.name}, {self.dim} variables>"

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_objectives": {}}

    def __call__(self, x: ArrayLike, *, backend: str = "cpp") -> Any:
        """Returns a float for one point, or an array of n values for an (n, D) array."""
        points = checks.float_array("x", x)
        if points.ndim not in (1, 2) or points.shape[-1] != self.dim:
            raise ValueError(
                f"{self.name} takes shape ({self.dim},) or (n, {self.dim}), not {points.shape}"
            )
        values = self._noiseless(np.atleast_2d(points), backend)
        if self._is_noisy:
            values += kernels.get(backend).uniforms(0, self._calls, len(values))
            self._calls += len(values)
        return float(values[0]) if points.ndim == 1 else values

    def _objective(self, backend: Kernels) -> Objective:
        if backend not in self._objectives:
            self._objectives[backend] = self._build(backend)
        return self._objectives[backend]

    def _noiseless(self, points: Floats, backend: str) -> Floats:
        chosen = kernels.get(backend)
        batch = chosen.given_points(points)
        values, failure = self._objective(chosen).evaluate(batch, 0, batch.size, math.inf, None)
        if failure:
            raise failure
        return values

"""Solves a sparse convex quadratic program by PIQP, or by Clarabel where PIQP is not installed.

PIQP is faster, but needs a new wheel for each new Python. One wheel of Clarabel serves them all.
"""

import functools
import importlib.util
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hdeoo._kernels.program_interface import FARTHEST, Lines
from hdeoo._types import Floats
from hdeoo.methods.auto.numerics.matrices import sparse

_LEAST_RESIDUAL = 1e3 * 1e-14
_ITERATIONS = 60  # twice what a solvable problem takes
_DENSE_FROM = 100  # variables: with so many, a sparse factorisation of a full Hessian is slow


class Program(NamedTuple):
    """Minimises `costs @ x + x @ hessian @ x / 2`."""

    hessian: Lines  # its upper triangle
    costs: Floats
    equal: Lines  # `equal @ x == targets`
    targets: Floats
    ranged: Lines  # `least <= ranged @ x <= most`
    least: Floats
    most: Floats
    lower: Floats
    upper: Floats

    def matrix(self, lines: Lines, rows: int) -> Any:
        """Converts one of its matrices to the form that both solvers take."""
        entries, places, starts = lines  # SciPy would scan wider indices before narrowing them
        lines = entries, places.astype(np.int32), starts.astype(np.int32)
        return sparse.csc_matrix(lines, (rows, len(self.costs)))


class Solution(NamedTuple):
    x: Floats
    duals: Floats  # of the ranged rows, and then of the equal ones
    lower_duals: Floats  # the bounds' multipliers
    upper_duals: Floats
    seems_infeasible: bool


def by_piqp(program: Program, tolerance: float) -> Solution:
    import piqp

    hessian, costs, equal, targets, ranged, least, most, lower, upper = program
    n = len(costs)
    is_dense = n >= max(_DENSE_FROM, len(targets) + len(most)) and len(hessian[0]) > n * n / 4

    def matrix(lines: Lines, rows: int) -> Any:
        converted = program.matrix(lines, rows)
        return converted.toarray("F") if is_dense else converted

    solver = piqp.DenseSolver() if is_dense else piqp.SparseSolver()
    settings = solver.settings
    settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = tolerance
    settings.eps_abs = settings.eps_rel = max(tolerance, _LEAST_RESIDUAL)
    settings.max_iter = _ITERATIONS
    solver.setup(
        matrix(hessian, n),
        costs,
        *((matrix(equal, len(targets)), targets) if len(targets) else [None] * 2),
        *((matrix(ranged, len(most)), least, most) if len(most) else [None] * 3),
        lower,
        upper,
    )
    status, found = solver.solve(), solver.result
    duals = np.concatenate([found.z_u - found.z_l, found.y])
    is_infeasible = status in (piqp.PIQP_PRIMAL_INFEASIBLE, piqp.PIQP_DUAL_INFEASIBLE)
    return Solution(found.x, duals, found.z_bl, found.z_bu, is_infeasible)


def by_clarabel(program: Program, tolerance: float) -> Solution:
    """Solves it by Clarabel, which has only equal and upper limits on rows, and no bounds."""
    import clarabel

    n, equalities = len(program.costs), len(program.targets)
    hessian, equal = program.matrix(program.hessian, n), program.matrix(program.equal, equalities)
    ranged = program.matrix(program.ranged, len(program.most))
    each = sparse.identity(n, format="csr")
    sides = program.targets, program.most, -program.least, program.upper, -program.lower
    rows = sparse.vstack([equal, ranged, -ranged, each, -each], format="csr")
    limits = np.concatenate(sides)
    is_stated = limits < FARTHEST
    is_stated[:equalities] = True
    cones = [
        clarabel.ZeroConeT(equalities),
        clarabel.NonnegativeConeT(int(is_stated.sum()) - equalities),
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.max_iter = False, 1, _ITERATIONS
    settings.tol_gap_abs = settings.tol_gap_rel = tolerance
    settings.tol_feas = max(tolerance, _LEAST_RESIDUAL)
    found = clarabel.DefaultSolver(
        hessian, program.costs, rows[is_stated].tocsc(), limits[is_stated], cones, settings
    ).solve()
    all_duals = np.zeros(len(limits))
    all_duals[is_stated] = found.z
    both, down, up, upper, lower = np.split(
        all_duals, np.cumsum([len(side) for side in sides[:-1]])
    )
    duals = np.concatenate([down - up, both])
    return Solution(np.array(found.x), duals, lower, upper, "Infeasible" in str(found.status))


@functools.cache
def installed() -> Callable[[Program, float], Solution]:
    for name, solver in ("piqp", by_piqp), ("clarabel", by_clarabel):
        if importlib.util.find_spec(name):
            return solver
    raise ModuleNotFoundError(
        "auto needs the package piqp or clarabel for constraints and integers; install either"
    )

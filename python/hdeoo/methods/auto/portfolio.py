"""Which solvers a problem's structure gets. This is the one place that knows searches by name."""

import numpy as np

from hdeoo._types import Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.knowledge.structure import Structure
from hdeoo.methods.auto.numerics import LARGEST_FULL_MATRIX
from hdeoo.methods.auto.searches.bfgs import Bfgs
from hdeoo.methods.auto.searches.cma_es import CmaEs
from hdeoo.methods.auto.searches.coordinate_scan import CoordinateScan
from hdeoo.methods.auto.searches.coordinate_search import CoordinateSearch
from hdeoo.methods.auto.searches.exact_lbfgs import ExactLbfgs
from hdeoo.methods.auto.searches.filtering import ImplicitFiltering, follows_constraints
from hdeoo.methods.auto.searches.gauss_newton import GaussNewton
from hdeoo.methods.auto.searches.hopping import Hopping
from hdeoo.methods.auto.searches.integer_moves import IntegerMoves
from hdeoo.methods.auto.searches.interpolation import MOST_VARIABLES, Interpolation
from hdeoo.methods.auto.searches.lattice_newton import LatticeNewton
from hdeoo.methods.auto.searches.lbfgs import Lbfgs
from hdeoo.methods.auto.searches.nonsmooth_lbfgs import NonsmoothLbfgs
from hdeoo.methods.auto.searches.solver import Solver
from hdeoo.methods.auto.searches.sqp import Sqp
from hdeoo.methods.auto.searches.sqp.subspace import SubspaceSqp
from hdeoo.methods.auto.searches.subspace import SubspaceDescent
from hdeoo.methods.auto.searches.subspace.gauss_newton import SubspaceGaussNewton
from hdeoo.methods.auto.searches.surrogate import Surrogate
from hdeoo.methods.auto.searches.surrogate.trust_region import ModelTrustRegion

# Checkpoints store these names. The ablation benchmark takes entries out.
SOLVERS: dict[str, type[Solver]] = {
    "trust_region": ModelTrustRegion,
    "surrogate": Surrogate,
    "subspace": SubspaceDescent,
    "subspace_sqp": SubspaceSqp,
    "interpolation": Interpolation,
    "subspace_gauss_newton": SubspaceGaussNewton,
    "gauss_newton": GaussNewton,
    "gradient_descent": ExactLbfgs,
    "bfgs": Bfgs,
    "lbfgs": Lbfgs,
    "coordinate_search": CoordinateSearch,
    "coordinate_scan": CoordinateScan,
    "evolution": CmaEs,
    "hopping": Hopping,
    "rough_bfgs": NonsmoothLbfgs,
    "filtering": ImplicitFiltering,
    "lattice_newton": LatticeNewton,
    "sqp": Sqp,
    "integer_moves": IntegerMoves,
}
# A kind in `_ON_REALS` gets only its part's real variables. One in `_ON_INTEGERS` needs integers,
# and one in `_FOR_CONSTRAINTS` constraints. Each group of variables gets all in `_FOR_GROUPS`.
# "descent" stands for "bfgs" or "lbfgs", by the size of the part.
_ON_EXTRAS = ("interpolation", "gauss_newton", "gradient_descent")
_ON_REALS = (*_ON_EXTRAS, "descent", "lbfgs", "sqp", "rough_bfgs", "filtering")
_ON_INTEGERS = ("lattice_newton", "integer_moves")
_FOR_CONSTRAINTS = ("sqp", "subspace_sqp", "integer_moves")
_FOR_GROUPS = ("descent", "sqp", "evolution", "rough_bfgs", *_ON_INTEGERS)
_SEPARABLE, _SMALL_PARTS, _WHOLE = -1, -2, -3  # component numbers
_SLOW_TO_UNLEARN = 60  # variables; beyond, a short memory may follow changing curvature better
_SMALLEST_PART = 10  # smaller groups are pooled, since their batches would be tiny


def _pooled(components: list[Indices]) -> list[Indices]:
    parts: list[Indices] = []
    for component in sorted(components, key=len):
        if parts and len(parts[-1]) + len(component) <= _SMALLEST_PART:
            component = np.union1d(parts.pop(), component)
        parts.append(component)
    return parts


def solvers_for(
    structure: Structure, free: Indices, context: Context, old_solvers: list[Solver]
) -> list[Solver]:
    """Returns the solvers for each part. Those whose part is unchanged keep their state."""
    wanted: dict[tuple[str, bytes], tuple[Indices, int, bool]] = {}

    def add(columns: Indices, component: int, *kinds: str, is_reserve: bool = False) -> None:
        reals = columns[context.is_real[columns]]
        is_small = len(reals) <= LARGEST_FULL_MATRIX and "bfgs" in SOLVERS
        for kind in kinds:
            own = reals if kind in _ON_REALS else columns
            is_idle = (kind in _ON_INTEGERS and len(reals) == len(columns)) or (
                kind in _FOR_CONSTRAINTS and context.space.constraints is None
            )
            kind = ("bfgs" if is_small else "lbfgs") if kind == "descent" else kind
            if kind in SOLVERS and len(own) and not is_idle:
                wanted.setdefault((kind, own.tobytes()), (own, component, is_reserve))

    parts = _pooled(structure.components) if structure.is_known else [free]
    # These gain nothing from parts, and come first in the opening.
    whole = _WHOLE if structure.is_known else 0
    if context.space.known:
        add(free, whole, "trust_region")
    add(free, whole, "surrogate")
    if not structure.is_known:
        add(free, whole, "subspace", "subspace_sqp")
    if context.space.residuals:
        if context.is_real[free].sum() <= MOST_VARIABLES:
            add(free, whole, "interpolation")
        elif not structure.is_known:
            add(free, whole, "subspace_gauss_newton")
        add(free, whole, "gauss_newton")
    if context.space.has_gradient:
        add(free, whole, "gradient_descent")
    # Each call informs all its slopes, so parts would only slow it.
    is_unread = ~context.read_by_constraints()[free]
    add(free if follows_constraints(context) else free[is_unread], whole, "filtering")
    separable = np.setdiff1d(free, np.concatenate([free[:0], *parts]))
    add(separable, _SEPARABLE, "coordinate_search", "coordinate_scan")
    small = [free[:0]]
    for number, part in enumerate(parts):
        add(part, number, *_FOR_GROUPS, "hopping")
        if _SLOW_TO_UNLEARN < len(part) < len(free):
            add(part, number, "lbfgs")
        if len(part) > LARGEST_FULL_MATRIX or len(part) == len(free):
            add(part, number, "coordinate_search", "coordinate_scan", is_reserve=True)
        else:
            small.append(part)
    add(np.sort(np.concatenate(small)), _SMALL_PARTS, "coordinate_scan", is_reserve=True)
    for clique in structure.cliques:
        number = next(number for number, part in enumerate(parts) if clique[0] in part)
        add(clique, number, "descent", "evolution")
        if len(clique) > _SLOW_TO_UNLEARN:
            add(clique, number, "lbfgs")
    # In case an interaction was missed.
    add(free, _WHOLE, *_FOR_GROUPS, is_reserve=not structure.has_plateaus)

    known = {(type(solver), solver.columns.tobytes()): solver for solver in old_solvers}
    solvers = []
    for (kind, key), (columns, component, is_reserve) in wanted.items():
        solver = known.get((SOLVERS[kind], key)) or SOLVERS[kind](columns)
        solver.component, solver.is_reserve = component, is_reserve
        solvers.append(solver)
    return solvers

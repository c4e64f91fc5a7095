"""Estimates a sparse Jacobian by differences, of the objective and constraints or of residuals.

The stencil says which outputs and where, and its `sparsity` holds their pattern. A step rule says
how long the differences are.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.pattern import PatternProbe
from hdeoo.methods.auto.derivatives.stencil import OutputStencil, finite
from hdeoo.methods.auto.numerics.matrices import Csc
from hdeoo.methods.base import Search

_PATTERN_STEP = 1e-3  # of the span: it shows a dependence even where the slope is 0

# Is given whether central differences were asked for, and the evaluations that one side takes.
# Returns each variable's difference step, and whether the differences are to be central.
StepRule: TypeAlias = Callable[[OutputStencil, bool, int], tuple[Floats, bool]]


class Estimate(NamedTuple):
    jacobian: Csc
    curvature: Csc | None  # along each variable, if the differences were central
    one_sided: tuple[Csc, ...]  # the slopes on each side that was measured
    steps: Floats
    is_coloured: bool  # otherwise all entries of all outputs were measured


@dataclass
class SparseJacobian:
    probe: PatternProbe = field(default_factory=PatternProbe)
    cost: int = 0  # the evaluations for the last estimate

    def probe_pattern(self, stencil: OutputStencil, must_be_sparse: Flags) -> Search[bool]:
        """Takes one stage of the probe, and returns whether that was the last.

        The pattern stays unknown if most outputs are dense, or one that must be sparse.
        """
        if len(self.probe.rows) != len(stencil.columns):
            self.probe = PatternProbe()
        yield from (probe := self.probe).advance(stencil)
        is_futile = len(probe.seen) > 0 and probe.is_dense[must_be_sparse].any()
        if not (is_futile or probe.is_done):
            return False
        if not is_futile and len(probe.seen) > 1:
            stencil.sparsity.include(probe.pattern(stencil), stencil.columns, len(stencil.x))
        self.probe = PatternProbe()
        return True

    def estimate(
        self,
        stencil: OutputStencil,
        rule: StepRule,
        is_central: bool,
        is_wanted: Flags,
        most_colours: int,
    ) -> Search[Estimate]:
        """Uses the wanted outputs' pattern, if that is known and needs at most so many colours."""
        before, columns = stencil.context.evaluations, stencil.columns
        colouring = stencil.sparsity.colouring(columns, is_wanted, most_colours)
        evaluations = int(colouring.colours.max()) + 1 if colouring else len(columns)
        steps, is_central = rule(stencil, is_central, evaluations)
        ahead, behind = stencil.sides(steps)
        first = yield from stencil.slopes(ahead, colouring)
        found = Estimate(first, None, (first,), np.abs(ahead), colouring is not None)
        if is_central:
            second = yield from stencil.slopes(behind, colouring)
            jacobian, curvature = central(first, second, ahead, behind)
            found = Estimate(jacobian, curvature, (first, second), *found[3:])
        self.cost = stencil.context.evaluations - before
        return found


def central(first: Csc, second: Csc, ahead: Floats, behind: Floats) -> tuple[Csc, Csc]:
    """Combines two one-sided slopes into the Jacobian and the curvature along each variable."""
    change = first + second.with_entries(-second.entries)
    curvature = finite(change.scaled_columns(2 / (ahead - behind)))
    return first + curvature.scaled_columns(-0.5 * ahead), curvature


def learn_sparsity(context: Context, columns: Indices) -> Search[None]:
    """Finds the pattern of objective and constraints by moving each variable alone."""
    outputs = yield from context.outputs_here()
    shares = _PATTERN_STEP * (1 + context.space.uniforms(len(context.x)))
    steps = context.lattice.at_least_a_step(shares * context.inwards())[columns]
    changes = yield from OutputStencil(context, columns, context.x.copy(), outputs).changes(steps)
    context.knowledge.sparsity.include(changes, columns, len(context.x))

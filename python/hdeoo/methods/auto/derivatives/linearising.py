"""Gets the Jacobian of all outputs at a point for as few evaluations as what is known allows.

A given matrix costs none, and nor does an output that has proved a sum of parabolas. If the other
outputs that matter are sparse, their variables are moved together.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives import elements, given
from hdeoo.methods.auto.derivatives.jacobian import (
    Colouring,
    OutputStencil,
    central,
    given_rows,
    per_row,
)
from hdeoo.methods.auto.derivatives.parabolas import Parabolas
from hdeoo.methods.auto.derivatives.pattern import FEWEST_VARIABLES, PatternProbe
from hdeoo.methods.auto.numerics import quick
from hdeoo.methods.auto.numerics.colouring import colours_of
from hdeoo.methods.auto.numerics.matrices import (
    ByColumns,
    ByRows,
    added,
    lines_of,
    matrix_of,
    owners,
    sparse,
    summed,
    with_entries,
)
from hdeoo.methods.base import Search

_LEAST_NOISE = 1e-15  # relative to an output's change over the spans
_WIDEST = 0.03  # of the span
_SHARE_OF_ROOM = 0.01  # of the distance to a bound, beside which there may be a pole
_NARROWEST = 1e-5  # of the usual reach, or round-off would spoil the outputs without a pole
_EXACT_ENOUGH = 1e-11  # relative noise, above which forward differences are too poor
_WORTH_COLOURING = 0.6  # colours for each variable
_CHEAP = 0.05  # likewise: with so few, central differences cost little beside the rest
_WORTH_ELEMENTS = 0.4  # evaluations for each variable
_MOST_COLOURS_FOR_ELEMENTS = 16
_VISIBLE_BEND = 30  # times the noise


class Slopes(NamedTuple):
    gradient: Floats
    jacobian: ByRows  # of the constraints

    @classmethod
    def of(cls, matrix: ByColumns) -> "Slopes":
        outputs, n = matrix.shape
        entries, columns, starts = lines_of(
            summed(matrix.data, owners(matrix), matrix.indices, (n, outputs))
        )
        gradient, first = np.zeros(n), starts[1]
        gradient[columns[:first]] = entries[:first]
        others = entries[first:], columns[first:], starts[1:] - first
        return cls(gradient, matrix_of(others, (outputs - 1, n), "csr_array"))


@dataclass
class Lineariser:
    relative_noise: float = _LEAST_NOISE
    parabolas: Parabolas = field(default_factory=Parabolas)
    bend_radius: float = 1.0  # in spans: the distance over which a constraint's slopes turn
    cost: int = 0  # the evaluations for the last Jacobian

    def share(self, order: int) -> float:
        """Of the span: the move whose error by noise equals that by the next derivative."""
        radius = self.bend_radius
        return float(min(3 * radius * (self.relative_noise / radius) ** (1 / order), _WIDEST))

    def guess_noise(self, context: Context, outputs: Floats) -> None:
        """Before any slope is known, from the outputs' sizes."""
        sizes = np.abs(np.nan_to_num(outputs, posinf=0))
        shares = context.knowledge.noise.of_outputs / np.maximum(sizes, np.median(sizes))
        self.relative_noise = float(np.clip(np.nan_to_num(shares).max(), 100 * _LEAST_NOISE, 1))

    def slopes(self, stencil: OutputStencil, is_wanted: Flags, is_central: bool) -> Search[Slopes]:
        """Unwanted rows may be left empty. If all are wanted centrally, none is guessed."""
        context, columns, outputs = stencil.context, stencil.columns, stencil.outputs
        before, is_number = context.evaluations, np.isfinite(outputs)
        is_central |= not self.parabolas.covers(columns)
        is_given, matrix = given_rows(context, columns, len(outputs))
        is_modelled, colouring = np.zeros(len(outputs), bool), None
        is_thorough = quick.all_of(is_number) and is_central and quick.all_of(is_wanted)
        if self.parabolas.covers(columns) and not is_thorough:
            is_modelled = self.parabolas.holds & ~is_given
        if (
            context.has_gradient
            and is_number[0]
            and not context.knowledge.extras.is_gradient_checked
        ):
            yield from given.check(context, columns, stencil.x)
        if context.has_gradient and is_number[0]:
            gradient = (yield from given.gradient_at(context, stencil.x))[1][columns]
            matrix = added(
                matrix, summed(gradient, 0 * columns, np.arange(len(columns)), matrix.shape)
            )
            is_given[0], is_modelled[0] = True, False
        is_wanted = is_wanted & is_number & ~is_given & ~is_modelled
        if is_first := quick.any_of(is_wanted) and not context.knowledge.sparsity.knows(columns):
            is_first = yield from _learn_pattern(stencil, is_wanted)
        if context.knowledge.sparsity.knows(columns) and (is_first or not is_thorough):
            colouring = _colouring(context, columns, is_wanted, _WORTH_COLOURING * len(columns))
        if quick.any_of(is_wanted):
            is_cheap = colouring is not None and colouring.colours.max() < _CHEAP * len(columns) - 1
            is_central = bool(is_central or self.relative_noise > _EXACT_ENOUGH or is_cheap)
            measured = yield from self._differences(stencil, colouring, is_central, is_first)
            if colouring is None:  # all outputs have been measured
                is_modelled[:] = False
            matrix = (
                added(matrix, per_row(measured, ~is_given)) if quick.any_of(is_given) else measured
            )
        if quick.any_of(is_modelled):
            matrix = added(
                matrix, per_row(self.parabolas.jacobian(stencil.x[columns]), is_modelled)
            )
        self.cost = context.evaluations - before
        return Slopes.of(matrix)

    def _differences(
        self, stencil: OutputStencil, colouring: Colouring | None, is_central: bool, is_first: bool
    ) -> Search[ByColumns]:
        context, columns = stencil.context, stencil.columns
        x, (lower, upper) = stencil.x[columns], context.bounds(columns)
        reach = self.share(3 if is_central else 2) * context.span[columns]
        if self.relative_noise < _EXACT_ENOUGH:
            room = _SHARE_OF_ROOM * np.minimum(x - lower, upper - x)
            reach = np.where(room > 0, quick.clip(room, _NARROWEST * reach, reach), reach)
        ahead, behind = stencil.sides(reach)
        slopes = seen = yield from stencil.slopes(ahead, colouring)
        is_whole = (colouring is None or is_first) and quick.are_finite(stencil.outputs)
        if is_central:
            other_side = yield from stencil.slopes(behind, colouring)
            seen = added(_sizes(slopes), _sizes(other_side))
            slopes, curvature = central(slopes, other_side, ahead, behind)
            if is_whole:
                self._remember(stencil, slopes, curvature, np.abs(ahead))
        if is_whole:
            context.knowledge.sparsity.include(seen, columns, len(context.x))
        return slopes

    def _remember(
        self, stencil: OutputStencil, slopes: ByColumns, curvature: ByColumns, reach: Floats
    ) -> None:
        context, columns = stencil.context, stencil.columns
        noise, span = context.knowledge.noise.of_outputs, context.span[columns]
        bends = np.abs(curvature.data) * reach[owners(curvature)] ** 2
        curvature.data[bends <= _VISIBLE_BEND * noise[curvature.indices]] = 0
        self.parabolas.fit(columns, stencil.x[columns], reach, slopes, curvature)
        # What one variable typically does to each output.
        readers = np.maximum(np.bincount(slopes.indices, minlength=len(noise)), 1)
        effects = (_sizes(slopes) @ span + _sizes(curvature) @ span**2) / readers
        shares = np.where(effects > 0, noise / effects, 0.0)
        typical = max(shares[0], np.quantile(shares[1:], 0.9) if len(shares) > 1 else 0)
        self.relative_noise = float(np.clip(typical, _LEAST_NOISE, 1))

    def elements(
        self, stencil: OutputStencil, is_wanted: Flags
    ) -> Search[elements.Elements | None]:
        """Of the curved outputs that read few variables, where that is cheap beside a gradient."""
        context, columns = stencil.context, stencil.columns
        budget, sparsity = _WORTH_ELEMENTS * len(columns), context.knowledge.sparsity
        most = min(elements.affordable_colours(budget), _MOST_COLOURS_FOR_ELEMENTS)
        if most < 2 or not self.parabolas.covers(columns) or self.relative_noise > _EXACT_ENOUGH:
            return None
        readers = np.bincount(
            sparsity.pattern(columns, is_wanted).indices, minlength=len(is_wanted)
        )
        is_narrow = (readers > 0) & (readers <= most) & ~self.parabolas.are_linear
        if not quick.any_of(is_narrow) or not (
            colouring := _colouring(context, columns, is_narrow, most)
        ):
            return None
        reach, noise = self.share(4) * context.span[columns], context.knowledge.noise.of_outputs
        return (yield from elements.measure(stencil, colouring, reach, noise))


def _sizes(matrix: ByColumns) -> ByColumns:
    sizes: ByColumns = with_entries(matrix, np.abs(matrix.data))
    return sizes


def _learn_pattern(stencil: OutputStencil, is_wanted: Flags) -> Search[bool]:
    """Returns whether it has: one dense output that is wanted needs single moves anyway."""
    context, columns, probe = stencil.context, stencil.columns, PatternProbe()
    if len(columns) < 2 * FEWEST_VARIABLES or not quick.are_finite(stencil.outputs):
        return False
    while not probe.is_done:
        yield from probe.advance(stencil)
        if len(probe.seen) and probe.is_dense[is_wanted].any():
            return False
    if probe.unresolved[is_wanted].any():
        return False
    full = sparse.csc_array(
        sparse.csr_array(probe.unresolved[:, None] * 1.0)
        @ sparse.csr_array(np.ones((1, len(columns))))
    )
    context.knowledge.sparsity.include(probe.pattern(context) + full, columns, len(context.x))
    return True


def _colouring(
    context: Context, columns: Indices, is_wanted: Flags, most: float
) -> Colouring | None:
    pattern = context.knowledge.sparsity.pattern(columns, is_wanted)
    colours = colours_of(pattern, int(most))
    return None if colours is None else Colouring(pattern, colours)

"""Gets the gradients of the objective and the constraints for as few evaluations as possible.

A given matrix costs none, and nor does an output that has proved a separable quadratic. The other
outputs that matter go to the Jacobian estimator.
"""

from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives import elements, given
from hdeoo.methods.auto.derivatives.jacobian import Estimate, SparseJacobian
from hdeoo.methods.auto.derivatives.parabolas import Parabolas
from hdeoo.methods.auto.derivatives.pattern import FEWEST_VARIABLES
from hdeoo.methods.auto.derivatives.stencil import OutputStencil
from hdeoo.methods.auto.numerics import quick
from hdeoo.methods.auto.numerics.matrices import Csc, is_all
from hdeoo.methods.auto.saving import formerly
from hdeoo.methods.base import Search

_LEAST_NOISE = 1e-15  # relative to an output's change over the spans
_LONGEST_STEP = 0.03  # of the span
_SHARE_OF_ROOM = 0.01  # of the distance to a bound, beside which there may be a pole
_SHORTEST_STEP = 1e-5  # of the usual one, or round-off would spoil the outputs without a pole
_EXACT_ENOUGH = 1e-11  # relative noise, above which forward differences are too poor
_WORTH_COLOURING = 0.6  # colours for each variable
_CHEAP = 0.05  # likewise: with so few, central differences cost little beside the rest
_WORTH_ELEMENTS = 0.4  # evaluations for each variable
_MOST_COLOURS_FOR_ELEMENTS = 16
_VISIBLE_CURVATURE = 30  # times the noise, as a second difference


@dataclass
class Lineariser:
    estimator: SparseJacobian = field(default_factory=SparseJacobian)
    relative_noise: float = _LEAST_NOISE
    parabolas: Parabolas = field(default_factory=Parabolas)
    curvature_radius: float = formerly("bend_radius", 1.0)  # of a usual constraint, in spans
    cost: int = 0  # the evaluations for the last linearisation

    def relative_step(self, order: int) -> float:
        """Returns the step, in spans, that balances noise against a derivative of this order."""
        radius = self.curvature_radius
        return float(min(3 * radius * (self.relative_noise / radius) ** (1 / order), _LONGEST_STEP))

    def _step_rule(
        self, stencil: OutputStencil, is_central: bool, evaluations: int
    ) -> tuple[Floats, bool]:
        context, columns = stencil.context, stencil.columns
        is_central |= self.relative_noise > _EXACT_ENOUGH or evaluations < _CHEAP * len(columns)
        steps = self.relative_step(3 if is_central else 2) * context.span[columns]
        if self.relative_noise < _EXACT_ENOUGH:
            x, (lower, upper) = stencil.x[columns], context.bounds(columns)
            room = _SHARE_OF_ROOM * np.minimum(x - lower, upper - x)
            steps = np.where(room > 0, quick.clip(room, _SHORTEST_STEP * steps, steps), steps)
        return steps, is_central

    def guess_noise(self, context: Context, outputs: Floats) -> None:
        """Relates the noise to the outputs' sizes, before any slope is known."""
        sizes = np.abs(np.nan_to_num(outputs, posinf=0))
        shares = context.knowledge.noise.of_outputs / np.maximum(sizes, np.median(sizes))
        self.relative_noise = float(np.clip(np.nan_to_num(shares).max(), 100 * _LEAST_NOISE, 1))

    def gradients(
        self, stencil: OutputStencil, is_wanted: Flags, is_central: bool
    ) -> Search[tuple[Floats, Csc]]:
        """Returns the objective's gradient, and those of the constraints as columns.

        Unwanted ones may be 0. If all are wanted centrally, none comes from a model or a colouring.
        """
        context, columns, outputs = stencil.context, stencil.columns, stencil.outputs
        before, is_number = context.evaluations, np.isfinite(outputs)
        is_central |= not self.parabolas.covers(columns)
        is_given, matrix = given_rows(context, columns, len(outputs))
        is_modelled = np.zeros(len(outputs), bool)
        is_thorough = quick.all_of(is_number) and is_central and quick.all_of(is_wanted)
        if self.parabolas.covers(columns) and not is_thorough:
            is_modelled = self.parabolas.holds & ~is_given
        is_unchecked = not context.knowledge.extras.is_gradient_checked
        if context.has_gradient and is_number[0] and is_unchecked:
            yield from given.check(context, columns, stencil.x)
        if context.has_gradient and is_number[0]:
            gradient = (yield from given.gradient_at(context, stencil.x))[1][columns]
            matrix += Csc.summed(gradient, 0 * columns, np.arange(len(columns)), matrix.shape)
            is_given[0], is_modelled[0] = True, False
        if quick.any_of(is_wanted := is_wanted & is_number & ~is_given & ~is_modelled):
            found = yield from self._differences(stencil, is_wanted, is_central, is_thorough)
            is_modelled &= found.is_coloured
            measured = found.jacobian
            matrix = matrix + measured.scaled_rows(~is_given) if is_given.any() else measured
        if quick.any_of(is_modelled):
            matrix += self.parabolas.jacobian(stencil.x[columns]).scaled_rows(is_modelled)
        self.cost = context.evaluations - before
        entries, rows, starts = matrix.transposed().lines
        gradient, first = np.zeros(len(columns)), starts[1]
        gradient[rows[:first]] = entries[:first]
        return gradient, Csc(entries[first:], rows[first:], starts[1:] - first, len(columns))

    def _differences(
        self, stencil: OutputStencil, is_wanted: Flags, is_central: bool, is_thorough: bool
    ) -> Search[Estimate]:
        """Estimates the Jacobian. One of all outputs also updates the pattern and the parabolas."""
        columns, sparsity, is_new = stencil.columns, stencil.sparsity, False
        is_finite, n = quick.are_finite(stencil.outputs), len(columns)
        if is_finite and n >= 2 * FEWEST_VARIABLES and not sparsity.knows(columns):
            while not (yield from self.estimator.probe_pattern(stencil, is_wanted)):
                pass
            is_new = sparsity.knows(columns)
        most = 0 if is_thorough and not is_new else int(_WORTH_COLOURING * n)
        rule = self._step_rule
        found = yield from self.estimator.estimate(stencil, rule, is_central, is_wanted, most)
        if is_finite and (is_new or not found.is_coloured):
            for slopes in found.one_sided:
                sparsity.include(slopes, columns, len(stencil.x))
            if found.curvature:
                self._fit_parabolas(stencil, found.jacobian, found.curvature, found.steps)
        return found

    def _fit_parabolas(
        self, stencil: OutputStencil, slopes: Csc, curvature: Csc, steps: Floats
    ) -> None:
        context, columns = stencil.context, stencil.columns
        noise, span = context.knowledge.noise.of_outputs, context.span[columns]
        second_differences = np.abs(curvature.entries) * steps[curvature.columns] ** 2
        curvature.entries[second_differences <= _VISIBLE_CURVATURE * noise[curvature.rows]] = 0
        self.parabolas.fit(columns, stencil.x[columns], steps, slopes, curvature)
        # What one variable typically does to each output.
        readers = np.maximum(np.bincount(slopes.rows, minlength=len(noise)), 1)
        effects = (abs(slopes) @ span + abs(curvature) @ span**2) / readers
        shares = np.where(effects > 0, noise / effects, 0.0)
        typical = max(shares[0], np.quantile(shares[1:], 0.9) if len(shares) > 1 else 0)
        self.relative_noise = float(np.clip(typical, _LEAST_NOISE, 1))

    def elements(
        self, stencil: OutputStencil, is_wanted: Flags
    ) -> Search[elements.Elements | None]:
        """Measures the Hessians of nonlinear outputs of few variables, where that is cheap."""
        context, columns, sparsity = stencil.context, stencil.columns, stencil.sparsity
        budget = _WORTH_ELEMENTS * len(columns)
        most = min(elements.affordable_colours(budget), _MOST_COLOURS_FOR_ELEMENTS)
        if most < 2 or not self.parabolas.covers(columns) or self.relative_noise > _EXACT_ENOUGH:
            return None
        readers = np.bincount(sparsity.pattern(columns, is_wanted).rows, minlength=len(is_wanted))
        is_narrow = (readers > 0) & (readers <= most) & ~self.parabolas.are_linear
        if not (is_narrow.any() and (colouring := sparsity.colouring(columns, is_narrow, most))):
            return None
        steps = self.relative_step(4) * context.span[columns]
        return (yield from elements.measure(stencil, colouring, steps))


def given_rows(context: Context, columns: Indices, outputs: int) -> tuple[Flags, Csc]:
    """Returns the outputs for which the user gave a matrix, and that part of the Jacobian."""
    is_given = np.zeros(outputs, bool)
    jacobian = Csc(starts=np.zeros(len(columns) + 1, np.int64), height=outputs)
    if constraints := context.space.constraints:
        first_equality = 1 + context.knowledge.binding.inequalities
        for linear, first in ((constraints.linear_g, 1), (constraints.linear_h, first_equality)):
            if linear:
                part = linear.matrix
                part = part if is_all(columns, len(context.x)) else part[:, columns]
                is_given[first : first + len(linear.offsets)] = True
                rows = first + context.space.kernels.owners(part.indptr)
                jacobian += Csc.summed(part.data, rows, part.indices, jacobian.shape)
    return is_given, jacobian

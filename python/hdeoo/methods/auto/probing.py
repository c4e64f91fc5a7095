"""Decides when each probe is worth its evaluations, and runs it.

The probes measure noise, find *stairs* (variables that the model rounds without saying so),
group the variables that interact, and learn the sparsity of the constraints.
"""

from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.jacobian import SparseJacobian, learn_sparsity
from hdeoo.methods.auto.derivatives.residuals import (
    is_near,
    residual_jacobian,
    residual_stencil,
    residuals_here,
)
from hdeoo.methods.auto.derivatives.stencil import OutputStencil
from hdeoo.methods.auto.knowledge.structure import Structure
from hdeoo.methods.auto.probes import noise
from hdeoo.methods.auto.probes.grouping import Grouping
from hdeoo.methods.auto.probes.stairs import Stairs
from hdeoo.methods.base import Search

_LEAST_WAIT, _SWEEPS_BETWEEN = 1000, 3  # evaluations between probes, and for each variable
_GROUPING_SHARE = 0.1  # of the horizon, for all groupings together
_FIRST_GROUPING_SHARE = 0.6  # of that; the rest is kept for regrouping
_REGROUP_BELOW = 1e-5  # of the noise at the last grouping
_LONG_RUN = 150  # evaluations for each variable, of which one can be spared to look for stairs
_GROWTH = 4  # of the run or its horizon, after which a finding is tested again
_TIED_SHARE = 0.9  # of the variables: if constraints join so many, groups are of no use
_BETWEEN_JACOBIANS = 20  # times the cost of one
_GUESSED_COST = 100  # of a Jacobian, at most, until one has been measured
_LAST_EVALUATIONS = 200  # of the budget, in which the Jacobian is kept up to date
_MOVED = 1e-4  # of the span
_WELL_INSIDE, _CLEAR_OF_NOISE = 1e3, 5  # times the tolerance, and a constraint's noise
_DEARER_GROUPING = 1.3  # times the mean cost so far, which a new grouping must be able to afford
_MOST_FAR_MOVES = 20  # variables in one probe, since some may really have no effect


def _flat_variables(context: Context, free: Indices) -> Indices:
    """Returns the variables that no output has been seen to read."""
    sparsity = context.knowledge.sparsity
    if not len(sparsity.is_known):
        return free[:0]
    return free[~sparsity.read_by(np.ones(sparsity.outputs, bool))[free]]


def _move_flat_variables_far(context: Context, free: Indices) -> Search[None]:
    """Learns which outputs read a switch or a threshold, which short moves do not cross.

    Otherwise it would only ever move alone, and the constraints may forbid that.
    """
    if not (len(flat := _flat_variables(context, free)) and context.knowledge.binding.flags.any()):
        return
    flat = np.sort(context.space.generator().permutation(flat)[:_MOST_FAR_MOVES])
    x, outputs = context.x.copy(), (yield from context.outputs_here())
    for end in context.region(flat):
        changes = yield from OutputStencil(context, flat, x, outputs).changes(end - x[flat])
        context.knowledge.sparsity.include(changes, flat, len(x))


@dataclass
class Probing:
    structure: Structure = field(default_factory=Structure)  # of the objective alone
    next_noise_check: int = 0
    spent_on_grouping: int = 0
    groupings: int = 0
    evaluations_at_grouping: int = 0
    horizon_at_grouping: float = 0.0
    horizon_at_stairs: float = 0.0
    slopes: SparseJacobian = field(default_factory=SparseJacobian)
    measured_at: int = 0  # a fit's Jacobian
    paid_at_doubt: int = 0  # when exactness was last tested

    def is_due(self, context: Context) -> bool:
        facts = context.knowledge.noise
        is_outdated = facts.is_rounded and not facts.is_random and facts.is_outdated(context.score)
        return is_outdated or context.evaluations >= self.next_noise_check

    def check_outputs(self, context: Context) -> Search[None]:
        """Finds the noise and the constraints that still bind, in a few dozen evaluations."""
        knowledge = context.knowledge
        self._doubt_exactness(context)
        if knowledge.binding.flags.any() and context.is_feasible:
            outputs, levels = (yield from context.outputs_here()), knowledge.noise.of_constraints
            of_noise = _CLEAR_OF_NOISE * levels if len(levels) else 0.0
            margin = _WELL_INSIDE * context.tolerance + of_noise
            knowledge.binding.review(context.score, outputs[1:], margin)
        yield from noise.measure_noise(context)
        self._wait(context)

    def run(self, context: Context, free: Indices) -> Search[None]:
        knowledge = context.knowledge
        yield from self.check_outputs(context)
        if self._should_look_for_stairs(context, free):
            if (yield from Stairs(context).find()):  # then others may show from the next point
                knowledge.noise.is_rounded, knowledge.noise.of_objective = False, 0.0
                knowledge.noise.of_constraints = 0 * knowledge.noise.of_constraints
                yield from noise.measure_noise(context)
            else:
                self.horizon_at_stairs = context.horizon
        if self._should_group(context, free):
            yield from self._group(context, free)
        yield from self.learn_what_constraints_read(context, free)
        if not self._should_look_for_stairs(context, free):  # flat variables are its sign
            yield from _move_flat_variables_far(context, free)
        self._wait(context)

    def _wait(self, context: Context) -> None:
        wait = max(_LEAST_WAIT, _SWEEPS_BETWEEN * len(context.x))
        self.next_noise_check = context.evaluations + wait

    def needs_sensitivity(self, context: Context, free: Indices) -> bool:
        """Whether a fit's Jacobian at the best point is due, for the standard errors."""
        if not (context.space.residuals and context.knowledge.extras.count and context.is_feasible):
            return False
        if not (reals := int(np.count_nonzero(context.is_real[free]))):
            return False
        if reals > max(context.knowledge.extras.count, _GUESSED_COST):
            return False  # with fewer residuals than variables, there are no standard errors
        cost = max(self.slopes.cost, min(2 * reals, _GUESSED_COST))
        is_ending = context.space.budget - context.paid < 3 * cost + _LAST_EVALUATIONS
        is_due = context.paid > self.measured_at + (1 if is_ending else _BETWEEN_JACOBIANS) * cost
        return is_due and not is_near(context, context.x, _MOVED)

    def measure_sensitivity(self, context: Context, free: Indices) -> Search[None]:
        reals, residuals = free[context.is_real[free]], (yield from residuals_here(context))
        if np.isfinite(residuals).all():
            stencil = residual_stencil(context, reals, residuals)
            if not (yield from residual_jacobian(self.slopes, stencil, is_central=True)):
                return
        self.measured_at = context.paid

    def learn_what_constraints_read(self, context: Context, free: Indices) -> Search[None]:
        knowledge = context.knowledge
        is_needed = self.structure.is_known and knowledge.binding.flags.any()
        if is_needed and not knowledge.sparsity.knows(free):
            yield from learn_sparsity(context, free)

    def is_all_tied(self, context: Context, free: Indices) -> bool:
        """Whether the constraints that bind join nearly all variables into one part."""
        flags, sparsity = context.knowledge.binding.flags, context.knowledge.sparsity
        if not (flags.any() and len(sparsity.is_known)):
            return False
        parts = Structure().joined_by(sparsity.pattern(free, np.append(False, flags)), free)
        largest = max(map(len, parts.components), default=0)
        return largest > max(1, _TIED_SHARE * np.count_nonzero(sparsity.is_known[free]))

    def _doubt_exactness(self, context: Context) -> None:
        """Has the cache tested again, since noise can hide below a large value's last digit."""
        facts, cache = context.knowledge.noise, context.knowledge.cache
        has_grown = facts.is_rounded and context.paid > _GROWTH * self.paid_at_doubt
        if cache.is_trusted and (facts.is_outdated(context.score) or has_grown):
            cache.agreements, self.paid_at_doubt = cache.agreements_needed - 1, context.paid

    def _should_look_for_stairs(self, context: Context, free: Indices) -> bool:
        has_flat_variable = len(_flat_variables(context, free)) > 0
        is_long = context.horizon > _LONG_RUN * len(free)
        is_due = context.horizon > _GROWTH * self.horizon_at_stairs
        is_worth_it = context.is_coarse or is_long or has_flat_variable
        return is_worth_it and is_due and not context.is_random and context.can_move_each(free)

    def _should_group(self, context: Context, free: Indices) -> bool:
        """Whether to group again: weak interactions can now show, or a longer run can pay.

        A kink joins variables only near it, so among kinks also as the run moves on.
        """
        structure = self.structure
        has_separable = structure.is_known and sum(map(len, structure.components)) < len(free)
        has_moved_on = context.evaluations > _GROWTH * self.evaluations_at_grouping
        has_cleared = context.noise < _REGROUP_BELOW * structure.noise
        has_grown = context.horizon > _GROWTH * self.horizon_at_grouping
        was_cut_short = self.spent_on_grouping >= 0.5 * _GROUPING_SHARE * self.horizon_at_grouping
        is_due = (
            (context.is_rough and has_separable and has_moved_on)
            or (has_cleared and not structure.is_certain)
            or (has_grown and (was_cut_short or not structure.is_known))
        )
        is_possible = context.is_feasible and context.can_move_each(free)
        return is_due and is_possible and not self.is_all_tied(context, free)

    def _group(self, context: Context, free: Indices) -> Search[None]:
        before = context.evaluations
        allowance = _GROUPING_SHARE * context.horizon - self.spent_on_grouping
        if self.groupings == 0:
            allowance *= _FIRST_GROUPING_SHARE
        elif allowance < _DEARER_GROUPING * self.spent_on_grouping / self.groupings:
            return
        found = yield from Grouping(context, free, allowance).find()
        self.spent_on_grouping += context.evaluations - before
        self.groupings += 1
        self.evaluations_at_grouping, self.horizon_at_grouping = before, context.horizon
        if found.is_known:
            self.structure = found
        self.structure.noise = found.noise

"""Sequential quadratic programming, the local search for real variables under constraints.

It keeps a path of its own, which may be infeasible for a while, and offers the points on it.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.linearising import Lineariser
from hdeoo.methods.auto.derivatives.stencil import OutputStencil
from hdeoo.methods.auto.numerics import quick
from hdeoo.methods.auto.probes.noise import measure_noise
from hdeoo.methods.auto.searches.solver import Descent
from hdeoo.methods.auto.searches.sqp.path import Path
from hdeoo.methods.auto.searches.sqp.subproblem import evaluated
from hdeoo.methods.base import Search

_JITTER = 1e-3  # of the span: zeros and symmetry hide slopes


@dataclass(eq=False)
class Sqp(Descent):
    lineariser: Lineariser = field(default_factory=Lineariser)
    path: Path = field(default_factory=Path)
    best_seen: float = math.inf  # the context's score when the last turn ended

    @property
    def is_under_way(self) -> bool:
        return len(self.path.x) > 0

    def suits(self, context: Context) -> bool:
        return context.is_read_by_constraints(self.columns)

    def expected_gain(self, context: Context) -> float:
        path = self.path
        if not self.is_under_way or path.failures or path.stalls:
            return 0.0
        if not context.is_feasible:
            return context.score
        return max(context.score - path.merit - 2 * context.slack, 0.0)

    def turn(self, context: Context) -> Search[None]:
        if self.is_under_way and context.score < self.best_seen:
            yield from self._synchronise(context)
        if not self.is_under_way:
            yield from self.begin(context)
        while self.is_under_way:
            yield from self.iterate(context)
            if not context.has_time():
                break
        self.best_seen = context.score
        if context.is_feasible and len(self.path.lengths):
            self._update_binding(context)

    def _update_binding(self, context: Context) -> None:
        path, binding = self.path, context.knowledge.binding
        multipliers = path.lagrangian.multipliers
        binding.flags = binding.flags | (multipliers != 0)
        is_near_the_best = path.merit < context.score + context.slack + 0.01 * path.total_gain
        if is_near_the_best:
            binding.multipliers = np.where(path.lengths > 0, multipliers, binding.multipliers)

    def _synchronise(self, context: Context) -> Search[None]:
        """Updates the path after other variables have moved, or drops it if it is overtaken."""
        path = self.path
        if len(self.columns) < len(context.x):
            before = path.outputs[0]
            _, path.outputs = yield from evaluated(context, self.columns, path.x)
            path.merit += np.nan_to_num(path.outputs[0] - before)
        is_overtaken = (
            context.is_feasible
            and context.score < path.merit - 10 * context.noise - 2 * context.slack
        )
        if is_overtaken or not np.isfinite(path.outputs[1:]).all():
            self.path = Path()

    def begin(self, context: Context, is_loose: bool = False) -> Search[None]:
        columns, knowledge = self.columns, context.knowledge
        if not len(knowledge.noise.of_constraints):
            knowledge.noise.of_constraints = np.zeros(len(knowledge.binding.flags))
            yield from measure_noise(context, is_brief=True)
        x, is_first = context.x[columns], not self.lineariser.parabolas.covers(columns)
        jitter = _JITTER * context.inwards()[columns] * context.space.uniforms(len(x))
        point = yield from evaluated(context, columns, x + jitter if is_first else x)
        if is_first and not quick.are_finite(point.outputs):
            point = yield from evaluated(context, columns, x)
        if is_first:
            self.lineariser.guess_noise(context, point.outputs)
        has_constraint_values = (
            np.isfinite(point.outputs[1:]).any() and not (point.outputs[1:] == np.inf).any()
        )
        self.path = Path.starting(point, is_loose) if has_constraint_values else Path()

    def iterate(self, context: Context) -> Search[None]:
        x = context.x.copy()
        x[self.columns] = self.path.x
        context.knowledge.scales.follow(x)
        stencil = OutputStencil(context, self.columns, x, self.path.outputs)
        yield from self.path.iterate(stencil, self.lineariser)
        if self.path.failures == 2 and not self.path.is_loose:
            yield from measure_noise(context)

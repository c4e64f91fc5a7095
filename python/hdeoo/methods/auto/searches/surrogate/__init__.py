"""Bayesian optimisation by expected improvement, for few variables and very few calls.

The model is fitted to the points nearest the best, and is trusted within a radius of it, as in
TuRBO (Eriksson et al., 2019). Where distinct points give equal values, the steps stay wide.
"""

from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.knowledge.answers import SCORE, VALUE
from hdeoo.methods.auto.numerics.kriging import Kriging
from hdeoo.methods.auto.searches.solver import ModelDescent
from hdeoo.methods.auto.searches.surrogate.proposals import Proposals
from hdeoo.methods.auto.searches.surrogate.sample import Region, Sample
from hdeoo.methods.base import Search
from hdeoo.methods.known import Known

_MOST_VARIABLES = 12
_FEW_CALLS = 30  # for each variable; with more, a descent on differences ends lower
_FEW_AMONG_STEPS = 250  # in all, where integers or plateaus hide the slopes
_FIRST_RADIUS, _AROUND_A_GUESS, _AMONG_INTEGERS, _LEAST_RADIUS = 0.2, 0.05, 0.5, 0.01
_AFTER_A_MISS, _AFTER_A_TIE = 0.8, 1.5  # factors on the radius
_MOST_KNOWN = 500
_UNEVEN = 0.97  # the first step down over that up, so that symmetry gives no equal values


@dataclass(eq=False)
class Surrogate(ModelDescent):
    spreads_its_start = shares_its_turns = True

    sample: Sample = field(default_factory=Sample)
    model: Kriging = field(default_factory=Kriging)
    radius: float = 0.0

    def suits(self, context: Context) -> bool:
        space, n = context.space, len(self.columns)
        if space.residuals or space.has_gradient or n > _MOST_VARIABLES or self.has_ended:
            return False
        if context.horizon > max(_FEW_CALLS * n, _FEW_AMONG_STEPS):
            return False
        has_steps = space.integers is not None or context.is_coarse or self.sample.has_plateaus
        is_short = has_steps or context.horizon <= _FEW_CALLS * n
        return is_short and not (context.evaluations and context.is_constrained(self.columns))

    def turn(self, context: Context) -> Search[None]:
        rng, columns = context.space.generator(), self.columns
        if context.is_feasible:
            self.sample.add(context.x[None, columns], np.array([context.score]))
        if not self.radius and context.known:
            self._learn(context, context.known)
        if not self.radius and len(points := self._first_points(context, rng)):
            yield from self._evaluate(context, points)
        while context.has_time() and self.suits(context):
            least = float(self.sample.values.min())
            region = Region(context, columns, self.sample.points[self.sample.values.argmin()])
            proposals = Proposals(self.sample, region, self.model, self.radius, rng)
            for _ in range(1 if context.space.is_asynchronous else context.batch):
                proposals.add_one()
            if not len(points := proposals.points):
                self.has_ended = True
                return
            values = yield from self._evaluate(context, points)
            if values.min() < least:
                move = float(region.gaps(points[values.argmin()], region.best, 0).max())
                self.radius = min(max(self.radius, 2 * move), 1.0)
            elif values.min() > least:
                self.radius = max(_AFTER_A_MISS * self.radius, _LEAST_RADIUS)
            else:
                self.radius = min(_AFTER_A_TIE * self.radius, 1.0)

    def _learn(self, context: Context, known: Known) -> None:
        """Takes the best known points. Enough of them take the place of its first points."""
        points = known.points[:_MOST_KNOWN, self.columns]
        values, n = known.outputs.values[:_MOST_KNOWN], len(self.columns)
        is_taken = ~(values < values[0])  # those miss a constraint
        self.sample.add(points[is_taken], np.where(np.isnan(values), np.inf, values)[is_taken])
        region = Region(context, self.columns, context.x[self.columns])
        if len(points) > 2 * n:
            distance = np.sort(region.gaps(points, region.best, 0).max(axis=1))[n]
            self.radius = float(np.clip(distance, _LEAST_RADIUS, _AMONG_INTEGERS))

    def _evaluate(self, context: Context, points: Floats) -> Search[Floats]:
        sample = self.sample
        sample.awaited = np.vstack([sample.awaited.reshape(-1, len(self.columns)), points])
        table = yield from context.raw_answers(self.columns, points)
        context.offer_best(self.columns, points, table[:, SCORE])
        self.sample.add(points, table[:, VALUE])
        return table[:, VALUE]

    def _first_points(self, context: Context, rng: np.random.Generator) -> Floats:
        """Returns a step up and down in each variable; among integers, a Latin hypercube."""
        region = Region(context, self.columns, context.x[self.columns])
        x, lower, upper, n = region.best, region.lower, region.upper, len(self.columns)
        if region.units.any():
            self.radius, count = _AMONG_INTEGERS, max(2 * n, context.batch)
            shares = (rng.random((count, n)).argsort(axis=0) + rng.random((count, n))) / count
            points = lower + shares * (upper - lower)
        else:
            is_told = context.knowledge.scales.is_given[self.columns].all()
            self.radius = (
                _AROUND_A_GUESS if len(context.space.x0) and not is_told else _FIRST_RADIUS
            )
            step = self.radius * region.span
            ahead = np.where(x + step > upper, x - 2 * step, x + step)
            behind = np.where(x - step < lower, x + 2 * step, x - _UNEVEN * step)
            points = np.vstack([np.where(np.eye(n, dtype=bool), end, x) for end in (ahead, behind)])
        points = np.unique(region.placed(points), axis=0)
        return points[region.distances(points, x[None]) > 0]

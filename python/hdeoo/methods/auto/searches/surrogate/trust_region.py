"""A trust-region descent on models of all outputs, through the points that the user already had.

Each step costs one call, and a step that fails improves the models, as in Wild, Regis and
Shoemaker's ORBIT (2008).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.knowledge.answers import OUTPUTS, SCORE, is_number
from hdeoo.methods.auto.numerics import TINY, radial_basis
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.searches.solver import ModelDescent
from hdeoo.methods.base import Search
from hdeoo.methods.known import Known

_MOST_VARIABLES, _MOST_OUTPUTS = 50, 100
_NEAREST, _MOST_POINTS = 12, 150  # in the models: for each variable, and in all
_SHORTEST, _CALLS = 40, 3  # its calls: at least, and for each variable
_LEAST_RADIUS, _LARGEST_RADIUS = 1e-7, 0.3  # of the spans
_SHRINKING = 0.7
_LARGEST_OUTPUT = 1e100


@dataclass(eq=False)
class ModelTrustRegion(ModelDescent):
    knows_when_to_end = True

    points: Floats = unset()
    outputs: Floats = unset()
    radius: float = 0.0
    margins: Floats = unset()  # by which steps keep within the inequalities

    def suits(self, context: Context) -> bool:
        known, n = context.known, len(self.columns)
        if known is None or known.is_noisy or self.has_ended or not context.is_real.all():
            return False
        is_small = n <= _MOST_VARIABLES and context.evaluator.width <= _MOST_OUTPUTS
        return is_small and int(is_number(known.outputs.scores).sum()) > n + 1

    def _begin(self, context: Context, known: Known) -> Search[None]:
        outputs, x, n = known.table, context.x[self.columns], len(self.columns)
        self.points, self.outputs, self.margins = (
            np.empty((0, n)),
            outputs[:0],
            np.zeros(outputs.shape[1]),
        )
        self._add(known.points[:, self.columns], outputs)
        if not (self.points == x).all(axis=1).any():
            self._add(x[None], (yield from context.outputs_here())[None])
        self.has_ended = len(self.points) <= n
        distance = np.sort(self._distances(context))[: n + 1].max(initial=0)
        self.radius = float(np.clip(distance, 0.01, _LARGEST_RADIUS))

    def turn(self, context: Context) -> Search[None]:
        columns, first = self.columns, context.evaluations
        if context.known and not self.radius:
            yield from self._begin(context, context.known)
        while context.has_time() and self.suits(context):
            factors = _SHRINKING ** np.arange(min(context.batch, 4))
            points = np.unique([self._step(context, f * self.radius) for f in factors], axis=0)
            table = yield from context.raw_answers(columns, points)
            best = table[:, SCORE].argmin()
            length = float(
                np.abs((points[best] - context.x[columns]) / context.span[columns]).max()
            )
            if context.offer(columns, points[best], table[best, SCORE]):
                self.radius = min(max(self.radius, 2 * length), _LARGEST_RADIUS)
            else:
                self.radius = _SHRINKING * max(length, _SHRINKING * self.radius)
            self._add(points, table[:, OUTPUTS])
            misses = np.where(is_number(table[best, OUTPUTS]), table[best, OUTPUTS], 0)
            self.margins = np.maximum(0.3 * self.margins, 0.5 * misses * context.is_feasible)
            # A longer run goes on with the other descents, which end more exactly.
            calls = max(_SHORTEST, _CALLS * len(columns))
            is_over = (
                self.spent + context.evaluations - first > calls and context.horizon > 2 * calls
            )
            self.has_ended = is_over or self.radius < _LEAST_RADIUS

    def _add(self, points: Floats, outputs: Floats) -> None:
        is_kept = (np.abs(outputs) < _LARGEST_OUTPUT).all(axis=1)
        self.points = np.vstack([self.points, points[is_kept]])
        self.outputs = np.vstack([self.outputs, outputs[is_kept]])

    def _distances(self, context: Context) -> Floats:
        moves = (self.points - context.x[self.columns]) / context.span[self.columns]
        return np.asarray(np.abs(moves).max(axis=1))

    def _step(self, context: Context, radius: float) -> Floats:
        """Minimises the objective's model within the radius, under the constraints' models."""
        from scipy.optimize import minimize

        x, n = context.x[self.columns], len(self.columns)
        distances = self._distances(context)
        near = distances.argsort(kind="stable")[: min(_NEAREST * n, _MOST_POINTS)]
        # In these units the points are about 1 apart, and a step changes each output by about 1.
        reach = max(float(np.median(distances[near])), radius)
        unit, outputs = reach * context.span[self.columns], self.outputs[near]
        sizes = np.median(np.abs(outputs - outputs[0]), axis=0) * radius / reach
        sizes = np.where(sizes > TINY, sizes, 1.0)
        model, share = (
            radial_basis.fitted((self.points[near] - x) / unit, outputs / sizes),
            radius / reach,
        )
        split = 1 + context.knowledge.binding.inequalities
        margins = self.margins / sizes * (np.arange(len(sizes)) < split)
        sides = {"ineq": slice(1, split), "eq": slice(split, len(sizes))}
        constraints: Any = [
            {
                "type": kind,
                "fun": lambda s, rows=rows: -model.values(share * s)[rows] - margins[rows],
                "jac": lambda s, rows=rows: -share * model.gradients(share * s)[rows],
            }
            for kind, rows in sides.items()
            if rows.start < rows.stop
        ]
        lower, upper = context.bounds(self.columns)
        box = np.clip(np.column_stack([lower - x, upper - x]) / (share * unit[:, None]), -1, 1)
        step = minimize(  # type: ignore[call-overload]
            lambda s: model.values(share * s)[0],
            np.zeros(n),
            jac=lambda s: share * model.gradients(share * s)[0],
            method="SLSQP",
            bounds=box.tolist(),
            constraints=constraints,
            tol=1e-10,
            options={"maxiter": 40},
        ).x
        point = np.clip(x + share * unit * np.nan_to_num(step), lower, upper)
        if np.abs((self.points - point) / (share * unit)).max(axis=1).min() < 1e-4:
            # A point that it has would teach the models nothing.
            point = x + 0.3 * share * unit * (2 * context.space.uniforms(n) - 1)
        return np.asarray(np.clip(point, lower, upper))

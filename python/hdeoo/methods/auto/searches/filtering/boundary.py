"""The constraints that bind. The descent works on their Lagrangian, and moves along them.

The same array gives their slopes. With no such constraint, all this leaves the objective as it is.
"""

from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.numerics import TINY
from hdeoo.methods.auto.numerics.fields import no_indices, unset
from hdeoo.methods.auto.searches.filtering.levels import LARGEST_VALUE
from hdeoo.methods.base import Search

MOST_CONSTRAINTS = 50
_MARGIN = 0.3  # deviations of a noisy inequality, by which its mean is to be met
_PROJECTIONS = 10
_OVERSHOOT = 0.05  # of the worst excess, so that a projection ends inside


@dataclass
class Boundary:
    rows: Indices = no_indices()  # which constraints
    multipliers: Floats = unset()
    active: Indices = no_indices()  # of those rows
    corrections: Floats = unset()  # for each active one, the move that raises it by 1

    def follow(self, context: Context, columns: Indices) -> None:
        flags = context.knowledge.binding.flags
        rows = np.flatnonzero(flags & context.is_constrained(columns))
        if not np.array_equal(rows, self.rows):
            self.rows, self.multipliers, self.active = rows, np.zeros(len(rows)), rows[:0]

    def measure(self, context: Context, columns: Indices, points: Floats) -> Search[Floats]:
        """Returns a row for each point: the Lagrangian, and then these constraints."""
        outputs = yield from context.outputs_of(columns, points)
        table = outputs[:, np.append(0, 1 + self.rows)]
        table[:, 0] += table[:, 1:] @ self.multipliers
        table[~(np.abs(table) < LARGEST_VALUE).all(axis=1), 0] = np.inf
        return table

    def _noise(self, context: Context) -> Floats:
        """Returns each constraint's noise, or 0 where it is below the tolerance."""
        noise = context.knowledge.noise.of_constraints
        noise = noise[self.rows] if len(noise) else np.zeros(len(self.rows))
        return np.where(noise > context.tolerance, np.minimum(noise, LARGEST_VALUE), 0.0)

    def is_noisy(self, context: Context) -> bool:
        return bool(self._noise(context).any())

    def split(
        self, context: Context, slopes: Floats, jacobian: Floats, values: Floats, curvature: float
    ) -> tuple[Floats, Floats]:
        """Returns an orthonormal basis of the active normals, and the step onto them.

        Those are active that would stop a step on a round bowl of this curvature.
        """
        if not len(self.rows):
            return jacobian, np.zeros(len(slopes))
        is_equality = self.rows >= context.knowledge.binding.inequalities
        values = values + _MARGIN * self._noise(context) * ~is_equality
        products, of_objective = jacobian @ jacobian.T, slopes - self.multipliers @ jacobian
        products += np.diag(1e-6 * products.diagonal() + TINY)
        wanted = curvature * values - jacobian @ of_objective
        is_active = is_equality | (wanted > 0)
        for _ in range(2 * len(values) + 1):
            multipliers, active = np.zeros(len(values)), np.flatnonzero(is_active)
            multipliers[active] = np.linalg.solve(products[np.ix_(active, active)], wanted[active])
            misses = np.where(
                is_active, -multipliers * products.diagonal(), wanted - products @ multipliers
            )
            misses = np.where(is_equality, 0.0, misses / np.sqrt(products.diagonal()))
            if not misses.max() > 0:
                break
            is_active[misses.argmax()] ^= True
        self.active = active
        among_active = products[np.ix_(active, active)]
        self.corrections = np.asarray(np.linalg.solve(among_active, jacobian[active]), float)
        # Without the part that only pays for being outside, which would swing with the noise.
        balancing: Floats = np.zeros(len(values))
        balancing[active] = -self.corrections @ of_objective
        balancing = np.where(is_equality, balancing, balancing.clip(0))
        self.multipliers = self.multipliers + 0.3 * (balancing - self.multipliers)
        return np.linalg.qr(jacobian[active].T)[0].T, -values[active] @ self.corrections

    def projected(self, context: Context, columns: Indices, x: Floats) -> Search[Floats]:
        """Projects onto the exact constraints, since a mean lies beside a curved boundary."""
        is_exact = self._noise(context)[self.active] == 0
        is_equality = self.rows[self.active] >= context.knowledge.binding.inequalities
        for _ in range(_PROJECTIONS * bool(is_exact.any())):
            (row,) = yield from self.measure(context, columns, x[None])
            values = row[1 + self.active] * is_exact
            excess = np.where(is_equality, np.abs(values), values)
            if not (excess.max() > 0.5 * context.tolerance and np.isfinite(values).all()):
                break
            overshoot = _OVERSHOOT * excess.max() * (~is_equality & is_exact)
            x = np.clip(x - (values + overshoot) @ self.corrections, *context.bounds(columns))
        return x

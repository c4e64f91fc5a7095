"""Good whole-number minimisers of `slopes @ k + k @ hessian @ k / 2` between two limits."""

from dataclasses import dataclass

import numpy as np

from hdeoo._types import Flags, Floats
from hdeoo.methods.auto.numerics.quadratic_program import (
    Entries,
    Linearised,
    Model,
    Softness,
    best_step,
)

_SOFTEST = 1e-9  # of the largest curvature
_SHARES = (1.0, 0.5, 0.2)  # of the relaxed step
_HELD_BY_REALS = 1e4  # times the model's curvature, across a constraint that reals can meet exactly


def convex(hessian: Floats, power: int = 1) -> Floats:
    """Replaces each eigenvalue by its size. The power -1 gives the inverse of that."""
    least = _SOFTEST * np.abs(hessian).max(initial=0) or 1
    sizes = np.sqrt(np.maximum(np.abs(hessian.diagonal()), least))
    values, axes = np.linalg.eigh(hessian / sizes / sizes[:, None])
    values = np.maximum(np.abs(values), _SOFTEST * max(np.abs(values).max(initial=0), 1))
    matrix: Floats = (axes * values**power) @ axes.T * np.outer(sizes, sizes) ** power
    return matrix


@dataclass
class MixedModel:
    """A quadratic model in whole and real variables, perhaps under linear constraints.

    Constraints that hold the relaxed minimum become penalties, so that rounding keeps to them.
    """

    slopes: Floats
    hessian: Floats
    is_real: Flags
    lower: Floats
    upper: Floats
    constraints: Linearised | None

    def __post_init__(self) -> None:
        slopes, hessian, self.multipliers = self.slopes, self.hessian, np.empty(0)
        self._inwards = np.zeros(len(slopes))  # a gradient away from the inequalities
        is_held = self.is_real & np.where(slopes > 0, self.lower >= 0, self.upper <= 0)
        if self.constraints is not None:
            slopes, hessian, is_held = self._with_penalties(self.constraints)
        is_free = (self.lower < self.upper) & ~is_held
        self._reals = reals = np.flatnonzero(self.is_real & is_free)
        self._wholes = wholes = np.flatnonzero(~self.is_real & is_free)
        inverse = convex(hessian[np.ix_(reals, reals)], -1)
        self._following = -inverse @ hessian[np.ix_(reals, wholes)]
        self._real_step = -inverse @ slopes[reals]
        across = hessian[np.ix_(wholes, reals)] @ self._following
        self._reduced = hessian[np.ix_(wholes, wholes)] + across
        self._gradient = slopes[wholes] + slopes[reals] @ self._following
        self._inverse = convex(self._reduced, -1)
        (self.relaxed,) = self._with_reals([-self._inverse @ self._gradient])
        self.relaxed_gain = float(-0.5 * slopes @ self.relaxed)

    def _with_penalties(self, constraints: Linearised) -> tuple[Floats, Floats, Flags]:
        room = np.minimum(self.upper - self.lower, 1e6) + 1
        hessian = convex(self.hessian + np.diag(np.abs(self.slopes) / room))
        units = hessian.diagonal() ** -0.5
        model = Model(self.slopes, units, Entries.of(np.triu(hessian * np.outer(units, units))))
        target, self.multipliers = best_step(
            model, constraints, self.lower, self.upper, Softness(1e-8)
        )
        rows = constraints.gradients.to_scipy().T.toarray()
        forces = np.abs(self.multipliers) * np.abs(rows).max(axis=1)
        is_equality = np.arange(len(rows)) >= constraints.inequalities
        is_active = (forces > 1e-6 * np.abs(self.slopes).max()) | (is_equality & rows.any(axis=1))
        self.multipliers = self.multipliers * is_active
        is_held = self.is_real & ((target <= self.lower) | (target >= self.upper)) & (target == 0)
        rows, multipliers = rows[is_active], np.abs(self.multipliers[is_active])
        # A slack of one step costs about its multiplier, unless it can or must be taken up.
        is_exact = is_equality[is_active] | rows[:, self.is_real & ~is_held].any(axis=1)
        widths = np.abs(rows).max(axis=1, initial=0)
        exact = _HELD_BY_REALS / (rows**2 @ units**2)
        penalties = np.where(is_exact, exact, 2 * multipliers / widths)
        hessian = hessian + (rows.T * penalties) @ rows
        self._inwards = (~is_exact * multipliers) @ rows
        return -hessian @ target, hessian, is_held

    def _with_reals(self, choices: list[Floats]) -> Floats:
        moves = np.zeros((len(choices), len(self.slopes)))
        moves[:, self._wholes] = np.reshape(choices, (len(choices), len(self._wholes)))
        moves[:, self._reals] = moves[:, self._wholes] @ self._following.T + self._real_step
        return np.nan_to_num(moves)

    def candidates(self, is_thorough: bool) -> Floats:
        """Returns the minimum within trust regions of several sizes, as rows."""
        lower, upper = self.lower[self._wholes], self.upper[self._wholes]
        relaxed, inverse, reduced = self.relaxed[self._wholes], self._inverse, self._reduced
        if not (is_thorough and len(relaxed)):
            return self._with_reals([np.rint(t * relaxed).clip(lower, upper) for t in _SHARES])
        choices = [rounded_in_turn(t * relaxed, inverse, lower, upper) for t in _SHARES]
        near = np.maximum(lower, -1), np.minimum(upper, 1)
        choices.append(improved(choices[0], self._gradient, reduced, lower, upper))
        choices.append(improved(0 * relaxed, self._gradient, reduced, *near))
        for share in (0.5, 1, 2) if self._inwards.any() else ():
            gradient = self._gradient + share * self._inwards[self._wholes]
            choices.append(improved(choices[0], gradient, reduced, lower, upper))
        return self._with_reals(choices)

    def neighbours(self) -> Floats:
        """Returns the two most promising moves of one whole variable by one step."""
        steps = np.vstack([np.eye(len(self._wholes)), -np.eye(len(self._wholes))])
        changes = steps @ self._gradient + 0.5 * np.tile(self._reduced.diagonal(), 2)
        is_inside = np.append(self.upper[self._wholes] >= 1, self.lower[self._wholes] <= -1)
        return self._with_reals([*steps[is_inside][changes[is_inside].argsort(kind="stable")[:2]]])


def rounded_in_turn(relaxed: Floats, inverse: Floats, lower: Floats, upper: Floats) -> Floats:
    """Babai's rounding: fixes the surest variable, lets the others make up for that, and so on."""
    k, inverse, is_open = relaxed.copy(), inverse.copy(), np.ones(len(relaxed), bool)
    for _ in range(len(k)):
        deviations = np.sqrt(np.abs(inverse.diagonal()))
        outside = np.maximum(np.maximum(lower - k, k - upper), 0) / deviations
        urgency = outside if (outside[is_open] > 0).any() else -inverse.diagonal()
        j = int(np.where(is_open, np.nan_to_num(urgency), -np.inf).argmax())
        whole, column = np.clip(np.rint(k[j]), lower[j], upper[j]), inverse[j] * is_open
        if column[j] > 0:
            k += column * ((whole - k[j]) / column[j])
            inverse -= np.outer(column, column / column[j])
        k[j], is_open[j] = whole, False
    return np.nan_to_num(k)


def improved(k: Floats, slopes: Floats, hessian: Floats, lower: Floats, upper: Floats) -> Floats:
    """Improves k by a tabu search on single steps, and then by pairs of steps."""
    n, k, half = len(k), k.copy(), 0.5 * hessian.diagonal()
    signs = np.array([[1.0], [-1.0]])

    def costs(gradient: Floats) -> Floats:
        return np.where([k < upper, k > lower], signs * gradient + half, np.inf)

    gradient, value, free_from = slopes + hessian @ k, 0.0, np.zeros(n)
    best, lowest = k.copy(), 0.0
    for move in range(6 * n):
        single = costs(gradient)
        single[(free_from > move) & (value + single >= lowest)] = np.inf
        side, j = divmod(int(single.argmin()), n)
        if single[side, j] < np.inf:
            k[j] += signs[side, 0]
            gradient, value = gradient + signs[side] * hessian[j], value + single[side, j]
            free_from[j] = move + 2 + (move * 7) % (3 + n // 8)
            if value < lowest:
                best, lowest = k.copy(), value
    k, apart = best, hessian + np.diag(np.full(n, np.nan))
    together = np.nan_to_num(np.block([[apart, -apart], [-apart, apart]]), nan=np.inf)
    for _ in range(n):
        single = costs(slopes + hessian @ k).reshape(-1)
        pairs = together + single + single[:, None]
        np.fill_diagonal(pairs, single)
        chosen = np.unravel_index(pairs.argmin(), pairs.shape)
        if not pairs[chosen] < 0:
            break
        for place in {int(place) for place in chosen}:
            k[place % n] += signs[place // n, 0]
    return k

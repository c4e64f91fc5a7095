"""`noisy=True`: chooses among a few candidates by their means, and evaluates the winner afresh.

The values that chose a point are too low by luck, so only the fresh ones make its `fun`.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdeoo._evaluation.base import Evaluations
from hdeoo._types import Flags, Floats
from hdeoo.methods.outputs import Outputs

_CHOICE_SHARE = 0.45  # of a confirmation's evaluations
_CLEARLY = 2.5  # standard errors by which a later candidate must beat the first
_MARGIN = 2.0  # standard errors by which the winner should meet a noisy inequality
_FAR_APART = 1e4  # times the median distance: a failure's code, and no long tail of the noise


@dataclass
class Recommendation:
    x: Floats
    row: Floats  # the mean of all that its fresh evaluations gave; NaN if all failed
    errors: Floats  # the standard error of each
    evaluations: int  # of the run, at the last of them
    violation: float = math.nan  # as in `Evaluations`, if all failed


class _Means(NamedTuple):
    means: Floats
    variances: Floats  # of single rows; NaN where there is only one
    repeats: int


def _worked(rows: Floats) -> Flags:
    has_value: Flags = np.isfinite(rows[:, 0]) & ~np.isnan(rows).any(axis=1)
    if has_value.sum() > 2:
        distances = np.abs(rows[:, 0] - np.quantile(rows[has_value, 0], 0.4, method="lower"))
        if (usual := np.quantile(distances[has_value], 0.5, method="lower")) > 0:
            has_value &= distances <= _FAR_APART * usual
    return has_value


def _means(rows: Floats) -> _Means:
    """Equal numbers keep their bits, so an exact constraint is met as it was."""
    kept, unknown = rows[_worked(rows)], np.full(rows.shape[1], math.nan)
    if not len(kept):
        return _Means(rows[0], unknown, 0)
    offsets = np.where(kept == kept[0], 0.0, kept - kept[0])
    variances = offsets.var(axis=0, ddof=1) if len(kept) > 1 else unknown
    return _Means(kept[0] + offsets.mean(axis=0), variances, len(kept))


class Confirmation:
    """`candidates` come in the order of trust. `inside` is a point well within all inequalities."""

    def __init__(
        self, candidates: Floats, inside: Floats | None, evaluations: int, tolerance: float
    ) -> None:
        first = np.sort(np.unique(candidates, axis=0, return_index=True)[1])
        for_choice, self._has_inside = int(_CHOICE_SHARE * evaluations), inside is not None
        most = max(for_choice // 2 - self._has_inside, 1)
        if len(first) > most:  # the last is the best single value, which is surely no failure
            first = np.append(first[: most - 1], first[-1]) if most > 1 else first[-1:]
        self._points = (
            candidates[first] if inside is None else np.vstack([candidates[first], inside])
        )
        self._repeats = for_choice // len(self._points) if len(self._points) > 1 else 0
        self._fresh = evaluations - self._repeats * len(self._points)
        self._tolerance, self._pieces = tolerance, list[Evaluations]()
        self.winner: Floats | None = None if self._repeats else self._points[0]

    def points(self) -> Floats:
        """The candidates take turns, so a drift in the noise favours none."""
        if self.winner is None:
            return np.tile(self._points, (self._repeats, 1))
        return np.tile(self.winner, (self._fresh, 1))

    @np.errstate(all="ignore")
    def choose(self, outputs: Outputs) -> None:
        table, count = outputs.values[:, None], len(self._points)
        if outputs.constraints is not None:
            table = np.hstack([table, outputs.constraints])
        each = [_means(table[k::count]) for k in range(count)]
        points, values, violations, variances = self._points.copy(), [], [], []
        for k, (means, variance, repeats) in enumerate(each[: count - self._has_inside]):
            errors = np.sqrt(np.nan_to_num(variance) * (1 / max(repeats, 1) + 1 / self._fresh))
            if self._has_inside and each[-1].repeats:
                share = _way_in(means[1:], _MARGIN * errors[1:], each[-1].means[1:])
                points[k] += share * (points[-1] - points[k])
                means = means + share * (each[-1].means - means) if share else means
            excess, split = means[1:].copy(), outputs.inequalities
            excess[split:] = np.abs(excess[split:]) - _MARGIN * errors[1 + split :]
            violations.append(excess.max(initial=0) if repeats else math.inf)
            values.append(means[0])
            variances.append(np.nan_to_num(variance[0]) / max(repeats, 1))
        is_feasible = np.array(violations) <= self._tolerance
        if not is_feasible.any():
            self.winner = points[len(violations) - 1 - int(np.argmin(violations[::-1]))]
            return
        first = int(is_feasible.argmax())
        doubts = _CLEARLY * np.sqrt(np.array(variances) + variances[first])
        doubts[first] = 0
        self.winner = points[np.where(is_feasible, values + doubts, math.inf).argmin()]

    def add_fresh(self, evaluations: Evaluations) -> None:
        self._pieces.append(evaluations)

    @np.errstate(all="ignore")
    def recommendation(self, x: Floats, evaluations: int) -> Recommendation | None:
        """Averages the fresh values so far. `x` is the winner as it was evaluated."""
        if not self._pieces:
            return None
        fresh = Evaluations.joined(self._pieces)
        means, variances, count = _means(fresh.table.reshape(len(fresh.table), -1))
        violation = math.nan if count else fresh.column("violations")[0]
        return Recommendation(x, means, np.sqrt(variances / max(count, 1)), evaluations, violation)


def _way_in(inequalities: Floats, margins: Floats, inside: Floats) -> float:
    """Returns the share of the way to `inside` at which noisy inequalities hold by their margins.

    A search sees lucky values of those too, and so it ends a little outside.
    """
    shares = (inequalities + margins) / (inequalities - inside)
    is_missed = (margins > 0) & (inequalities + margins > 0) & (inside < inequalities)
    return min(float(shares[is_missed].max(initial=0)), 1.0)
